//! Makes the octets that are sent, and those that are expected back.

use super::player::Cue;
use super::script::{Action, Run};
use crate::base::prelude::*;

constants! {
    SEND = Action::Send;
    EXPECT = Action::Expect;
}

/// The next octet of the downlink if `sent`, or of the uplink if `expected`.
#[bundle]
pub(super) struct Octet {
    pub sent: bool,
    pub expected: bool,
    pub value: Word<8>,
}

/// Gives an octet for each cycle of a step: its [`Run`] of the pool, then zeros. Latency: 3 cycles.
#[circuit]
pub(super) struct Octets {
    pub clock: Input<Clock>,
    pub cue: Input<Cue>,
    pub octet: Output<Octet>,
    pool: BlockRam<Word<13>, Word<8>>,
    address: Reg<Word<13>>,
    left: Reg<Word<16>>,
    left_in_period: Reg<Word<16>>,
    /// Their `value` is a mask, which makes the padding.
    asked: Reg<Octet>,
    arriving: Reg<Octet>,
    result: Reg<Octet>,
    run: Wire<Run>,
    k: k::Declared,
}

impl Octets {
    pub(super) fn new(pool: &[u8]) -> Self {
        let pool: Vec<_> = pool.iter().map(|&octet| Word::from(u32::from(octet))).collect();
        Self { pool: BlockRam::holding(&pool), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Octets {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, address, left, left_in_period, asked, arriving, result);
        clock!(self, clock, pool);
        self.octet.next = self.result.q.val();
        self.pool.write.next = false;
        self.pool.write_address.next = 0.into();
        self.pool.write_data.next = 0.into();
        self.pool.read_address.next = self.address.q.val();

        self.run.next = self.cue.val().data.into();
        self.asked.d.next.sent = self.cue.val().action == k::SEND;
        self.asked.d.next.expected = self.cue.val().action == k::EXPECT;
        self.address.d.next = self.address.q.val() + 1;
        self.left_in_period.d.next = self.left_in_period.q.val() - 1;
        if self.cue.val().first || self.left_in_period.q.val() == 1 {
            self.address.d.next = bits::<13>(self.cue.val().address);
            self.left_in_period.d.next = self.run.val().period;
        }
        self.left.d.next = self.left.q.val() - 1;
        if self.cue.val().first {
            self.left.d.next = self.run.val().length;
            self.asked.d.next.value = 255.into();
        } else if self.left.q.val() == 1 {
            self.asked.d.next.value = 0.into();
        }

        self.arriving.d.next = self.asked.q.val();
        self.result.d.next = self.arriving.q.val();
        self.result.d.next.value = self.pool.read_data.val() & self.arriving.q.val().value;
    }
}
