//! Splits the words of an IE into flags and `key=value`.

use alloc::vec::Vec;

use crate::text::{TextError, after_comment};
use crate::words::arguments::Word;

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub key: Word<'a>,
    pub value: Option<Word<'a>>,
}

impl<'a> Token<'a> {
    pub fn is_flag(&self, flag: &str) -> bool {
        self.value.is_none() && self.key.is(flag)
    }

    pub fn value(&self) -> Result<Word<'a>, TextError> {
        self.value.ok_or_else(|| self.key.error("it needs `=` and a value"))
    }
}

/// Blanks may stand round `=` and `,`, and a `;` may stand wherever a blank does.
pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    // The whole output of `ueloop rules decode` can be given back.
    let skipped = text.rsplit_once("In words:").map_or(0, |(_, words)| text.len() - words.len());
    let is_blank = |c: char| c.is_whitespace() || ";\u{feff}\u{200b}".contains(c);
    let mut spans: Vec<(usize, usize)> = Vec::new();
    let mut rest = text[skipped..].trim_start_matches(is_blank);
    while let Some(first) = rest.chars().next() {
        if let Some(after) = after_comment(rest) {
            rest = after.trim_start_matches(is_blank);
            continue;
        }
        let ends = |(at, c): &(usize, char)| *at > 0 && (is_blank(*c) || *c == '#');
        let length = rest.char_indices().find(ends).map_or(rest.len(), |(at, _)| at);
        let (start, end) = (text.len() - rest.len(), text.len() - rest.len() + length);
        rest = rest[length..].trim_start_matches(is_blank);
        match spans.last_mut() {
            Some((_, last))
                if text[..*last].ends_with(['=', ',']) || matches!(first, '=' | ',') =>
            {
                *last = end;
            }
            _ => spans.push((start, end)),
        }
    }
    let token = |(start, end): (usize, usize)| {
        let (key, value) = Word::new(start, &text[start..end]).cut('=');
        Token { key, value }
    };
    spans.into_iter().map(token).collect()
}

/// Takes out the token that fits, and refuses a second one.
pub(super) fn take<'a>(
    tokens: &mut Vec<Token<'a>>,
    fits: impl Fn(&Token) -> bool,
) -> Result<Option<Token<'a>>, TextError> {
    let found = tokens.iter().position(&fits).map(|index| tokens.remove(index));
    match (found, tokens.iter().find(|token| fits(token))) {
        (Some(first), Some(second)) => {
            Err(second.key.error(format_args!("`{}` has been given already", first.key.text)))
        }
        _ => Ok(found),
    }
}

pub(super) fn take_value<'a>(
    tokens: &mut Vec<Token<'a>>,
    key: &str,
) -> Result<Option<Word<'a>>, TextError> {
    take(tokens, |token| token.key.is(key))?.map(|token| token.value()).transpose()
}

pub(super) fn take_flag(tokens: &mut Vec<Token>, flag: &str) -> Result<bool, TextError> {
    Ok(take(tokens, |token| token.is_flag(flag))?.is_some())
}
