//! A card or one of its parts, with what it has on loan to C.

use std::collections::VecDeque;
use std::ptr::NonNull;

use ueloop::scenario::Session;
use ueloop::{Batch, Controller, Event, Receiver, Sender, Uplink};

use crate::error::{Error, Result, UELOOP_E_HANDLE, changed};
use crate::event::Kept;

pub(crate) enum Part {
    Whole(Box<Session>),
    Sender(Box<Sender>),
    /// With the events that steps had read before the split.
    Receiver(Box<Receiver>, VecDeque<Event<'static>>),
    Controller(Controller),
    /// Only while it is being split.
    None,
}

/// What C is using. It borrows from the part, whatever its lifetime says.
#[allow(clippy::large_enum_variant, reason = "there is one for each handle")]
pub(crate) enum Loan {
    None,
    /// A callback is running, so no call may use the handle.
    Callback,
    Batch(Batch<'static>),
    Uplink(Uplink<'static>),
    Event(#[allow(dead_code, reason = "it is there to be dropped")] Box<Kept>),
}

/// An open card, or one part of a card that was split.
pub struct ueloop_card {
    pub(crate) loan: Loan,
    /// Owned. It is no box, since the loan points into it while the handle is in use.
    part: NonNull<Part>,
}

impl ueloop_card {
    pub(crate) fn give(part: Part) -> *mut Self {
        let part = NonNull::from(Box::leak(Box::new(part)));
        Box::into_raw(Box::new(Self { loan: Loan::None, part }))
    }

    /// Ends the loan, and gives the part. Only a new loan may keep that beyond the call.
    pub(crate) unsafe fn enter(card: *mut Self) -> Result<(&'static mut Part, &'static mut Loan)> {
        let Self { loan, part } = changed(card, "card")?;
        loan.end()?;
        Ok((part.as_mut(), loan))
    }
}

impl Drop for ueloop_card {
    fn drop(&mut self) {
        self.loan = Loan::None;
        drop(unsafe { Box::from_raw(self.part.as_ptr()) });
    }
}

impl Loan {
    pub(crate) fn end(&mut self) -> Result {
        match std::mem::replace(self, Self::None) {
            Self::Callback => {
                *self = Self::Callback;
                Err(Error::new(UELOOP_E_HANDLE, "a callback may not use its handle"))
            }
            Self::Batch(batch) => Ok(batch.post()?),
            Self::None | Self::Uplink(_) | Self::Event(_) => Ok(()),
        }
    }
}

pub(crate) fn needs(part: &str) -> Error {
    Error::new(UELOOP_E_HANDLE, format_args!("this call is for {part}"))
}

pub(crate) fn no_batch() -> Error {
    Error::new(UELOOP_E_HANDLE, "no batch is open; call ueloop_batch() first")
}

pub(crate) const CONTROLLER: &str = "a whole card or its controller";
pub(crate) const SENDER: &str = "a whole card or its sender";
pub(crate) const RECEIVER: &str = "a whole card or its receiver";
