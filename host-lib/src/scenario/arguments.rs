//! Sorts the words of a step into the keys and flags that it takes.

use std::ops::Range;

use ueloop_tmc::hex;

use super::Diagnostic;
use super::lexer::{HEX_KEYS, IE_KEYS, Text, Word};
use super::values::TIME_UNITS;
use crate::hint::{brief, suggest};

/// The words of a line that are still to be read.
pub(super) struct Words<'a> {
    line: &'a str,
    rest: &'a [Word<'a>],
    /// Where the last word ends.
    end: usize,
}

impl<'a> Words<'a> {
    pub fn new(line: &'a str, words: &'a [Word<'a>]) -> Self {
        Self { line, rest: words, end: words.last().map_or(0, |word| word.span.end) }
    }

    pub fn missing(&self, what: &str) -> Diagnostic {
        Diagnostic::new(self.end..self.end, format_args!("{what} is missing"))
    }

    /// The next word, which stands alone.
    pub fn next(&mut self, what: &str) -> Result<Text<'a>, Diagnostic> {
        match self.rest {
            [] => Err(self.missing(what)),
            [Word { key: None, value, .. }, rest @ ..] => {
                self.rest = rest;
                Ok(*value)
            }
            [word, ..] => {
                Err(Diagnostic::new(word.span.clone(), format_args!("{what} must come here")))
            }
        }
    }

    /// Which of these the next word is.
    pub fn choice(
        &mut self,
        what: &str,
        known: &[&'static str],
    ) -> Result<&'static str, Diagnostic> {
        let word = self.next(what).map_err(|error| error.with_hint(suggest("", known)))?;
        choose(word, what, known)
    }

    /// Takes the next word if it is this one.
    pub fn skip(&mut self, word: &str) -> bool {
        let found = matches!(self.rest, [Word { key: None, value, .. }, ..] if value.is(word));
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    /// Takes the next word if it has this key, and returns its value.
    pub fn keyed(&mut self, key: &str) -> Option<Text<'a>> {
        let (word, rest) = self.rest.split_first()?;
        word.key.filter(|found| found.is(key))?;
        self.rest = rest;
        Some(word.value)
    }

    /// The same for the last word.
    pub fn last_keyed(&mut self, key: &str) -> Option<Text<'a>> {
        let (word, rest) = self.rest.split_last()?;
        word.key.filter(|found| found.is(key))?;
        (self.rest, self.end) = (rest, rest.last().map_or(self.end, |last| last.span.end));
        Some(word.value)
    }

    /// All that is left, as it was typed, or without the quotes round it.
    pub fn remainder(&mut self, what: &str) -> Result<Text<'a>, Diagnostic> {
        match std::mem::take(&mut self.rest) {
            [] => Err(self.missing(what)),
            [Word { key: None, value, .. }] => Ok(*value),
            [first, ..] => Ok(self.text(first.span.start..self.end)),
        }
    }

    /// All that is left, word by word.
    pub fn remaining(&mut self) -> &'a [Word<'a>] {
        std::mem::take(&mut self.rest)
    }

    /// Refuses anything further.
    pub fn finish(&mut self) -> Result<(), Diagnostic> {
        self.arguments(&[]).map(drop)
    }

    /// All that is left. In `known`, a key ends in `=` and a flag does not.
    pub fn arguments(&mut self, known: &[&'static str]) -> Result<Arguments<'a>, Diagnostic> {
        let mut given: Vec<Argument<'a>> = Vec::new();
        for word in self.remaining() {
            let name = word.key.unwrap_or(word.value);
            let takes = |value: bool| {
                let mut names = known.iter().filter(|known| known.ends_with('=') == value);
                names.find_map(|known| Some(known.trim_end_matches('=')).filter(|k| name.is(k)))
            };
            if let Some(key) = takes(word.key.is_some()) {
                if given.iter().any(|earlier| earlier.key == key) {
                    let error = name.error(format_args!("`{key}` is given twice"));
                    return Err(error.with_hint("keep one of them"));
                }
                given.push(Argument { key, name, value: word.key.map(|_| word.value) });
            } else if let Some(key) = takes(word.key.is_none()) {
                return Err(match word.key {
                    None => name.error(format_args!("`{key}` needs a value")),
                    Some(_) => name.error(format_args!("`{key}` takes no value")),
                }
                .with_hint(format_args!("write `{key}{}`", word.key.map_or("=VALUE", |_| ""))));
            } else if let Some(Argument { key, value: Some(value), .. }) = given.last_mut()
                && continues(key, *value, word)
            {
                *value = self.text(value.at..word.span.end);
            } else {
                let error = name.error(format_args!("`{}` is not known here", brief(name.text)));
                return Err(error.with_hint(suggest(name.text, known)));
            }
        }
        Ok(Arguments { given, end: self.end })
    }

    fn text(&self, span: Range<usize>) -> Text<'a> {
        Text { at: span.start, text: &self.line[span] }
    }
}

