//! Reads octets without ever running off their end.

use thiserror::Error;

use crate::OutOfRange;
use crate::bounded::Choice;

/// Why octets are not a valid message or IE.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[error("octet {}: {problem}", offset + 1)]
#[non_exhaustive]
pub struct DecodeError {
    /// Where the fault lies, counted from 0. The text counts from 1, as the standards do.
    pub offset: usize,
    /// What is wrong.
    pub problem: Problem,
    /// The clause that defines the format, such as "TS 36.509 6.1".
    pub clause: &'static str,
}

/// What is wrong with a message or IE.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum Problem {
    /// It ends before this field does.
    #[error("cut short in the {0}")]
    CutShort(&'static str),
    /// The protocol discriminator is not that of test messages.
    #[error("protocol discriminator {0} is not 15, so this is no test message")]
    NotTmc(u8),
    /// The skip indicator is not 0.
    #[error("skip indicator {0} is not 0")]
    SkipIndicator(u8),
    /// Neither standard defines the message type.
    #[error("unknown message type {0:#04x}{later}", later = later_message(*.0))]
    UnknownType(u8),
    /// A field has a code that the standard reserves.
    #[error("{what} {code:#04x} is reserved")]
    Reserved {
        /// The field.
        what: &'static str,
        /// Its code.
        code: u8,
    },
    /// A number lies outside its range.
    #[error(transparent)]
    OutOfRange(#[from] OutOfRange),
    /// Fields contradict each other, or the form asked for cannot carry them.
    #[error("{0}")]
    Inconsistent(&'static str),
    /// A later release of the standard defines this, and ueloop lacks it.
    #[error("{0} is not supported")]
    Unsupported(&'static str),
}

fn later_message(code: u8) -> &'static str {
    match code {
        0x90..=0x93 => ", of the antenna test function, which is not supported",
        _ => "",
    }
}

pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    offset: usize,
    /// Where the field read last began, which is where its errors point.
    field: usize,
    pub clause: &'static str,
}

impl<'a> Reader<'a> {
    pub fn new(octets: &'a [u8], clause: &'static str) -> Self {
        Self { rest: octets, offset: 0, field: 0, clause }
    }

    pub fn remaining(&self) -> usize {
        self.rest.len()
    }

    pub fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    pub fn error(&self, problem: impl Into<Problem>) -> DecodeError {
        DecodeError { offset: self.field, problem: problem.into(), clause: self.clause }
    }

    pub fn check<T>(&self, result: Result<T, impl Into<Problem>>) -> Result<T, DecodeError> {
        result.map_err(|problem| self.error(problem))
    }

    pub fn choice<T: Choice>(&self, code: u8) -> Result<T, DecodeError> {
        let found = T::TABLE.iter().find(|entry| entry.1 == code);
        self.check(found.map(|entry| entry.0).ok_or(Problem::Reserved { what: T::WHAT, code }))
    }

    /// Reads an octet whose bits outside the mask are reserved.
    pub fn masked<T: Choice>(&mut self, mask: u8) -> Result<T, DecodeError> {
        let code = self.u8(T::WHAT)? & mask;
        self.choice(code)
    }

    fn take(&mut self, length: usize, what: &'static str) -> Result<&'a [u8], DecodeError> {
        self.field = self.offset;
        let split = self.rest.split_at_checked(length);
        let (taken, rest) = self.check(split.ok_or(Problem::CutShort(what)))?;
        self.rest = rest;
        self.offset += length;
        Ok(taken)
    }

    /// Splits off the contents of an IE. Its errors point at the length until it is read from.
    fn contents(&mut self, length: usize, what: &'static str) -> Result<Self, DecodeError> {
        let (field, offset) = (self.field, self.offset);
        Ok(Self { rest: self.take(length, what)?, offset, field, clause: self.clause })
    }

    /// Reads a length of one octet, and splits off that much.
    pub fn length_value(&mut self, what: &'static str) -> Result<Self, DecodeError> {
        let length = self.u8(what)?;
        self.contents(length.into(), what)
    }

    /// Reads a length of two octets, and splits off that much.
    pub fn long_length_value(&mut self, what: &'static str) -> Result<Self, DecodeError> {
        let length = self.u16(what)?;
        self.contents(length.into(), what)
    }

    pub fn array<const N: usize>(&mut self, what: &'static str) -> Result<[u8; N], DecodeError> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N, what)?);
        Ok(array)
    }

    pub fn u8(&mut self, what: &'static str) -> Result<u8, DecodeError> {
        self.array(what).map(u8::from_be_bytes)
    }

    pub fn u16(&mut self, what: &'static str) -> Result<u16, DecodeError> {
        self.array(what).map(u16::from_be_bytes)
    }

    pub fn u24(&mut self, what: &'static str) -> Result<u32, DecodeError> {
        self.array(what).map(|[high, middle, low]| u32::from_be_bytes([0, high, middle, low]))
    }

    pub fn u32(&mut self, what: &'static str) -> Result<u32, DecodeError> {
        self.array(what).map(u32::from_be_bytes)
    }
}
