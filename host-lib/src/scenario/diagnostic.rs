//! Says what is wrong with a line, where, and how to mend it.

use std::fmt;
use std::ops::Range;

/// How many characters of a long line are shown on either side of the fault.
const CONTEXT: usize = 60;

pub(super) type Parsed<T> = Result<T, Diagnostic>;

/// A fault in a scenario. It prints as `FILE:LINE:COLUMN: message`, then the line and a hint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Details {
    message: String,
    hint: Option<String>,
    /// In octets of the line.
    span: Range<usize>,
    place: Option<(String, usize)>,
    /// How many lines of its step come before the fault.
    earlier_rows: usize,
    column: usize,
    excerpt: Option<String>,
}

impl Diagnostic {
    pub(crate) fn new(span: Range<usize>, message: impl fmt::Display) -> Self {
        let message = printable(&message.to_string());
        Self(Box::new(Details { message, span, column: 1, ..Details::default() }))
    }

    pub(crate) fn with_hint(mut self, hint: impl fmt::Display) -> Self {
        self.0.hint = Some(hint.to_string());
        self
    }

    /// Adds a hint, unless it has one.
    pub(crate) fn or_hint(self, hint: impl fmt::Display) -> Self {
        if self.0.hint.is_some() { self } else { self.with_hint(hint) }
    }

    /// Takes the column and the excerpt from the line that the span refers to.
    pub(crate) fn in_line(mut self, line: &str) -> Self {
        let start = line.floor_char_boundary(self.0.span.start);
        let end = line.floor_char_boundary(self.0.span.end).max(start);
        // A step may have several rows, of which that with the fault is shown.
        let row = line[..start].rfind(['\n', '\r']).map_or(0, |end| end + 1);
        let row_end = line[start..].find(['\n', '\r']).map_or(line.len(), |length| start + length);
        self.0.earlier_rows = lines(&line[..row]).count();
        let (line, start, end) = (&line[row..row_end], start - row, end.min(row_end) - row);
        let before = line[..start].chars().count();
        let skipped = before.saturating_sub(CONTEXT);
        let shown: String = line.chars().skip(skipped).take(2 * CONTEXT).collect();
        let indent = " ".repeat(before - skipped);
        let carets = "^".repeat(line[start..end].chars().count().clamp(1, CONTEXT));
        self.0.column = before + 1;
        self.0.excerpt = Some(format!("{}\n    {indent}{carets}", printable(shown.trim_end())));
        self
    }

    /// Says which file and line, counted from 1, it is about.
    pub(crate) fn at(mut self, file: &str, line: usize) -> Self {
        self.0.place = Some((file.to_owned(), line + self.0.earlier_rows));
        self
    }

    pub(crate) fn of_ue(mut self, ue: crate::UeId) -> Self {
        self.0.message = format!("UE {ue}: {}", self.0.message);
        self
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// How to mend it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// The line, counted from 1, if it came from a file.
    pub fn line(&self) -> Option<usize> {
        self.0.place.as_ref().map(|(_, line)| *line)
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> usize {
        self.0.column
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((file, line)) = &self.0.place {
            write!(f, "{}:{line}:{}: ", printable(file), self.0.column)?;
        }
        f.write_str(&self.0.message)?;
        if let Some(excerpt) = &self.0.excerpt {
            write!(f, "\n    {excerpt}")?;
        }
        match &self.0.hint {
            Some(hint) => write!(f, "\n  hint: {hint}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Diagnostic {}

/// Keeps the text of a file from steering the terminal that shows it.
pub(crate) fn printable(text: &str) -> String {
    text.replace('\t', " ").replace(char::is_control, "\u{fffd}")
}

/// Splits at LF, CR LF, CR CR LF and a lone CR.
pub(super) fn lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.lines().flat_map(|line| line.trim_end_matches('\r').split('\r'))
}
