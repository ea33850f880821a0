//! The classifier of modes B and I: which QoS flow or EPS bearer an SDU returns on.
//!
//! ```text
//! job ─▶ store ─▶ link ─▶ network ─▶ queue ─▶ walk ─┬─▶ sessions ─┬─▶ route ─▶ job
//!        72 octets                                  └─▶ banks ────┘
//!                                                       of filters
//! ```

mod bank;
mod entry;
mod filter;
mod key;
mod link;
mod network;
mod route;
mod sessions;
mod stage;
#[cfg(test)]
mod tests;
mod walk;

use ueloop_abi::v2::Command;

pub(super) use self::entry::FilterPlace;
use self::entry::FilterRow;
use self::key::Parsed;
use self::link::Link;
use self::network::Network;
pub(super) use self::route::Hit;
use self::route::{Pass, ROUTE_LATENCY, Route};
use self::walk::{WALK_LATENCY, Walk};
use super::job::{Job, lookup};
use super::ue_register::{REGISTER_LATENCY, UeRegister, UeWrite};
use crate::base::prelude::*;
use crate::stream::{DeepFifo, Delay, LineWrite, OctetPosition, WINDOW_LATENCY, Window};

/// The store, a cycle each for `link`, `network` and the queue, and the rest.
pub(super) const CLASSIFY_LATENCY: usize = WINDOW_LATENCY + 3 + WALK_LATENCY + ROUTE_LATENCY;

// A row and a UE's registers are read as a packet leaves the queue, and must meet its key.
const _: () = assert!(WALK_LATENCY == REGISTER_LATENCY);

constants! {
    ACTION = lookup::ACTION;
}

/// The data of [`Command::FilterRows`].
#[bundle]
struct Rows {
    first: FilterRow,
    second: FilterRow,
    third: FilterRow,
    /// All three are used, and not only the first.
    wide: bool,
}

/// A packet, and where its UE's filters are.
#[bundle]
struct Queued {
    parsed: Parsed,
    rows: Rows,
}

/// Takes one job a cycle, and gives them in order, each with the entry of its action if it needs one.
///
/// A packet whose UE has three rows of filters leaves the queue three times. There is no
/// back-pressure: the gate's credit keeps the queue from overflowing meanwhile, and while headers
/// are walked. Latency: 16 cycles.
#[circuit]
pub(super) struct Classify {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<UeWrite>,
    pub downlink: Input<LineWrite>,
    pub job: Input<Job>,
    pub routed: Output<Job>,
    pub hit: Output<Hit>,
    pub walking: Output<bool>,
    store: Window,
    before_types: Delay<Job>,
    context_types: UeRegister<RegisterValue>,
    beside_types: Delay<Job>,
    link: Link,
    network: Network,
    rows: UeRegister<Rows>,
    its_rows: Reg<Rows>,
    queue: DeepFifo<Queued>,
    /// How often the oldest packet has left the queue, and a copy of "twice" for the queue alone.
    passes: Reg<Word<2>>,
    is_third_pass: Kept<bool>,
    walk: Walk,
    route: Route,
    oldest: Wire<Job>,
    newest_rows: Wire<Rows>,
    oldest_rows: Wire<Rows>,
    pass: Wire<Pass>,
    pass_bits: Wire<Word<{ Pass::BITS }>>,
    k: k::Declared,
}

impl Classify {
    pub(super) fn new(filters: usize, rows: usize, ues: usize) -> Self {
        Self {
            before_types: Delay::new(WINDOW_LATENCY - 1 - REGISTER_LATENCY),
            context_types: UeRegister::new(Command::ContextTypes, ues),
            beside_types: Delay::new(REGISTER_LATENCY),
            rows: UeRegister::new(Command::FilterRows, ues),
            route: Route::new(filters, rows, ues),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Classify {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, store, before_types, context_types, beside_types, link, network);
        clock!(self, clock, rows, its_rows, queue, walk, route);
        dff_setup!(self, clock, passes, is_third_pass);
        self.store.write.next = self.downlink.val();
        self.store.read.next = self.job.val().lookup == k::ACTION;
        self.store.position.next = bit_cast::<OctetPosition>(self.job.val().start) << WORD_SHIFT;
        self.before_types.early.next = self.job.val();
        self.context_types.write.next = self.write.val();
        self.context_types.read.next = self.before_types.late.val().valid;
        self.context_types.ue.next = self.before_types.late.val().ue;
        self.beside_types.early.next = self.before_types.late.val();
        self.link.job.next = self.beside_types.late.val();
        self.link.octets.next = self.store.octets.val();
        self.link.context_types.next = self.context_types.value.val();
        self.network.framed.next = self.link.framed.val();
        self.rows.write.next = self.write.val();
        self.rows.read.next = self.beside_types.late.val().valid;
        self.rows.ue.next = self.beside_types.late.val().ue;
        self.its_rows.d.next = self.rows.value.val();
        self.newest_rows.next = self.its_rows.q.val();
        self.newest_rows.next.wide =
            self.its_rows.q.val().wide && self.network.parsed.val().job.lookup == k::ACTION;

        self.queue.reset.next = self.reset.val();
        self.queue.push.next = self.network.valid.val();
        self.queue.entry.next.parsed = self.network.parsed.val();
        self.queue.entry.next.rows = self.newest_rows.val();

        self.oldest.next = self.queue.head.val().parsed.job;
        self.oldest_rows.next = self.queue.head.val().rows;
        self.pass.next.is_repeat = self.passes.q.val().any();
        self.pass.next.will_repeat = self.oldest_rows.val().wide && self.passes.q.val() != 2;
        self.pass_bits.next = self.pass.val().into();
        if self.oldest.val().lookup == k::ACTION {
            self.oldest.next.entry = bit_cast::<CounterIndex>(self.pass_bits.val());
        }
        self.walk.reset.next = self.reset.val();
        self.walk.write.next = self.downlink.val();
        self.walk.offered.next = self.queue.valid.val();
        self.walk.parsed.next = self.queue.head.val().parsed;
        self.walk.parsed.next.job = self.oldest.val();
        self.walking.next = self.walk.walking.val();
        self.queue.pop.next =
            self.walk.take.val() && (!self.oldest_rows.val().wide || self.is_third_pass.q.val());
        if self.walk.take.val() {
            self.passes.d.next = 0.into();
            self.is_third_pass.d.next = self.passes.q.val() == 1;
            if self.pass.val().will_repeat {
                self.passes.d.next = self.passes.q.val() + 1;
            }
        }

        self.route.write.next = self.write.val();
        // To read the tables for a packet that is not there does no harm.
        self.route.lookahead.next.valid =
            self.walk.free.val() && self.oldest.val().lookup == k::ACTION;
        self.route.lookahead.next.ue = self.oldest.val().ue;
        match self.passes.q.val().index() {
            0 => self.route.row.next = self.oldest_rows.val().first,
            1 => self.route.row.next = self.oldest_rows.val().second,
            _ => self.route.row.next = self.oldest_rows.val().third,
        }
        self.route.job.next = self.walk.job.val();
        self.route.key.next = self.walk.key.val();
        self.route.derivable.next = self.walk.derivable.val();
        self.routed.next = self.route.routed.val();
        self.hit.next = self.route.hit.val();

        if self.reset.val() {
            self.passes.d.next = 0.into();
            self.is_third_pass.d.next = false;
        }
    }
}
