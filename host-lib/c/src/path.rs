//! The data path of a stack that loops by itself.

use std::ffi::{c_int, c_void};

use ueloop::Rules;
use ueloop::tmc::plan::Mode;
use ueloop::tmc::{Counters, DataPath, Drb, Limits, Plan, Qfi};

use crate::error::{Error, Result, UELOOP_E_CALLBACK};
use crate::source::{UELOOP_DISCOVERY, UELOOP_PSCCH, UELOOP_PSSCH, UELOOP_STCH, ueloop_source};

/// A plan's mode: loop nothing. Modes G and H need no more, since the machine takes their data.
pub const UELOOP_OPEN: u8 = 0;
/// A plan's mode: return SDUs on their own DRB, by `nr_sizes` and `lte_sizes` (mode A).
pub const UELOOP_SCALE: u8 = 1;
/// A plan's mode: hold the SDUs of DRBs for `delay_ms`, which runs once from the first, and then
/// ask ueloop_machine_classify() (mode B, and mode A while the connection is suspended).
pub const UELOOP_CLASSIFY: u8 = 2;
/// A plan's mode: ask ueloop_machine_classify() about ESM user data (mode I).
pub const UELOOP_CLASSIFY_ESM: u8 = 3;
/// A plan's mode: count the packets of `bearer` (modes C and F).
pub const UELOOP_COUNT_BEARER: u8 = 4;
/// A plan's mode: count sidelink packets by the destinations in `monitored` (mode E).
pub const UELOOP_COUNT_SIDELINK: u8 = 5;
/// A plan's mode: count discovery messages by the codes in `monitored` (mode D).
pub const UELOOP_COUNT_DISCOVERY: u8 = 6;
/// A plan's mode: send a packet in each period (modes D and E).
pub const UELOOP_TRANSMIT: u8 = 7;

/// An uplink size: the DRB is not looped.
pub const UELOOP_NOT_LOOPED: i16 = -1;
/// An uplink size: each SDU returns at its own.
pub const UELOOP_SAME_SIZE: i16 = -2;

/// What the stack's user plane must do from now on.
#[repr(C)]
pub struct ueloop_plan {
    /// When it changes, drop what is held, clear the counters and arm the timers afresh.
    pub generation: u64,
    /// The destinations or codes that have counters of their own.
    pub monitored: *const u32,
    /// How many they are.
    pub monitored_count: usize,
    /// T_delay_modeB.
    pub delay_ms: u32,
    /// The bearer whose packets are counted.
    pub bearer: ueloop_source,
    /// By DRB identity, from 1: the octets that each SDU is cut or repeated to, where 0 returns
    /// nothing, or else UELOOP_NOT_LOOPED or UELOOP_SAME_SIZE.
    pub nr_sizes: [i16; 33],
    /// The same for the DRBs of E-UTRA.
    pub lte_sizes: [i16; 33],
    /// The size of the packet to send.
    pub transmit_size: u16,
    /// The time from one to the next.
    pub transmit_period_ms: u16,
    /// Its first octet. The others are 0.
    pub transmit_first_octet: u8,
    /// Whether PSCCH blocks are told apart by destination. If not, all count as of no monitored one.
    pub counts_pscch_by_destination: bool,
    /// UELOOP_OPEN or another mode. Fail for one that the stack does not have.
    pub mode: u8,
}

/// The stack's user plane. Each callback returns 0, or another number to fail the call that made it.
///
/// It runs on that call's thread, and may not use the machine. What it is given lasts until it
/// returns. `counters` and `end_marker` may be null if the stack has no use for them.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ueloop_data_path {
    /// Changes to this plan, after dealing with each SDU that came earlier.
    pub apply:
        Option<unsafe extern "C" fn(context: *mut c_void, plan: *const ueloop_plan) -> c_int>,
    /// Fills in the counters of one kind of source: one for each that is monitored and then one for
    /// all others, or just one for a bearer.
    pub counters: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            kind: u8,
            counts: *mut u32,
            count: usize,
        ) -> c_int,
    >,
    /// Sends an SDAP end-marker for a QoS flow on a DRB, behind all uplink so far.
    pub end_marker:
        Option<unsafe extern "C" fn(context: *mut c_void, flow: *const ueloop_source) -> c_int>,
}

pub(crate) struct Path {
    callbacks: ueloop_data_path,
    context: *mut c_void,
    mode: Mode,
    pub(crate) rules: Rules,
}

impl Path {
    pub(crate) fn new(callbacks: ueloop_data_path, context: *mut c_void) -> Self {
        Self { callbacks, context, mode: Mode::Open, rules: Rules::default() }
    }

