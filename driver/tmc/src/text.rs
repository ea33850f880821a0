//! What the readers of hex and of words share.

use alloc::string::{String, ToString};
use core::ops::Range;

use thiserror::Error;

/// Why text is not a message or an IE.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct TextError {
    /// The offending word, as byte offsets into the text.
    pub span: Range<usize>,
    /// What is wrong with it.
    pub message: String,
    /// What to write instead.
    pub hint: Option<String>,
}

impl TextError {
    pub(crate) fn new(span: Range<usize>, message: impl ToString) -> Self {
        Self { span, message: message.to_string(), hint: None }
    }

    pub(crate) fn with_hint(self, hint: impl ToString) -> Self {
        Self { hint: Some(hint.to_string()), ..self }
    }

    /// Adds a hint, unless it has one.
    pub(crate) fn or_hint(self, hint: impl ToString) -> Self {
        if self.hint.is_some() { self } else { self.with_hint(hint) }
    }
}

/// The pieces of text between separators, each with its offset, leaving out empty ones.
pub(crate) fn split(
    text: &str,
    separator: fn(char) -> bool,
) -> impl Iterator<Item = (usize, &str)> {
    let pieces = text.split(separator).filter(|piece| !piece.is_empty());
    pieces.map(move |piece| (piece.as_ptr().addr() - text.as_ptr().addr(), piece))
}

/// The text after the comment that it starts with, if that has an end: a comment on one row of a
/// value. What follows the last row is for the caller's language to judge.
pub(crate) fn after_comment(text: &str) -> Option<&str> {
    let comment = text.strip_prefix('#')?;
    Some(&comment[comment.find(['\n', '\r'])?..])
}
