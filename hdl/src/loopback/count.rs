//! Chooses the counter of each packet in modes C, D, E and F.

use ueloop_abi::{DropReason, Kind, reg, table};

use super::counters::Counters;
use super::job::{Job, outcome};
use super::record::{Destination, Identity, KindCode};
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    COUNT_KINDS = reg::COUNT_KINDS;
    MONITOR_ENABLE = reg::MONITOR_ENABLE;
    MONITORS = reg::MONITORS;
    CODE_SLOTS = reg::CODE_SLOTS;
    CODE_SLOTS_MASK = table_mask(table::COUNTERS);
    CATCH_ALL = table::MONITORS;
    KIND_STCH = Kind::Stch;
    KIND_PSCCH = Kind::Pscch;
    KIND_DISCOVERY = Kind::Discovery;
    NOT_IN_LOOP = DropReason::NotInLoop;
    COUNTED = outcome::COUNTED;
}

/// A bit for each monitor.
type Monitors = Word<{ table::MONITORS }>;
/// A monitor's index, or that of the catch-all.
type Monitor = Word<{ index_bits(table::MONITORS + 1) }>;
/// A bit for each of the kinds that `COUNT_KINDS` can name, and the code of such a kind.
type Kinds = Word<16>;
type CountedKind = Word<{ index_bits(Kinds::BITS) }>;
type KindGroup = Word<2>;

/// The register `COUNT_KINDS`.
#[bundle]
struct CountKinds {
    kinds: Kinds,
    pscch_together: bool,
}

/// [`table::counter_index`].
#[bundle]
struct Slot {
    monitor: Monitor,
    kind: KindGroup,
    spare: Word<2>,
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
    pub peek: Input<CounterIndex>,
    pub value: Output<RegisterValue>,
    kinds: Reg<CountKinds>,
    enabled: Reg<Monitors>,
    monitors: [Reg<Destination>; table::MONITORS],
    code_slots: BlockRam<CounterIndex, CounterIndex>,
    counters: Counters,
    compared: Reg<Job>,
    hits: Reg<Monitors>,
    result: Reg<Job>,
    slot: Reg<CounterIndex>,
    equal: Wire<Monitors>,
    identity: Wire<Identity>,
    monitored: Wire<Slot>,
    kind: Wire<KindCode>,
    counted_kind: Wire<CountedKind>,
    counted_kinds: Wire<Kinds>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Count {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, kinds, enabled, compared, hits, result, slot);
        clock!(self, clock, code_slots, counters);
        self.counted.next = self.result.q.val();

        self.identity.next = bit_cast::<Identity>(self.job.val().address);
        self.equal.next = 0.into();
        for i in 0..16 {
            self.monitors[i].clock.next = self.clock.val();
            self.monitors[i].d.next = self.monitors[i].q.val();
            if self.write.val().valid
                && self.write.val().address == k::MONITORS + (i << REGISTER_SHIFT)
            {
                self.monitors[i].d.next = bit_cast::<Destination>(self.write.val().data);
            }
            if self.monitors[i].q.val() == self.identity.val().destination {
                self.equal.next = self.equal.val() | (1 << i);
            }
        }
        self.compared.d.next = self.job.val();
        self.hits.d.next = self.equal.val() & self.enabled.q.val();
        if self.identity.val().absent
            || (self.job.val().kind == k::KIND_PSCCH && self.kinds.q.val().pscch_together)
        {
            self.hits.d.next = 0.into();
        }
        self.code_slots.read.next = true;
        self.code_slots.read_address.next = bit_cast::<CounterIndex>(self.job.val().address);

        self.monitored.next = Slot::default();
        self.monitored.next.monitor = k::CATCH_ALL.into();
        for i in 0..16 {
            if self.hits.q.val().get_bit(15 - i) {
                self.monitored.next.monitor = (15 - i).into();
            }
        }
        self.kind.next = self.compared.q.val().kind;
        self.monitored.next.kind = bit_cast::<KindGroup>(self.kind.val());
        self.slot.d.next = self.monitored.val().into();
        if self.kind.val() == k::KIND_DISCOVERY {
            self.slot.d.next = self.code_slots.read_data.val();
        }
        self.counted_kind.next = bit_cast::<CountedKind>(self.kind.val());
        self.counted_kinds.next = self.kinds.q.val().kinds;
        self.result.d.next = self.compared.q.val();
        if self.compared.q.val().outcome == k::COUNTED
            && (self.kind.val() > k::KIND_DISCOVERY
                || !self.counted_kinds.val().get_bit(self.counted_kind.val().index())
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
            && (self.write.val().address & k::CODE_SLOTS_MASK) == k::CODE_SLOTS;
        self.code_slots.write_address.next =
            bit_cast::<CounterIndex>(self.write.val().address >> REGISTER_SHIFT);
        self.code_slots.write_data.next = bit_cast::<CounterIndex>(self.write.val().data);
        if self.write.val().valid && self.write.val().address == k::COUNT_KINDS {
            self.kinds.d.next = bit_cast::<CountKinds>(self.write.val().data);
        }
        if self.write.val().valid && self.write.val().address == k::MONITOR_ENABLE {
            self.enabled.d.next = bit_cast::<Monitors>(self.write.val().data);
        }

        if self.reset.val() {
            self.kinds.d.next = CountKinds::default();
            self.enabled.d.next = 0.into();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_and_kinds_lie_as_in_the_abi() {
        for &kind in Kind::ALL {
            let (monitor, group) = (table::MONITORS.into(), bit_cast(kind as usize));
            let slot = Slot { monitor, kind: group, ..Slot::default() };
            assert_eq!(CounterIndex::from(slot), table::counter_index(kind, table::MONITORS));
        }
        let together: CountKinds = bit_cast(reg::COUNT_PSCCH_TOGETHER as usize);
        assert!(together.pscch_together && together.kinds == 0);
    }
}