    fn read(&self, kind: u8, count: usize) -> Result<Vec<u32>> {
        let mut counts = vec![0; count];
        let read = |read: unsafe extern "C" fn(_, _, _, _) -> _| unsafe {
            read(self.context, kind, counts.as_mut_ptr(), count)
        };
        check("counters", self.callbacks.counters.map(read)).map(|()| counts)
    }
}

fn check(name: &str, returned: Option<c_int>) -> Result {
    let what = match returned {
        Some(0) => return Ok(()),
        Some(number) => format!("returned {number}"),
        None => "is needed, and is null".into(),
    };
    Err(Error::new(UELOOP_E_CALLBACK, format_args!("the callback `{name}` {what}")))
}

/// The plan for C, with what it points to.
fn translate(plan: &Plan) -> (ueloop_plan, Vec<u32>) {
    let mut monitored = Vec::new();
    let mut theirs = ueloop_plan {
        generation: plan.generation,
        monitored: std::ptr::null(),
        monitored_count: 0,
        delay_ms: 0,
        bearer: ueloop_source::default(),
        nr_sizes: [UELOOP_NOT_LOOPED; 33],
        lte_sizes: [UELOOP_NOT_LOOPED; 33],
        transmit_size: 0,
        transmit_period_ms: 0,
        transmit_first_octet: 0,
        counts_pscch_by_destination: false,
        mode: UELOOP_OPEN,
    };
    theirs.mode = match &plan.mode {
        Mode::Open => UELOOP_OPEN,
        Mode::Scale(drbs) => {
            for (drb, size) in drbs {
                let is_nr = drb.rat == ueloop::Rat::Nr;
                let sizes = if is_nr { &mut theirs.nr_sizes } else { &mut theirs.lte_sizes };
                sizes[usize::from(drb.id.get())] =
                    size.map_or(UELOOP_SAME_SIZE, |size| size.octets() as i16);
            }
            UELOOP_SCALE
        }
        Mode::Classify { delay } => {
            theirs.delay_ms = delay.as_millis() as u32;
            UELOOP_CLASSIFY
        }
        Mode::ClassifyEsm => UELOOP_CLASSIFY_ESM,
        Mode::CountMbs(bearer) => {
            theirs.bearer = ueloop_source::of_bearer(*bearer);
            UELOOP_COUNT_BEARER
        }
        Mode::CountSidelink { ids, form } => {
            monitored.extend(ids.iter().map(|id| id.get()));
            theirs.counts_pscch_by_destination = form.counts_pscch_by_destination();
            UELOOP_COUNT_SIDELINK
        }
        Mode::CountDiscovery(codes) => {
            monitored.extend(codes.iter().map(|code| u32::from(code.get())));
            UELOOP_COUNT_DISCOVERY
        }
        Mode::Transmit(packet) => {
            (theirs.transmit_size, theirs.transmit_first_octet) =
                (packet.length.get(), packet.first_octet);
            theirs.transmit_period_ms = packet.period_ms.get();
            UELOOP_TRANSMIT
        }
        _ => unreachable!("ueloop-tmc is of this release"),
    };
    (theirs.monitored, theirs.monitored_count) = (monitored.as_ptr(), monitored.len());
    (theirs, monitored)
}

impl DataPath for Path {
    type Error = Error;

    fn apply(&mut self, plan: &Plan) -> Result {
        let (theirs, _monitored) = translate(plan);
        check("apply", self.callbacks.apply.map(|apply| unsafe { apply(self.context, &theirs) }))?;
        (self.mode, self.rules) = (plan.mode.clone(), Rules::of(plan));
        Ok(())
    }

    fn counters(&mut self) -> Result<Counters> {
        let mut counters = Counters::default();
        match &self.mode {
            Mode::CountMbs(bearer) => {
                counters.mbs = self.read(ueloop_source::of_bearer(*bearer).kind, 1)?[0]
            }
            Mode::CountDiscovery(codes) => {
                counters.discovery = self.read(UELOOP_DISCOVERY, codes.len() + 1)?
            }
            Mode::CountSidelink { ids, form } => {
                counters.pscch = self.read(UELOOP_PSCCH, ids.len() + 1)?;
                counters.stch = self.read(UELOOP_STCH, ids.len() + 1)?;
                if form.counts_pssch() {
                    counters.pssch = self.read(UELOOP_PSSCH, ids.len() + 1)?;
                }
            }
            _ => {}
        }
        Ok(counters)
    }

    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result {
        let flow = ueloop_source::of_drb(drb, Some(qfi));
        check(
            "end_marker",
            self.callbacks.end_marker.map(|send| unsafe { send(self.context, &flow) }),
        )
    }

    fn limits(&self) -> Limits {
        Limits::NONE
    }
}
