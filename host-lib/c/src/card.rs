//! Opening a card, and its control steps.

use std::ffi::{c_char, c_int};

use ueloop::scenario::{Session, Step};
use ueloop::{Card, Options, UeId};

use crate::error::{Result, given, guard, octets, out, text};
use crate::handle::{CONTROLLER, Loan, Part, needs, ueloop_card};
use crate::layout::{self, Place};

/// In place of a UE: the whole card.
pub const UELOOP_ALL_UES: u16 = 65535;

/// How to open a card. A field that is 0 has its default.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct ueloop_options {
    /// Set it to sizeof(ueloop_options), so that fields can be added.
    pub size: usize,
    /// In octets: a power of two from 16 KiB to 1 GiB. Mode B can hold as much.
    pub downlink_ring: usize,
    /// Likewise. Give both rings, or neither.
    pub uplink_ring: usize,
    /// The most octets that mode B may hold for one UE.
    pub hold_share: usize,
    /// How many KiB the card may have in reads in flight, up to 32.
    pub read_budget_kib: u32,
    /// Never read: it was padding, which a program need not have cleared.
    pub unused: u32,
}

/// Where every downlink SDU is: `dl` is the sum of the others.
#[repr(C)]
#[derive(Default)]
pub struct ueloop_account {
    /// Sent to the UE.
    pub dl: u64,
    /// Returned, and read.
    pub ul: u64,
    /// Counted by mode C, D, E or F.
    pub counted: u64,
    /// Waiting, or on their way.
    pub held: u64,
    /// Dropped.
    pub dropped: u64,
}

unsafe fn read_options(pointer: *const ueloop_options) -> Result<Options> {
    let mut options = Options::default();
    if pointer.is_null() {
        return Ok(options);
    }
    let size = *given(pointer.cast::<usize>(), "options")?;
    let ueloop_options { downlink_ring, uplink_ring, hold_share, read_budget_kib, .. } =
        layout::read(pointer, size, "options")?;
    if downlink_ring != 0 || uplink_ring != 0 {
        options = options.rings(downlink_ring, uplink_ring);
    }
    if hold_share != 0 {
        options = options.hold_share(hold_share);
    }
    Ok(if read_budget_kib == 0 { options } else { options.read_budget_kib(read_budget_kib) })
}

/// Opens "sim", "verilator", "model" or a PCI address. `options` may be null.
///
/// The caller owns `*card`, and ends it with ueloop_close(). Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_open(
    name: *const c_char,
    options: *const ueloop_options,
    card: *mut *mut ueloop_card,
) -> c_int {
    guard(|| {
        let card = out(card, "card", std::ptr::null_mut())?;
        let ue = Card::open(text(name, "name")?.parse()?, &read_options(options)?)?.into_ue();
        *card = ueloop_card::give(Part::Whole(Box::new(Session::new(ue, None))));
        Ok(())
    })
}

/// Frees a handle and all that it has lent; a null one is allowed. The card stops with its last.
///
/// The thread that has the handle calls it, and no callback.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_close(card: *mut ueloop_card) {
    if card.as_ref().is_some_and(|card| !matches!(card.loan, Loan::Callback)) {
        guard(|| {
            drop(Box::from_raw(card));
            Ok(())
        });
    }
}

/// Splits a whole card for three threads. `card` becomes its controller, which takes the steps.
///
/// The caller owns `*sender` and `*receiver` too, and ends each with ueloop_close().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_split(
    card: *mut ueloop_card,
    sender: *mut *mut ueloop_card,
    receiver: *mut *mut ueloop_card,
) -> c_int {
    guard(|| {
        out(sender, "sender", std::ptr::null_mut())?;
        out(receiver, "receiver", std::ptr::null_mut())?;
        let (part, _) = ueloop_card::enter(card)?;
        match std::mem::replace(part, Part::None) {
            Part::Whole(session) => {
                let (ue, events) = session.into_parts();
                let parts = ue.split();
                *sender = ueloop_card::give(Part::Sender(Box::new(parts.0)));
                *receiver = ueloop_card::give(Part::Receiver(Box::new(parts.1), events));
                *part = Part::Controller(parts.2);
                Ok(())
            }
            other => {
                *part = other;
                Err(needs("a whole card"))
            }
        }
    })
}

/// How many UEs the card has, and its time in nanoseconds. Either pointer may be null.
///
/// The thread that has the whole card or its controller calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_info(
    card: *mut ueloop_card,
    ues: *mut u16,
    now_ns: *mut u64,
) -> c_int {
    guard(|| {
        let (count, now) = match ueloop_card::enter(card)?.0 {
            Part::Whole(session) => (session.ue.ues(), session.ue.now()),
            Part::Controller(controller) => (controller.ues(), controller.now()),
            _ => return Err(needs(CONTROLLER)),
        };
        _ = (out(ues, "", count as u16), out(now_ns, "", now.as_nanos() as u64));
        Ok(())
    })
}

