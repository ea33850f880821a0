//! The state machine of one UE, with no card.

use std::cell::RefCell;
use std::ffi::{c_char, c_int, c_void};
use std::time::Duration;

use ueloop::scenario::Step;
use ueloop::tmc::plan::{ContextId, Mode};
use ueloop::tmc::{self, Arrival, TestControl};
use ueloop::{Event, Route, Source, UeId};

use crate::error::{
    Error, Result, UELOOP_E_HANDLE, UELOOP_E_INPUT, given, guard, octets, out, text,
};
use crate::event::{Kept, UELOOP_DROP, ueloop_event};
use crate::layout::{self, Place};
use crate::path::{Path, ueloop_data_path};
use crate::source::ueloop_source;

/// In place of a context: mode G or H has taken the SDU.
pub const UELOOP_TAKEN: c_int = -1;
/// In place of a context: the SDU's bearer is not established, so drop it.
pub const UELOOP_NO_BEARER: c_int = -2;
/// In place of a time: no timer is running.
pub const UELOOP_NEVER: u64 = 0x7fff_ffff_ffff_ffff;

/// The test functions of one UE, for a stack that loops in its own PDCP. It reads no clock: each
/// `now_ns` is the time since any fixed moment.
pub struct ueloop_machine(RefCell<Machine>);

struct Machine {
    control: TestControl,
    path: Path,
    now: Duration,
    lent: Option<Box<Kept>>,
}

unsafe fn with(machine: *mut ueloop_machine, body: impl FnOnce(&mut Machine) -> Result) -> c_int {
    guard(|| {
        let machine = given(machine, "machine")?.0.try_borrow_mut();
        body(
            &mut *machine
                .map_err(|_| Error::new(UELOOP_E_HANDLE, "a callback may not use its machine"))?,
        )
    })
}

impl Machine {
    fn at(&mut self, now_ns: u64) -> (&mut TestControl, &mut Path, Duration) {
        self.now = self.now.max(Duration::from_nanos(now_ns));
        (&mut self.control, &mut self.path, self.now)
    }
}

fn flatten(error: tmc::Error<Error>) -> Error {
    match error {
        tmc::Error::Refused(refusal) => Error::new(UELOOP_E_INPUT, refusal),
        tmc::Error::DataPath(error) => error,
    }
}

/// ueloop_machine_new(), for structs of `path_size` octets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_new_sized(
    path: *const ueloop_data_path,
    context: *mut c_void,
    machine: *mut *mut ueloop_machine,
    path_size: usize,
) -> c_int {
    guard(|| {
        let (machine, callbacks) = (
            out(machine, "machine", std::ptr::null_mut())?,
            layout::read(path, path_size, "path")?,
        );
        callbacks.apply.ok_or_else(|| Error::argument("`path->apply` is null"))?;
        let path = Path::new(callbacks, context);
        let new = Machine { control: TestControl::new(), path, now: Duration::ZERO, lent: None };
        *machine = Box::into_raw(Box::new(ueloop_machine(RefCell::new(new))));
        Ok(())
    })
}

/// Frees a machine; a null one is allowed. The thread that has it calls it, and no callback.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_free(machine: *mut ueloop_machine) {
    if machine.as_ref().is_some_and(|machine| machine.0.try_borrow_mut().is_ok()) {
        drop(Box::from_raw(machine));
    }
}

/// Takes a TMC message from NAS. The reply is an event. The thread that has the machine calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_tmc(
    machine: *mut ueloop_machine,
    now_ns: u64,
    message: *const u8,
    size: usize,
) -> c_int {
    with(machine, |machine| {
        let (control, path, now) = machine.at(now_ns);
        control.receive(path, now, octets(message, size, "message")?).map_err(flatten)
    })
}

/// Takes what the rest of the stack has to say, as a step of a scenario: "drb add 1 session=2",
/// "rrc release" or "at AT+CATM?". The thread that has the machine calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_step(
    machine: *mut ueloop_machine,
    now_ns: u64,
    line: *const c_char,
) -> c_int {
    with(machine, |machine| {
        let (control, path, now) = machine.at(now_ns);
        Step::take(text(line, "line")?, control, path, now)?
    })
}

