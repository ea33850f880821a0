//! Numbers that the standards confine to a range.

use thiserror::Error;

/// A number that its field cannot hold.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[error("{what} {value} is out of range: it must be {allowed}")]
#[non_exhaustive]
pub struct OutOfRange {
    /// The field's name.
    pub what: &'static str,
    /// The number that was given.
    pub value: i64,
    /// What the field can hold, such as "1 to 32".
    pub allowed: &'static str,
}

impl OutOfRange {
    pub(crate) const fn new(what: &'static str, value: i64, allowed: &'static str) -> Self {
        Self { what, value, allowed }
    }
}

macro_rules! bounded {
    ($($(#[$doc:meta])* $name:ident($int:ty), $what:literal, $min:literal..=$max:literal;)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name($int);

        impl $name {
            /// The lowest value.
            pub const MIN: Self = Self($min);
            /// The highest value.
            pub const MAX: Self = Self($max);

            /// Checks the range.
            pub const fn new(value: $int) -> Result<Self, $crate::OutOfRange> {
                match Self::from_i64(value as i64) {
                    Some(checked) => Ok(checked),
                    None => Err(Self::out_of_range(value as i64)),
                }
            }

            /// The number.
            pub const fn get(self) -> $int {
                self.0
            }

            const fn from_i64(value: i64) -> Option<Self> {
                if matches!(value, $min..=$max) { Some(Self(value as $int)) } else { None }
            }

            const fn out_of_range(value: i64) -> $crate::OutOfRange {
                $crate::OutOfRange::new($what, value, concat!($min, " to ", $max))
            }
        }

        impl TryFrom<i64> for $name {
            type Error = $crate::OutOfRange;

            fn try_from(value: i64) -> Result<Self, Self::Error> {
                Self::from_i64(value).ok_or(Self::out_of_range(value))
            }
        }

        impl TryFrom<u64> for $name {
            type Error = $crate::OutOfRange;

            fn try_from(value: u64) -> Result<Self, Self::Error> {
                Self::try_from(i64::try_from(value).unwrap_or(i64::MAX))
            }
        }

        impl core::fmt::Display for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                self.0.fmt(f)
            }
        }
    )+};
}

/// Declares a field with a few named values: each has a code, a word and a meaning.
macro_rules! choices {
    ($($(#[doc = $doc:literal])* $name:ident, $what:literal {
        $(#[doc = $meaning:literal] $variant:ident = $code:literal, $word:literal;)+
    })+) => {$(
        $(#[doc = $doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = $meaning] $variant = $code,)+
        }

        impl $name {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// Its code in a message.
            pub const fn code(self) -> u8 {
                self as u8
            }

            /// Its name in the form in words.
            pub const fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl $crate::bounded::Choice for $name {
            const WHAT: &'static str = $what;
            const TABLE: &'static [(Self, u8, &'static str)] =
                &[$((Self::$variant, $code, $word)),+];
        }

        /// Prints what the standard calls it.
        impl core::fmt::Display for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $meaning.trim_ascii().trim_end_matches('.'),)+
                })
            }
        }
    )+};
}

/// What the decoder and the parser of words need of a `choices!` type.
pub(crate) trait Choice: Copy + 'static {
    const WHAT: &'static str;
    const TABLE: &'static [(Self, u8, &'static str)];
}
