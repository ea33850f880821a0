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
mod stored;
mod walk;

use ueloop_abi::reg;

use self::key::Parsed;
use self::link::Link;
use self::network::Network;
use self::route::Route;
use self::stored::FilterRow;
use self::walk::Walk;
use super::job::{Job, lookup};
use super::select::{UeRegister, UeWrite};
use crate::base::prelude::*;
use crate::stream::{Delay, Fifo, LineWrite, OctetPosition, WINDOW_LATENCY, Window};

/// The latency of a [`UeRegister`].
const REGISTER_LATENCY: usize = 2;

constants! {
    ACTION = lookup::ACTION;
}

/// A packet, and the row of its UE's filters.
#[bundle]
struct Queued {
    parsed: Parsed,
    row: FilterRow,
}

/// Takes one job a cycle, and gives them in order, each with the entry of its action if it needs one.
///
/// There is no back-pressure: the gate's credit keeps the queue from overflowing while headers are
/// walked. Latency: 16 cycles.
#[circuit]
pub(super) struct Classify {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<UeWrite>,
    pub downlink: Input<LineWrite>,
    pub job: Input<Job>,
    pub routed: Output<Job>,
    pub walking: Output<bool>,
    store: Window,
    before_types: Delay<Job>,
    context_types: UeRegister<RegisterValue>,
    beside_types: Delay<Job>,
    link: Link,
    network: Network,
    rows: UeRegister<FilterRow>,
    row: Reg<FilterRow>,
    queue: Fifo<Queued>,
    walk: Walk,
    route: Route,
    oldest: Wire<Job>,
    k: k::Declared,
}

impl Classify {
    pub(super) fn new(filters: usize, ues: usize) -> Self {
        Self {
            before_types: Delay::new(WINDOW_LATENCY - 1 - REGISTER_LATENCY),
            context_types: UeRegister::new(reg::CONTEXT_TYPES, ues),
            beside_types: Delay::new(REGISTER_LATENCY),
            rows: UeRegister::new(reg::FILTER_ROW, ues),
            route: Route::new(filters, ues),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Classify {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, store, before_types, context_types, beside_types, link, network);
        clock!(self, clock, rows, row, queue, walk, route);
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
        self.row.d.next = self.rows.value.val();

        self.queue.reset.next = self.reset.val();
        self.queue.push.next = self.network.valid.val();
        self.queue.entry.next.parsed = self.network.parsed.val();
        self.queue.entry.next.row = self.row.q.val();
        self.queue.pop.next = self.walk.take.val();
        self.walk.reset.next = self.reset.val();
        self.walk.write.next = self.downlink.val();
        self.walk.offered.next = self.queue.valid.val();
        self.walk.parsed.next = self.queue.head.val().parsed;
        self.walking.next = self.walk.walking.val();

        self.oldest.next = self.queue.head.val().parsed.job;
        self.route.write.next = self.write.val();
        // To read the tables for a packet that is not there does no harm.
        self.route.coming.next.valid =
            self.walk.free.val() && self.oldest.val().lookup == k::ACTION;
        self.route.coming.next.ue = self.oldest.val().ue;
        self.route.row.next = self.queue.head.val().row;
        self.route.job.next = self.walk.job.val();
        self.route.key.next = self.walk.key.val();
        self.routed.next = self.route.routed.val();
    }
}
