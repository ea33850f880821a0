//! An event as a line for people to read.

use std::fmt;
use std::time::Duration;

use ueloop_tmc::hex::Hex;

use super::{Event, EventKind};
use crate::UeId;

/// Prints a time of the card in seconds, to the microsecond.
#[derive(Clone, Copy, Debug)]
pub struct Seconds(pub Duration);

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:4}.{:06}", self.0.as_secs(), self.0.subsec_micros())
    }
}

/// Prints what starts a line about a UE, which for UE 0 is nothing.
#[derive(Clone, Copy, Debug)]
pub struct OfUe(pub UeId);

impl fmt::Display for OfUe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == UeId::FIRST { Ok(()) } else { write!(f, "ue {}: ", self.0) }
    }
}

/// Prints how many octets there are, and the first of them.
struct Excerpt<'a>(&'a [u8]);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 20;
        match self.0.len() {
            1 => write!(f, "1 octet {}", Hex(self.0)),
            size @ ..=SHOWN => write!(f, "{size} octets {}", Hex(self.0)),
            size => write!(f, "{size} octets {}…", Hex(&self.0[..SHOWN])),
        }
    }
}

/// With `{:#}`, it leaves out the octets.
impl fmt::Display for EventKind<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        match self {
            Self::Tmc { message, .. } => write!(f, " {}", message.name())?,
            Self::At(text) => write!(f, " {text}")?,
            Self::Ignored(ignored) => write!(f, " {ignored} ({})", ignored.clause)?,
            Self::Warning(warning) => write!(f, " {warning} ({})", warning.clause)?,
            Self::Drop { reason, count } => {
                write!(f, " reason={} count={count}  {}", reason.name(), reason.meaning())?;
            }
            _ => self.fields().iter().try_for_each(|(key, value)| match *key {
                "name" => write!(f, " {value}"),
                key => write!(f, " {}={value}", key.replace('_', "-")),
            })?,
        }
        match (self, self.octets()) {
            _ if f.alternate() => Ok(()),
            (Self::Tmc { octets, .. }, _) => write!(f, "  {:#}", Hex(octets)),
            (_, Some(octets)) => write!(f, "  {}", Excerpt(octets)),
            (_, None) => Ok(()),
        }
    }
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  < {}{}", Seconds(self.time), OfUe(self.ue), self.kind)
    }
}
