//! The packet counters of modes C, D, E and F.

use ueloop_abi::{DropReason, Kind, reg, table};

use super::job::{Job, outcome};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    COUNT_KINDS = reg::COUNT_KINDS;
    MONITOR_ENABLE = reg::MONITOR_ENABLE;
    MONITORS = reg::MONITORS;
    CODE_SLOTS = reg::CODE_SLOTS;
    COUNTERS = reg::COUNTERS;
    CATCH_ALL = table::MONITORS;
    KIND_STCH = Kind::Stch;
    KIND_PSCCH = Kind::Pscch;
    KIND_DISCOVERY = Kind::Discovery;
    NOT_IN_LOOP = DropReason::NotInLoop;
    COUNTED = outcome::COUNTED;
}

/// One increment, or one write by the host.
#[bundle]
struct Update {
    valid: bool,
    slot: Word<9>,
    value: Word<32>,
}

/// 512 counters in a block memory, which take one increment a cycle, also of the same counter.
///
/// `value` is counter `peek` as of 2 cycles ago, while there are no increments.
#[circuit]
struct Counters {
    pub clock: Input<Clock>,
    pub write: Input<RegisterWrite>,
    pub increment: Input<bool>,
    pub slot: Input<Word<9>>,
    pub peek: Input<Word<9>>,
    pub value: Output<Word<32>>,
    memory: BlockRam<Word<9>, Word<32>>,
    reading: Reg<Update>,
    adding: Reg<Update>,
    /// The last write, which the memory's output does not show yet.
    written: Reg<Update>,
    sum: Wire<Word<32>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Counters {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, reading, adding, written);
        clock!(self, clock, memory);
        self.value.next = self.adding.q.val().value;
        self.memory.read_address.next = self.peek.val();
        if self.increment.val() {
            self.memory.read_address.next = self.slot.val();
        }
        self.reading.d.next.valid = self.increment.val();
        self.reading.d.next.slot = self.slot.val();

        self.sum.next = self.adding.q.val().value + 1;
        self.adding.d.next = self.reading.q.val();
        if self.adding.q.val().valid && self.adding.q.val().slot == self.reading.q.val().slot {
            self.adding.d.next.value = self.sum.val();
        } else if self.written.q.val().valid
            && self.written.q.val().slot == self.reading.q.val().slot
        {
            self.adding.d.next.value = self.written.q.val().value;
        } else {
            self.adding.d.next.value = self.memory.read_data.val();
        }

        self.written.d.next = self.adding.q.val();
        self.written.d.next.value = self.sum.val();
        self.memory.write.next = self.adding.q.val().valid;
        self.memory.write_address.next = self.adding.q.val().slot;
        self.memory.write_data.next = self.sum.val();
        if self.write.val().valid && (self.write.val().address & !bits::<16>(2047)) == k::COUNTERS {
            self.memory.write.next = true;
            self.memory.write_address.next = bits::<9>(self.write.val().address >> 2);
            self.memory.write_data.next = self.write.val().data;
        }
    }
}

/// Finds each job's counter and increments it, or drops the job (TS 36.509 5.4.4a to 5.4.4d,
/// TS 38.509 5.3.4.3.1). One job a cycle, with no back-pressure. Latency: 2 cycles.
#[circuit]
pub(super) struct Count {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub job: Input<Job>,
    pub counted: Output<Job>,
    pub peek: Input<Word<9>>,
    pub value: Output<Word<32>>,
    kinds: Reg<Word<17>>,
    enabled: Reg<Word<16>>,
    monitors: [Reg<Word<24>>; table::MONITORS],
    code_slots: BlockRam<Word<9>, Word<9>>,
    counters: Counters,
    compared: Reg<Job>,
    hits: Reg<Word<16>>,
    result: Reg<Job>,
    slot: Reg<Word<9>>,
    equal: Wire<Word<16>>,
    identity: Wire<Word<25>>,
    monitor: Wire<Word<5>>,
    kind: Wire<Word<6>>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Count {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, kinds, enabled, compared, hits, result, slot);
        clock!(self, clock, code_slots, counters);
        self.counted.next = self.result.q.val();

        self.identity.next = bits::<25>(self.job.val().address);
        self.equal.next = 0.into();
        for i in 0..16 {
            self.monitors[i].clock.next = self.clock.val();
            self.monitors[i].d.next = self.monitors[i].q.val();
            if self.write.val().valid && self.write.val().address == k::MONITORS + 4 * i {
                self.monitors[i].d.next = bits::<24>(self.write.val().data);
            }
            if self.monitors[i].q.val() == self.identity.val().get_bits::<24>(0) {
                self.equal.next = self.equal.val() | (1 << i);
            }
        }
        self.compared.d.next = self.job.val();
        self.hits.d.next = self.equal.val() & self.enabled.q.val();
        if self.identity.val().get_bit(24)
            || (self.job.val().kind == k::KIND_PSCCH && self.kinds.q.val().get_bit(16))
        {
            self.hits.d.next = 0.into();
        }
        self.code_slots.read_address.next = bits::<9>(self.job.val().address);

        self.monitor.next = k::CATCH_ALL.into();
        for i in 0..16 {
            if self.hits.q.val().get_bit(15 - i) {
                self.monitor.next = (15 - i).into();
            }
        }
        self.kind.next = self.compared.q.val().kind;
        self.slot.d.next = (bits::<9>(self.kind.val() & 3) << 5) | bits::<9>(self.monitor.val());
        if self.kind.val() == k::KIND_DISCOVERY {
            self.slot.d.next = self.code_slots.read_data.val();
        }
        self.result.d.next = self.compared.q.val();
        if self.compared.q.val().outcome == k::COUNTED
            && (self.kind.val() > k::KIND_DISCOVERY
                || !self.kinds.q.val().get_bit(self.kind.val().get_bits::<4>(0).index())
                || (self.kind.val() < k::KIND_STCH && !self.hits.q.val().any()))
        {
            self.result.d.next.outcome = k::NOT_IN_LOOP.into();
        }

        self.counters.write.next = self.write.val();
        self.counters.increment.next =
            self.result.q.val().valid && self.result.q.val().outcome == k::COUNTED;
        self.counters.slot.next = self.slot.q.val();
        self.counters.peek.next = self.peek.val();
        self.value.next = self.counters.value.val();

        self.code_slots.write.next = self.write.val().valid
            && (self.write.val().address & !bits::<16>(2047)) == k::CODE_SLOTS;
        self.code_slots.write_address.next = bits::<9>(self.write.val().address >> 2);
        self.code_slots.write_data.next = bits::<9>(self.write.val().data);
        if self.write.val().valid && self.write.val().address == k::COUNT_KINDS {
            self.kinds.d.next = bits::<17>(self.write.val().data);
        }
        if self.write.val().valid && self.write.val().address == k::MONITOR_ENABLE {
            self.enabled.d.next = bits::<16>(self.write.val().data);
        }

        if self.reset.val() {
            self.kinds.d.next = 0.into();
            self.enabled.d.next = 0.into();
        }
    }
}
