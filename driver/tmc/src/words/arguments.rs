//! The `key=value` words after a message's name, each of which knows its place in the text.

use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;

use crate::bounded::Choice;
use crate::{OutOfRange, TextError};

/// A word, or a part of one.
#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    pub start: usize,
    pub text: &'a str,
    /// The whole word, for errors to quote.
    whole: &'a str,
}

impl<'a> Word<'a> {
    pub fn new(start: usize, text: &'a str) -> Self {
        Self { start, text, whole: text }
    }

    pub fn error(self, problem: impl ToString) -> TextError {
        let message = format!("`{}`: {}", self.whole, problem.to_string());
        TextError::new(self.start..self.start + self.text.len(), message)
    }

    pub fn check<T>(self, result: Result<T, impl ToString>) -> Result<T, TextError> {
        result.map_err(|problem| self.error(problem))
    }

    /// Whether it is this word, in any letter case and with `_` for `-`.
    pub fn is(self, word: &str) -> bool {
        let plain = |octet: u8| if octet == b'_' { b'-' } else { octet.to_ascii_lowercase() };
        self.text.bytes().map(plain).eq(word.bytes().map(plain))
    }

    pub fn trimmed(self) -> Self {
        let start = self.start + self.text.len() - self.text.trim_start().len();
        Self { start, text: self.text.trim(), ..self }
    }

    /// What stands before the first separator, and what after it.
    pub fn cut(self, separator: char) -> (Self, Option<Self>) {
        let Some((before, text)) = self.text.split_once(separator) else { return (self, None) };
        let after = Self { start: self.start + self.text.len() - text.len(), text, ..self };
        (Self { text: before, ..self }.trimmed(), Some(after.trimmed()))
    }

    pub fn without_prefix(self, prefix: &str) -> Option<Self> {
        let (head, text) = self.text.split_at_checked(prefix.len())?;
        let rest = Self { start: self.start + prefix.len(), text, ..self };
        head.eq_ignore_ascii_case(prefix).then_some(rest)
    }

    pub fn without_suffix(self, suffix: &str) -> Option<Self> {
        let (text, tail) =
            self.text.split_at_checked(self.text.len().checked_sub(suffix.len())?)?;
        tail.eq_ignore_ascii_case(suffix).then_some(Self { text, ..self })
    }

    fn split(self, separator: char) -> impl Iterator<Item = Self> {
        self.text.split(separator).scan(self.start, move |next, text| {
            let start = core::mem::replace(next, *next + text.len() + 1);
            Some(Self { start, text, ..self })
        })
    }

    /// Exactly `N` parts, as in `shape`.
    pub fn parts<const N: usize>(
        self,
        separator: char,
        shape: &str,
    ) -> Result<[Self; N], TextError> {
        let parts: Vec<_> = self.split(separator).collect();
        parts.try_into().map_err(|_| self.error(format_args!("expected {shape}")))
    }

    pub fn list<T>(
        self,
        entry: impl Fn(Self) -> Result<T, TextError>,
    ) -> Result<Vec<T>, TextError> {
        if self.text.is_empty() { Ok(Vec::new()) } else { self.split(',').map(entry).collect() }
    }

    fn whole_number(self) -> Result<i64, TextError> {
        let hex = self.text.strip_prefix("0x").or(self.text.strip_prefix("0X"));
        let (digits, radix) = hex.map_or((self.text, 10), |digits| (digits, 16));
        if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
            return Err(self.error("expected a whole number, decimal or 0x hexadecimal"));
        }
        i64::from_str_radix(digits, radix).map_err(|_| self.error("the number is too large"))
    }

    /// A number that may use all bits of `T`.
    pub fn number<T: TryFrom<i64>>(self) -> Result<T, TextError> {
        let most = u64::MAX >> (64 - 8 * size_of::<T>());
        let number = T::try_from(self.whole_number()?);
        number.map_err(|_| self.error(format_args!("out of range: it must be 0 to {most}")))
    }

    /// A number of up to 32 bits.
    pub fn bits(self, bits: u32) -> Result<u32, TextError> {
        let most = u32::MAX >> (32 - bits);
        let number = u32::try_from(self.whole_number()?).ok().filter(|number| *number <= most);
        number.ok_or_else(|| self.error(format_args!("out of range: it must be 0 to {most}")))
    }

    pub fn bounded<T: TryFrom<i64, Error = OutOfRange>>(self) -> Result<T, TextError> {
        self.check(T::try_from(self.whole_number()?))
    }

    pub fn choice<T: Choice>(self) -> Result<T, TextError> {
        let found = T::TABLE.iter().find(|entry| self.is(entry.2));
        found.map(|entry| entry.0).ok_or_else(|| {
            let words: Vec<_> = T::TABLE.iter().map(|entry| entry.2).collect();
            let error = self.error(format_args!("no such {}", T::WHAT));
            error.with_hint(format_args!("it is one of {}", words.join(", ")))
        })
    }

    /// False for the first word, true for the second.
    pub fn either(self, first: &str, second: &str) -> Result<bool, TextError> {
        if self.is(first) || self.is(second) {
            return Ok(self.is(second));
        }
        Err(self.error(format_args!("expected {first} or {second}")))
    }
}

/// The arguments not yet taken.
pub(super) struct Arguments<'a> {
    pub name: Word<'a>,
    pub words: Vec<Word<'a>>,
}

impl<'a> Arguments<'a> {
    pub fn optional(&mut self, key: &str) -> Option<Word<'a>> {
        let value = |word: &Word<'a>| word.without_prefix(key)?.without_prefix("=");
        let index = self.words.iter().position(|word| value(word).is_some())?;
        value(&self.words.remove(index))
    }

    pub fn required(&mut self, key: &str) -> Result<Word<'a>, TextError> {
        self.optional(key).ok_or_else(|| self.missing(&format!("{key}=")))
    }

    /// The value of a key, read as if `default` stood there when it is left out.
    pub fn or(&mut self, key: &str, default: &'static str) -> Word<'a> {
        self.optional(key).unwrap_or(Word::new(self.name.start, default))
    }

    pub fn flag(&mut self, flag: &str) -> bool {
        let index = self.words.iter().position(|word| word.is(flag));
        index.map(|index| self.words.remove(index)).is_some()
    }

    pub fn missing(&self, what: &str) -> TextError {
        self.name.error(format_args!("{what} is missing"))
    }
}

/// The Levenshtein distance.
pub(super) fn edits(from: &str, to: &str) -> usize {
    let mut row: Vec<_> = (0..=to.len()).collect();
    for typed in from.bytes() {
        let mut diagonal = row[0];
        row[0] += 1;
        for (index, wanted) in to.bytes().enumerate() {
            let replaced = diagonal + usize::from(typed != wanted);
            diagonal = row[index + 1];
            row[index + 1] = replaced.min(diagonal + 1).min(row[index] + 1);
        }
    }
    row[to.len()]
}
