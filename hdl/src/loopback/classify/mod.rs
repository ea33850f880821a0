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
mod walk;

use ueloop_abi::reg;

use self::key::Parsed;
use self::link::Link;
use self::network::Network;
use self::route::Route;
use self::walk::Walk;
use super::job::Job;
use crate::base::prelude::*;
use crate::stream::{Delay, Fifo, LineWrite, OctetPosition, RegisterWrite, WINDOW_LATENCY, Window};

constants! {
    CONTEXT_TYPES = reg::CONTEXT_TYPES;
}

/// Takes one job a cycle, and gives each its route in order. There is no back-pressure: the gate's
/// credit keeps the queue from overflowing while headers are walked. Latency: 17 cycles.
#[circuit]
pub(super) struct Classify {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub downlink: Input<LineWrite>,
    pub job: Input<Job>,
    pub routed: Output<Job>,
    pub walking: Output<bool>,
    context_types: Reg<RegisterValue>,
    store: Window,
    beside_store: Delay<Job>,
    link: Link,
    network: Network,
    queue: Fifo<Parsed>,
    walk: Walk,
    route: Route,
    k: k::Declared,
}

impl Classify {
    pub(super) fn new(filters: usize) -> Self {
        let beside_store = Delay::new(WINDOW_LATENCY - 1);
        Self { beside_store, route: Route::new(filters), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Classify {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, context_types);
        clock!(self, clock, store, beside_store, link, network, queue, walk, route);
        if self.write.val().valid && self.write.val().address == k::CONTEXT_TYPES {
            self.context_types.d.next = self.write.val().data;
        }
        if self.reset.val() {
            self.context_types.d.next = 0.into();
        }

        self.store.write.next = self.downlink.val();
        self.store.read.next = self.job.val().valid;
        self.store.position.next = bit_cast::<OctetPosition>(self.job.val().start) << WORD_SHIFT;
        self.beside_store.early.next = self.job.val();
        self.link.job.next = self.beside_store.late.val();
        self.link.octets.next = self.store.octets.val();
        self.link.context_types.next = self.context_types.q.val();
        self.network.framed.next = self.link.framed.val();

        self.queue.reset.next = self.reset.val();
        self.queue.push.next = self.network.valid.val();
        self.queue.entry.next = self.network.parsed.val();
        self.queue.pop.next = self.walk.take.val();
        self.walk.reset.next = self.reset.val();
        self.walk.write.next = self.downlink.val();
        self.walk.offered.next = self.queue.valid.val();
        self.walk.parsed.next = self.queue.head.val();
        self.walking.next = self.walk.walking.val();

        self.route.reset.next = self.reset.val();
        self.route.write.next = self.write.val();
        self.route.job.next = self.walk.job.val();
        self.route.key.next = self.walk.key.val();
        self.routed.next = self.route.routed.val();
    }
}
