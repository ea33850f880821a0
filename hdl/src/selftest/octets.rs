//! Makes the octets that are sent, and those that are expected back.

use super::player::Cue;
use super::script::{Action, Run, RunLength};
use crate::base::prelude::*;

const POOL_OCTETS: usize = 8192;

constants! {
    SEND = Action::Send;
    EXPECT = Action::Expect;
}

/// A [`Position`], to the octet.
pub(super) type Place = InOctets<{ Position::BITS + WORD_SHIFT }>;
slices!(Place { octet: OctetOfWord, word: Position });

pub(super) type OctetOfWord = InOctets<WORD_SHIFT>;

#[bundle]
pub(super) struct OctetOfLine {
    pub octet: OctetOfWord,
    pub lane: Lane,
}

type PoolAddress = Word<{ index_bits(POOL_OCTETS) }>;

/// The next octet of the downlink if `sent`, or of the uplink if `expected`.
#[bundle]
pub(super) struct Octet {
    pub sent: bool,
    pub expected: bool,
    pub value: Word<OCTET_BITS>,
}

/// Gives an octet for each cycle of a step: its [`Run`] of the pool, then zeros. Latency: 3 cycles.
#[circuit]
pub(super) struct Octets {
    pub clock: Input<Clock>,
    pub cue: Input<Cue>,
    pub octet: Output<Octet>,
    pool: BlockRam<PoolAddress, Word<OCTET_BITS>>,
    address: Reg<PoolAddress>,
    left: Reg<RunLength>,
    left_in_period: Reg<RunLength>,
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
        self.pool.read.next = true;
        self.pool.read_address.next = self.address.q.val();

        self.run.next = self.cue.val().data.into();
        self.asked.d.next.sent = self.cue.val().action == k::SEND;
        self.asked.d.next.expected = self.cue.val().action == k::EXPECT;
        self.address.d.next = self.address.q.val() + 1;
        self.left_in_period.d.next = self.left_in_period.q.val() - 1;
        if self.cue.val().first || self.left_in_period.q.val() == 1 {
            self.address.d.next = bit_cast::<PoolAddress>(self.cue.val().address);
            self.left_in_period.d.next = self.run.val().period;
        }
        self.left.d.next = self.left.q.val() - 1;
        if self.cue.val().first {
            self.left.d.next = self.run.val().length;
            self.asked.d.next.value = !bits::<OCTET_BITS>(0);
        } else if self.left.q.val() == 1 {
            self.asked.d.next.value = 0.into();
        }

        self.arriving.d.next = self.asked.q.val();
        self.result.d.next = self.arriving.q.val();
        self.result.d.next.value = self.pool.read_data.val() & self.arriving.q.val().value;
    }
}
