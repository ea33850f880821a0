//! Counts the cycles in which the card waits, by what for.

use ueloop_abi::{Stall, reg};

use crate::base::prelude::*;

constants! {
    STALLS = reg::STALLS;
}

/// What holds the card up in this cycle, in the order of [`Stall`].
#[bundle]
pub(super) struct Waits {
    pub cycle: bool,
    pub host_idle: bool,
    pub no_tag: bool,
    pub completion_budget: bool,
    pub store_full: bool,
    pub uplink_store_full: bool,
    pub uplink_ring_full: bool,
    pub link_busy: bool,
    pub header_walk: bool,
}

/// Gives the counter at `address` as `data`, or 0 if none is there. Latency: 1 cycle from the
/// address, and 3 from `waits`.
#[circuit]
pub(super) struct Stalls {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub waits: Input<Waits>,
    pub address: Input<RegisterAddress>,
    pub data: Output<RegisterValue>,
    waiting: Reg<Word<{ Stall::ALL.len() }>>,
    counts: [Reg<RegisterValue>; Stall::ALL.len()],
    result: Reg<RegisterValue>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Stalls {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, waiting, result);
        self.data.next = self.result.q.val();
        self.waiting.d.next = self.waits.val().into();
        self.result.d.next = 0.into();
        for i in 0..self.counts.len() {
            self.counts[i].clock.next = self.clock.val();
            self.counts[i].d.next = self.counts[i].q.val();
            if self.reset.val() {
                self.counts[i].d.next = 0.into();
            } else if self.waiting.q.val().get_bit(i) {
                self.counts[i].d.next = self.counts[i].q.val() + 1;
            }
            if self.address.val() == k::STALLS + (i << REGISTER_SHIFT) {
                self.result.d.next = self.counts[i].q.val();
            }
        }
    }
}
