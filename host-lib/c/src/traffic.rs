//! Batches that are written in place, and SDUs that are read in place.

use std::ffi::c_int;
use std::os::fd::AsRawFd;
use std::time::Duration;

use ueloop::{Received, UeId};

use crate::error::{Error, Result, UELOOP_E_FULL, changed, check_size, given, guard, out};
use crate::event::{Kept, ueloop_event};
use crate::handle::{Loan, Part, RECEIVER, SENDER, needs, no_batch, ueloop_card};
use crate::layout::Place;
use crate::source::ueloop_source;

/// The most events that one call gives.
pub const UELOOP_MAX_EVENTS: usize = 65536;

/// Starts a batch of SDUs for a UE, or gives the open batch's next SDUs this UE and source.
///
/// Any call with this handle but this one and those that add SDUs posts the batch. The thread that
/// has the whole card or its sender calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_batch(
    card: *mut ueloop_card,
    ue: u16,
    source: *const ueloop_source,
) -> c_int {
    guard(|| {
        let (ue, source) = (UeId(ue), given(source, "source")?.read()?);
        if let Loan::Batch(batch) = &mut changed(card, "card")?.loan {
            return Ok(batch.direct_to(ue, source)?);
        }
        let (part, loan) = ueloop_card::enter(card)?;
        *loan = Loan::Batch(match part {
            Part::Whole(session) => {
                session.ue.select(ue)?;
                session.ue.batch(source)?
            }
            Part::Sender(sender) => sender.batch(ue, source)?,
            _ => return Err(needs(SENDER)),
        });
        Ok(())
    })
}

/// Adds an SDU to the open batch, and sets `*place` to where its `size` octets go, in the ring.
///
/// The library owns the place. Fill it before the next call with this handle. After
/// UELOOP_E_FULL the batch is still open, and all that it had has been posted. The thread that
/// started the batch calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_reserve(
    card: *mut ueloop_card,
    size: usize,
    place: *mut *mut u8,
) -> c_int {
    guard(|| {
        let place = out(place, "place", std::ptr::null_mut())?;
        check_size(size)?;
        let Loan::Batch(batch) = &mut changed(card, "card")?.loan else {
            return Err(no_batch());
        };
        *place = batch.reserve(size)?.ok_or(ueloop::Error::Full)?.as_mut_ptr();
        Ok(())
    })
}

/// Posts the open batch, or gives back what ueloop_receive() has lent.
///
/// The thread that has the handle calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_done(card: *mut ueloop_card) -> c_int {
    guard(|| ueloop_card::enter(card).map(drop))
}

/// Waits until an SDU of this size fits for a UE, or fails with UELOOP_E_FULL after `timeout_ms`.
///
/// The thread that has the sender calls it. On a whole card, receive to make room.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_wait_for_room(
    card: *mut ueloop_card,
    ue: u16,
    size: usize,
    timeout_ms: u32,
) -> c_int {
    guard(|| {
        check_size(size)?;
        let Part::Sender(sender) = ueloop_card::enter(card)?.0 else {
            return Err(needs("a sender"));
        };
        match sender.wait_for_room(UeId(ue), size, Duration::from_millis(timeout_ms.into()))? {
            true => Ok(()),
            false => Err(Error::new(UELOOP_E_FULL, "no room came in that time")),
        }
    })
}

/// ueloop_receive(), for structs of `event_size` octets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_receive_sized(
    card: *mut ueloop_card,
    events: *mut ueloop_event,
    capacity: usize,
    timeout_ms: u32,
    count: *mut usize,
    event_size: usize,
) -> c_int {
    guard(|| {
        let count = out(count, "count", 0)?;
        if events.is_null() || !(1..=UELOOP_MAX_EVENTS).contains(&capacity) {
            return Err(Error::argument(format_args!(
                "give room for 1 to {UELOOP_MAX_EVENTS} events"
            )));
        }
        let events = Place::new(events, event_size, "events")?;
        let (part, loan) = ueloop_card::enter(card)?;
        match next(part, Duration::from_millis(timeout_ms.into()))? {
            None => {}
            Some(Received::Event(event)) => {
                let kept = Kept::new(event);
                events.write(0, kept.lend());
                (*count, *loan) = (1, Loan::Event(kept));
            }
            Some(Received::Uplink(uplink)) => {
                // In its place first, since the SDUs borrow from it.
                *loan = Loan::Uplink(uplink);
                let Loan::Uplink(uplink) = loan else { unreachable!("it was just put there") };
                for (sdu, index) in uplink.iter().take(capacity).zip(0..) {
                    events.write(index, ueloop_event::uplink(sdu.ue(), sdu.route(), sdu.octets()));
                    *count = index + 1;
                }
            }
        }
        Ok(())
    })
}

pub(crate) fn next(
    part: &'static mut Part,
    timeout: Duration,
) -> Result<Option<Received<'static>>> {
    match part {
        Part::Whole(session) => match session.take_event() {
            Some(event) => Ok(Some(Received::Event(event))),
            None => {
                if !timeout.is_zero() {
                    session.ue.await_output(timeout)?;
                }
                Ok(session.ue.receive()?)
            }
        },
        Part::Receiver(receiver, earlier) => match earlier.pop_front() {
            Some(event) => Ok(Some(Received::Event(event))),
            None if timeout.is_zero() || receiver.wait(timeout)? => Ok(receiver.receive()?),
            None => Ok(None),
        },
        _ => Err(needs(RECEIVER)),
    }
}

/// Sets `*descriptor` to one for poll() or epoll, which is readable when ueloop_receive() may have
/// something. Call that until its count is 0, and do so after each ueloop_step() on a whole card.
///
/// The library owns the descriptor: never read or close it. The thread that has the whole card or
/// its receiver calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_descriptor(
    card: *mut ueloop_card,
    descriptor: *mut c_int,
) -> c_int {
    guard(|| {
        let descriptor = out(descriptor, "descriptor", -1)?;
        let lent = match ueloop_card::enter(card)?.0 {
            Part::Whole(session) => session.ue.descriptor(),
            Part::Receiver(receiver, _) => receiver.descriptor(),
            _ => return Err(needs(RECEIVER)),
        };
        *descriptor = lent.map_err(ueloop::Error::Wait)?.as_raw_fd();
        Ok(())
    })
}