/// Has a UE take one step of a scenario, such as "drb add 1". Its events wait to be received.
///
/// The thread that has the whole card or its controller calls it. A controller takes `tmc`, `at`
/// and the steps that change bearers or settings, but not `dl`, `wait` or `expect`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_step(
    card: *mut ueloop_card,
    ue: u16,
    line: *const c_char,
) -> c_int {
    guard(|| match (ueloop_card::enter(card)?.0, text(line, "line")?) {
        (Part::Whole(session), line) => Ok(session.step(UeId(ue), line, &|| false)?),
        (Part::Controller(controller), line) => {
            Ok(Step::take_on(line, &mut controller.ue(UeId(ue))?)?)
        }
        _ => Err(needs(CONTROLLER)),
    })
}

/// Gives a UE a TMC message. The reply is an event.
///
/// The thread that has the whole card or its controller calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_tmc(
    card: *mut ueloop_card,
    ue: u16,
    message: *const u8,
    size: usize,
) -> c_int {
    guard(|| match (ueloop_card::enter(card)?.0, octets(message, size, "message")?) {
        (Part::Whole(session), message) => {
            Ok(session.ue.select(UeId(ue)).and_then(|()| session.ue.tmc(message))?)
        }
        (Part::Controller(controller), message) => Ok(controller.ue(UeId(ue))?.tmc(message)?),
        _ => Err(needs(CONTROLLER)),
    })
}

/// Gives a UE a line of AT commands. Each line of the response is an event.
///
/// The thread that has the whole card or its controller calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_at(card: *mut ueloop_card, ue: u16, line: *const c_char) -> c_int {
    guard(|| match (ueloop_card::enter(card)?.0, text(line, "line")?) {
        (Part::Whole(session), line) => {
            Ok(session.ue.select(UeId(ue)).and_then(|()| session.ue.at(line))?)
        }
        (Part::Controller(controller), line) => Ok(controller.ue(UeId(ue))?.at(line)?),
        _ => Err(needs(CONTROLLER)),
    })
}

/// Waits until all that was posted is dealt with or held, gives the drops their events, and then
/// lets `time_ns` of the card's time pass. A simulated card skips ahead.
///
/// The thread that has the whole card or its controller calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_settle(card: *mut ueloop_card, time_ns: u64) -> c_int {
    let time = std::time::Duration::from_nanos(time_ns);
    guard(|| match ueloop_card::enter(card)?.0 {
        Part::Whole(session) => Ok(session.ue.flush().and_then(|()| session.ue.sleep(time))?),
        Part::Controller(controller) => {
            Ok(controller.settle().and_then(|()| controller.sleep(time))?)
        }
        _ => Err(needs(CONTROLLER)),
    })
}

/// ueloop_get_account(), for structs of `account_size` octets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_get_account_sized(
    card: *mut ueloop_card,
    ue: u16,
    account: *mut ueloop_account,
    account_size: usize,
) -> c_int {
    guard(|| {
        let account = Place::new(account, account_size, "account")?;
        account.write(0, ueloop_account::default());
        let ueloop::Account { dl, ul, counted, held, dropped, .. } =
            match (ueloop_card::enter(card)?.0, ue) {
                (Part::Whole(session), UELOOP_ALL_UES) => session.ue.account(),
                (Part::Whole(session), _) => {
                    session.ue.select(UeId(ue)).and_then(|()| session.ue.ue_account())?
                }
                (Part::Controller(controller), UELOOP_ALL_UES) => controller.account(),
                (Part::Controller(controller), _) => controller.ue(UeId(ue))?.account()?,
                _ => return Err(needs(CONTROLLER)),
            };
        account.write(0, ueloop_account { dl, ul, counted, held, dropped });
        Ok(())
    })
}

/// Starts a failed card again. The SDUs that it had are dropped, and the state of its UEs stays.
///
/// The thread that has the whole card or its controller calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_reset(card: *mut ueloop_card) -> c_int {
    guard(|| {
        // A batch that the failed card refuses is counted as lost.
        match ueloop_card::enter(card).or_else(|_| ueloop_card::enter(card))?.0 {
            Part::Whole(session) => Ok(session.ue.reset_card()?),
            Part::Controller(controller) => Ok(controller.reset_card()?),
            _ => Err(needs(CONTROLLER)),
        }
    })
}