/// Runs the timers that are due, and sets `*next_ns` to when to call again, or to UELOOP_NEVER.
///
/// The thread that has the machine calls it, also after each other input.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_advance(
    machine: *mut ueloop_machine,
    now_ns: u64,
    next_ns: *mut u64,
) -> c_int {
    with(machine, |machine| {
        let (next_ns, (control, path, now)) =
            (out(next_ns, "next_ns", UELOOP_NEVER)?, machine.at(now_ns));
        control.advance(path, now).map_err(flatten)?;
        let due = control.next_deadline().and_then(|due| due.as_nanos().try_into().ok());
        *next_ns = due.unwrap_or(UELOOP_NEVER);
        Ok(())
    })
}

/// Shows the machine a downlink SDU, for reflective QoS and for modes G and H.
///
/// `*context` becomes UELOOP_TAKEN, UELOOP_NO_BEARER, or a number from 0 that stands for the SDU's
/// session: keep that with the SDU while it is held. The thread that has the machine calls it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_arrive(
    machine: *mut ueloop_machine,
    now_ns: u64,
    source: *const ueloop_source,
    sdu: *const u8,
    size: usize,
    context: *mut c_int,
) -> c_int {
    with(machine, |machine| {
        let (context, source) =
            (out(context, "context", UELOOP_NO_BEARER)?, given(source, "source")?.read()?);
        let (control, path, now) = machine.at(now_ns);
        let arrival =
            control.arrive(path, now, source, octets(sdu, size, "sdu")?).map_err(flatten)?;
        let plan = control.plan();
        *context = match source {
            _ if arrival == Arrival::Taken => UELOOP_TAKEN,
            Source::Drb { drb, .. } => {
                plan.drbs.get(&drb).map_or(UELOOP_NO_BEARER, |id| plan.slot(*id).into())
            }
            Source::Mbs(bearer) if !plan.mrbs.contains(&bearer) => UELOOP_NO_BEARER,
            _ => plan.slot(ContextId::EPS).into(),
        };
        Ok(())
    })
}

/// ueloop_machine_classify(), for structs of `event_size` octets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_classify_sized(
    machine: *mut ueloop_machine,
    context: c_int,
    sdu: *const u8,
    size: usize,
    result: *mut ueloop_event,
    event_size: usize,
) -> c_int {
    with(machine, |Machine { control, path, .. }| {
        let result = Place::new(result, event_size, "result")?;
        result.write(0, ueloop_event::new(UeId::FIRST, 0, None));
        let (sdu, slot) =
            (octets(sdu, size, "sdu")?, u8::try_from(context).ok().filter(|slot| *slot < 16));
        let slot = slot.ok_or_else(|| Error::argument(format_args!("{context} is no context")))?;
        let (plan, Some(context)) = (control.plan(), control.plan().context_in(slot)) else {
            return Ok(());
        };
        let is_esm = plan.mode == Mode::ClassifyEsm;
        let leaves_in = path.rules.uplink_context(context, sdu);
        let waits = if is_esm { plan.esm_waits } else { !plan.contexts[&leaves_in].ready };
        if waits {
            control.uplink_waits_in(leaves_in);
            return Ok(());
        }
        let route = path.rules.classify(context, sdu).and_then(|to| match to.drb {
            _ if is_esm => Some(Route::Esm { flow: to.flow }),
            drb => drb.map(|drb| Route::Classified { drb, flow: to.flow }),
        });
        let event = match route {
            Some(route) => ueloop_event::uplink(UeId::FIRST, route, sdu),
            None => ueloop_event::new(UeId::FIRST, UELOOP_DROP, Some(sdu)),
        };
        result.write(0, event);
        Ok(())
    })
}

/// ueloop_machine_event(), for structs of `event_size` octets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ueloop_machine_event_sized(
    machine: *mut ueloop_machine,
    event: *mut ueloop_event,
    event_size: usize,
) -> c_int {
    with(machine, |Machine { control, now, lent, .. }| {
        let event = Place::new(event, event_size, "event")?;
        *lent = control.next_event().map(|event| Kept::new(Event::of_control(*now, event)));
        let none = ueloop_event::new(UeId::FIRST, 0, None);
        event.write(0, lent.as_ref().map_or(none, |kept| kept.lend()));
        Ok(())
    })
}
