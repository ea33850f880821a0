//! The packet counters of modes C, D, E and F.

use ueloop_abi::v2::{Command, table::other_counter};
use ueloop_abi::{MAX_UES, table};

use super::job::{Job, lookup, outcome};
use crate::base::prelude::*;
use crate::stream::{BANKED_LATENCY, Banked, BankedAddress};

const ALL_COUNTERS: usize = other_counter(MAX_UES).next_power_of_two();
/// Cycles from a job that reads a counter or a hit until its value.
pub(super) const VALUE_LATENCY: usize = BANKED_LATENCY + 2;

constants! {
    TABLE_ACCESS = lookup::TABLE_ACCESS;
    READ = Command::ReadCounter;
    CLEAR = Command::ClearCounter;
    COUNTED = outcome::COUNTED;
}

/// Which counter of the card.
pub(super) type Slot = Word<{ index_bits(ALL_COUNTERS) }>;
/// What to add to a counter as it is read: up to 4 that are under way, and its own.
type Step = Word<3>;

// An update is compared with as many as are between its read and its write.
const _: () = assert!(BANKED_LATENCY == 3);

/// One increment, or one read or clearing by the host.
#[bundle]
struct Update {
    adds: bool,
    shows: bool,
    clears: bool,
    slot: Slot,
}

/// Counts each `job` that is to be counted, one a cycle, also in one counter, and carries out the
/// commands that read and clear. No back-pressure. Latency: 5 cycles to `value`, which is else 0.
#[circuit]
pub(super) struct Counters {
    pub clock: Input<Clock>,
    pub job: Input<Job>,
    pub value: Output<RegisterValue>,
    memory: Banked<RegisterValue>,
    /// An update from its read of the memory to its write.
    asking: Reg<Update>,
    asked: Reg<Update>,
    arriving: Reg<Update>,
    adding: Reg<Update>,
    writing: Reg<Update>,
    /// Which of the four updates ahead add to the same counter, unseen by this one's read.
    unseen: Reg<Word<4>>,
    early_step: Reg<Step>,
    step: Reg<Step>,
    sum: Reg<RegisterValue>,
    same: Wire<Word<4>>,
    steps: Wire<Step>,
    k: k::Declared,
}

impl Counters {
    pub(super) fn new(ues: usize) -> Self {
        let entries = if ues > 1 { ALL_COUNTERS } else { table::COUNTERS };
        Self { memory: Banked::new(entries), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Counters {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, asking, asked, arriving, adding, writing);
        dff_setup!(self, clock, unseen, early_step, step, sum);
        clock!(self, clock, memory);

        self.asking.d.next = Update::default();
        if self.job.val().valid && self.job.val().outcome == k::COUNTED {
            self.asking.d.next.adds = true;
            self.asking.d.next.slot = bit_cast::<Slot>(self.job.val().address);
        } else if self.job.val().valid && self.job.val().lookup == k::TABLE_ACCESS {
            self.asking.d.next.shows = self.job.val().entry == k::READ;
            self.asking.d.next.clears = self.job.val().entry == k::CLEAR;
            self.asking.d.next.slot = bit_cast::<Slot>(self.job.val().address);
        }
        self.memory.read.next = self.asking.q.val().adds || self.asking.q.val().shows;
        self.memory.read_address.next = bit_cast::<BankedAddress>(self.asking.q.val().slot);

        self.same.next = 0.into();
        if self.asked.q.val().adds && self.asked.q.val().slot == self.asking.q.val().slot {
            self.same.next = self.same.val() | 1;
        }
        if self.arriving.q.val().adds && self.arriving.q.val().slot == self.asking.q.val().slot {
            self.same.next = self.same.val() | 2;
        }
        if self.adding.q.val().adds && self.adding.q.val().slot == self.asking.q.val().slot {
            self.same.next = self.same.val() | 4;
        }
        if self.writing.q.val().adds && self.writing.q.val().slot == self.asking.q.val().slot {
            self.same.next = self.same.val() | 8;
        }
        self.unseen.d.next = self.same.val();
        self.steps.next = bit_cast::<Step>(self.asked.q.val().adds);
        for i in 0..4 {
            if self.unseen.q.val().get_bit(i) {
                self.steps.next = self.steps.val() + 1;
            }
        }
        self.early_step.d.next = self.steps.val();
        self.step.d.next = self.early_step.q.val();
        self.asked.d.next = self.asking.q.val();
        self.arriving.d.next = self.asked.q.val();
        self.adding.d.next = self.arriving.q.val();
        self.writing.d.next = self.adding.q.val();

        self.sum.d.next =
            self.memory.read_data.val() + bit_cast::<RegisterValue>(self.step.q.val());
        if self.adding.q.val().clears {
            self.sum.d.next = 0.into();
        }
        self.memory.write.next = self.writing.q.val().adds || self.writing.q.val().clears;
        self.memory.write_address.next = bit_cast::<BankedAddress>(self.writing.q.val().slot);
        self.memory.write_data.next = self.sum.q.val();
        self.value.next = 0.into();
        if self.writing.q.val().shows {
            self.value.next = self.sum.q.val();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::Bench;

    #[test]
    fn a_counter_wraps_at_2_to_the_32() {
        let mut counters = Counters::new(1);
        // No command sets a counter, so this writes the memory itself.
        counters.memory.write.next = true;
        counters.memory.write_data.next = (u32::MAX - 2).into();
        counters.memory.run(1);
        counters.memory.write.next = false;
        counters.memory.run(1);
        let job = Job { valid: true, ..Job::default() };
        for (packets, count) in [(2, u32::MAX), (1, 0), (300, 300)] {
            counters.job.next = Job { outcome: k::COUNTED.into(), ..job };
            counters.run(packets);
            counters.job.next =
                Job { lookup: k::TABLE_ACCESS.into(), entry: k::READ.into(), ..job };
            counters.run(1);
            counters.job.next = Job::default();
            counters.run(VALUE_LATENCY - 1);
            assert_eq!(counters.look().value.val().to_u64(), u64::from(count));
        }
    }
}
