//! The packet counters of modes C, D, E and F, and each UE's counts of its drops.

use ueloop_abi::{MAX_UES, reg, table};

use super::job::{Job, outcome};
use super::select::UeWrite;
use crate::base::prelude::*;
use crate::stream::{BANKED_LATENCY, Banked, BankedAddress};

const ALL_COUNTERS: usize = (table::PAGES + MAX_UES) * table::PAGE_COUNTERS;

constants! {
    COUNTERS = reg::COUNTERS;
    COUNTERS_MASK = table_mask(table::COUNTERS);
    COUNTER_WINDOW = reg::COUNTER_WINDOW;
    WINDOW_SHIFT = CounterIndex::BITS;
    PAGE_SHIFT = index_bits(table::PAGE_COUNTERS);
    OWN_PAGES = table::PAGES * table::PAGE_COUNTERS;
    LOOPED = outcome::LOOPED;
    COUNTED = outcome::COUNTED;
}

/// At one a cycle it wraps after 13 days.
pub(super) type Count = Word<48>;
/// Which counter of the card.
pub(super) type Slot = Word<{ index_bits(ALL_COUNTERS) }>;
type Window = Word<{ Slot::BITS - CounterIndex::BITS }>;
/// What to add to a counter as it is read: up to 4 that are under way, and its own.
type Step = Word<3>;

const _: () = assert!(BANKED_LATENCY == 3 && k::OWN_PAGES.is_multiple_of(MAX_UES << k::PAGE_SHIFT));

/// One increment, or one read or write by the host.
#[bundle]
struct Update {
    adds: bool,
    shows: bool,
    sets: bool,
    slot: Slot,
    value: RegisterValue,
}

/// Counts each `job` that is `taken` and is not returned: one a cycle, also in one counter.
///
/// A read or a write of the host takes a cycle of its own, in which `busy` is high and no job may
/// be taken. `value` follows `reading` by 6 cycles, and is held. A write takes 6 cycles.
#[circuit]
pub(super) struct Counters {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub job: Input<Job>,
    pub taken: Input<bool>,
    pub busy: Output<bool>,
    pub reading: Input<bool>,
    pub read_address: Input<RegisterAddress>,
    pub value: Output<Count>,
    memory: Banked<Count>,
    window: Reg<Window>,
    access: Reg<Update>,
    is_busy: Reg<bool>,
    /// An update from its read of the memory to its write.
    asking: Reg<Update>,
    asked: Reg<Update>,
    coming: Reg<Update>,
    adding: Reg<Update>,
    writing: Reg<Update>,
    wiping: Reg<bool>,
    /// Which of the four updates ahead add to the same counter, unseen by this one's read.
    unseen: Reg<Word<4>>,
    early_step: Reg<Step>,
    step: Reg<Step>,
    sum: Reg<Count>,
    shown: Reg<Count>,
    index: Wire<CounterIndex>,
    same: Wire<Word<4>>,
    steps: Wire<Step>,
    added: Wire<Count>,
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
        dff_setup!(self, clock, window, access, is_busy, asking, asked, coming, adding, writing);
        dff_setup!(self, clock, wiping, unseen, early_step, step, sum, shown);
        clock!(self, clock, memory);
        self.busy.next = self.is_busy.q.val();
        self.value.next = self.shown.q.val();

        if self.write.val().valid && self.write.val().address == k::COUNTER_WINDOW {
            self.window.d.next = bit_cast::<Window>(self.write.val().data);
        }
        if !self.write.val().many {
            self.window.d.next = 0.into();
        }
        self.access.d.next = Update::default();
        self.index.next = bit_cast::<CounterIndex>(self.read_address.val() >> REGISTER_SHIFT);
        self.is_busy.d.next = true;
        if self.write.val().valid && (self.write.val().address & k::COUNTERS_MASK) == k::COUNTERS {
            self.access.d.next.sets = true;
            self.access.d.next.value = self.write.val().data;
            self.index.next = bit_cast::<CounterIndex>(self.write.val().address >> REGISTER_SHIFT);
        } else if self.reading.val() && (self.read_address.val() & k::COUNTERS_MASK) == k::COUNTERS
        {
            self.access.d.next.shows = true;
        } else {
            self.is_busy.d.next = false;
        }
        self.access.d.next.slot = (bit_cast::<Slot>(self.window.q.val()) << k::WINDOW_SHIFT)
            | bit_cast::<Slot>(self.index.val());

        self.asking.d.next = self.access.q.val();
        if !self.is_busy.q.val() {
            if self.job.val().outcome == k::COUNTED {
                self.asking.d.next.adds = self.taken.val();
                self.asking.d.next.slot = bit_cast::<Slot>(self.job.val().address);
            } else if self.job.val().outcome < k::LOOPED && self.write.val().many {
                self.asking.d.next.adds = self.taken.val();
                self.asking.d.next.slot = ((bit_cast::<Slot>(self.job.val().ue) << k::PAGE_SHIFT)
                    | k::OWN_PAGES)
                    | bit_cast::<Slot>(self.job.val().outcome);
            }
        }
        self.memory.read.next = self.asking.q.val().adds || self.asking.q.val().shows;
        self.memory.read_address.next = bit_cast::<BankedAddress>(self.asking.q.val().slot);

        self.same.next = 0.into();
        if self.asked.q.val().adds && self.asked.q.val().slot == self.asking.q.val().slot {
            self.same.next = self.same.val() | 1;
        }
        if self.coming.q.val().adds && self.coming.q.val().slot == self.asking.q.val().slot {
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
        self.coming.d.next = self.asked.q.val();
        self.adding.d.next = self.coming.q.val();
        self.writing.d.next = self.adding.q.val();

        self.added.next = self.memory.read_data.val() + bit_cast::<Count>(self.step.q.val());
        self.sum.d.next = self.added.val();
        if self.adding.q.val().shows {
            self.shown.d.next = self.added.val();
        }
        if self.adding.q.val().sets {
            self.sum.d.next = bit_cast::<Count>(self.adding.q.val().value);
        }
        self.wiping.d.next = self.write.val().wipe && self.write.val().many;
        if self.write.val().wipe && self.write.val().many {
            self.sum.d.next = 0.into();
            self.writing.d.next.slot =
                (bit_cast::<Slot>(self.write.val().ue) << k::PAGE_SHIFT) | k::OWN_PAGES;
        }
        self.memory.write.next = self.writing.q.val().adds || self.writing.q.val().sets;
        self.memory.write_row.next = self.wiping.q.val();
        self.memory.write_address.next = bit_cast::<BankedAddress>(self.writing.q.val().slot);
        self.memory.write_data.next = self.sum.q.val();
    }
}
