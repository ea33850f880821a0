//! The symbols that take structs at the sizes of the first release.
//!
//! Programs of that time call them, and so does one that finds a symbol by its name. The header
//! turns each name into a call of its `_sized` twin.

use std::ffi::{c_int, c_void};
use std::mem::offset_of;

use crate::card::{ueloop_account, ueloop_get_account_sized};
use crate::event::ueloop_event;
use crate::handle::ueloop_card;
use crate::machine::{
    ueloop_machine, ueloop_machine_classify_sized, ueloop_machine_event_sized,
    ueloop_machine_new_sized,
};
use crate::path::ueloop_data_path;
use crate::traffic::ueloop_receive_sized;

// Each ends with the field that was its last.
const EVENT: usize = offset_of!(ueloop_event, eps_bearer) + size_of::<u8>();
const ACCOUNT: usize = offset_of!(ueloop_account, dropped) + size_of::<u64>();
const PATH: usize = offset_of!(ueloop_data_path, end_marker) + size_of::<usize>();

/// Fills in the account of one UE, or with UELOOP_ALL_UES that of the card.
///
/// The thread that has the whole card or its controller calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_get_account(
    card: *mut ueloop_card,
    ue: u16,
    account: *mut ueloop_account,
) -> c_int {
    ueloop_get_account_sized(card, ue, account, ACCOUNT)
}

/// Fills in up to `capacity` events, in order, and sets `*count`. If there are none, it waits for
/// up to `timeout_ms`; on a whole simulated card that is simulated time. A count of 0 is no error.
///
/// The library owns what the events point to, and SDUs stay in the ring. It is all valid until the
/// next call with this handle, which should come soon. The thread that has the whole card or its
/// receiver calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_receive(
    card: *mut ueloop_card,
    events: *mut ueloop_event,
    capacity: usize,
    timeout_ms: u32,
    count: *mut usize,
) -> c_int {
    ueloop_receive_sized(card, events, capacity, timeout_ms, count, EVENT)
}

/// Makes a UE that is switched on and connected, with no bearer. It copies `path`, and keeps
/// `context`, which may be null, to pass to the callbacks.
///
/// The caller owns `*machine`, and ends it with ueloop_machine_free(). Any thread may call it; the
/// one that has the machine then calls each of the functions that follow.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_new(
    path: *const ueloop_data_path,
    context: *mut c_void,
    machine: *mut *mut ueloop_machine,
) -> c_int {
    ueloop_machine_new_sized(path, context, machine, PATH)
}

/// Applies the uplink rules to an SDU that is ready to leave in mode B or I.
///
/// The kind of `*result` becomes UELOOP_UPLINK, with the route; UELOOP_DROP; or 0 if the SDU must
/// wait for a DRB, in which case ask again after the next plan. It points to the caller's `sdu`.
/// The thread that has the machine calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_classify(
    machine: *mut ueloop_machine,
    context: c_int,
    sdu: *const u8,
    size: usize,
    result: *mut ueloop_event,
) -> c_int {
    ueloop_machine_classify_sized(machine, context, sdu, size, result, EVENT)
}

/// Fills in the oldest event, whose kind is 0 if there is none.
///
/// The library owns what it points to, until the next such call. The thread that has the machine
/// calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_event(
    machine: *mut ueloop_machine,
    event: *mut ueloop_event,
) -> c_int {
    ueloop_machine_event_sized(machine, event, EVENT)
}