/// Whether a word is more of the value before it: `hex=01 02`, `qfi=1, 2` or `period=20 ms`.
fn continues(key: &str, value: Text<'_>, word: &Word<'_>) -> bool {
    let next = word.value;
    let is_hex = |c: char| c.is_ascii_hexdigit() || "xX:,-".contains(c);
    let starts_with_digit = next.text.starts_with(|c: char| c.is_ascii_digit() || c == '\\');
    // The words of an IE go on up to the step's next key.
    if IE_KEYS.contains(&key) && !hex::starts(value.text) {
        return true;
    }
    word.key.is_none()
        && ((HEX_KEYS.contains(&key) && (starts_with_digit || next.text.chars().all(is_hex)))
            || value.text.ends_with(',')
            || next.text.starts_with(',')
            || TIME_UNITS.iter().any(|(unit, _)| next.is(unit)))
}

/// Which of the known words this is.
pub(super) fn choose(
    word: Text<'_>,
    what: &str,
    known: &[&'static str],
) -> Result<&'static str, Diagnostic> {
    known.iter().copied().find(|known| word.is(known)).ok_or_else(|| {
        word.error(format_args!("`{}` is not {what}", brief(word.text)))
            .with_hint(suggest(word.text, known))
    })
}

#[derive(Clone, Copy)]
pub(super) struct Argument<'a> {
    pub key: &'static str,
    /// The key as it was typed.
    pub name: Text<'a>,
    /// `None` for a flag.
    pub value: Option<Text<'a>>,
}

/// The keys and flags that a step was given.
pub(super) struct Arguments<'a> {
    given: Vec<Argument<'a>>,
    end: usize,
}

impl<'a> Arguments<'a> {
    pub fn find(&self, key: &str) -> Option<Argument<'a>> {
        self.given.iter().copied().find(|argument| argument.key == key)
    }

    pub fn has(&self, key: &str) -> bool {
        self.find(key).is_some()
    }

    pub fn get<T>(
        &self,
        key: &str,
        parse: impl FnOnce(Text<'a>) -> Result<T, Diagnostic>,
    ) -> Result<Option<T>, Diagnostic> {
        self.find(key).and_then(|argument| argument.value).map(parse).transpose()
    }

    pub fn require<T>(
        &self,
        key: &str,
        parse: impl FnOnce(Text<'a>) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        self.get(key, parse)?.ok_or_else(|| self.missing(&format!("`{key}=`")))
    }

    pub fn missing(&self, what: &str) -> Diagnostic {
        Diagnostic::new(self.end..self.end, format_args!("{what} is missing"))
    }

    /// The one of these that is given, if any. They exclude each other.
    pub fn one_of(&self, keys: &[&str]) -> Result<Option<Argument<'a>>, Diagnostic> {
        let is_listed = |key| keys.iter().any(|listed| listed.trim_end_matches('=') == key);
        let mut found = self.given.iter().filter(|argument| is_listed(argument.key));
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(second
                .name
                .error(format_args!("`{}` cannot go with `{}`", second.key, first.key))
                .with_hint("keep one of them")),
            (first, _) => Ok(first.copied()),
        }
    }

    /// Refuses these, which only go with `needed`, unless that is given.
    pub fn only_with(&self, needed: &str, keys: &[&str]) -> Result<(), Diagnostic> {
        match keys.iter().find_map(|key| self.find(key)) {
            Some(stray) if !self.has(needed) => Err(stray
                .name
                .error(format_args!("`{}` only goes with `{needed}=`", stray.key))
                .with_hint(format_args!("add `{needed}=`, or leave `{}` out", stray.key))),
            _ => Ok(()),
        }
    }
}
