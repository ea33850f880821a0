//! Chooses the counter of each packet in modes C, D, E and F.

use ueloop_abi::v2::Command;
use ueloop_abi::{DropReason, Kind, table};

use super::job::{Job, Lookahead, lookup, outcome};
use super::record::{Destination, Identity, KindCode};
use super::ue_register::{REGISTER_LATENCY, UeRegister, UeWrite};
use crate::base::prelude::*;

pub(super) const COUNT_LATENCY: usize = 1;

constants! {
    MONITOR = Command::Monitor;
    KIND_STCH = Kind::Stch;
    KIND_PSCCH = Kind::Pscch;
    KIND_DISCOVERY = Kind::Discovery;
    NOT_IN_LOOP = DropReason::NotInLoop;
    COUNTED = outcome::COUNTED;
    PAGE = lookup::PAGE;
}

// The loops in `update` are written out for this many.
const _: () = assert!(table::MONITORS == 16);

/// A bit for each monitor.
type Monitors = Word<{ table::MONITORS }>;
/// A bit for each kind.
type Kinds = Word<{ 1 << KindCode::BITS }>;
type KindGroup = Word<2>;

/// The data of [`Command::CountKinds`].
#[bundle]
struct CountKinds {
    kinds: Kinds,
    pscch_together: bool,
}

/// Finds which of its UE's counters a job is for, or drops the job (TS 36.509 5.4.4a to 5.4.4d,
/// TS 38.509 5.3.4.3.1). Other jobs pass. One a cycle, with no back-pressure.
///
/// It sees each job three times: `lookahead`, as `job` 2 cycles later, and `sorted` in the cycle after.
/// Latency: 1 cycle from that.
#[circuit]
pub(super) struct Count {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub lookahead: Input<Lookahead>,
    pub job: Input<Job>,
    pub sorted: Input<Job>,
    pub counted: Output<Job>,
    kinds: UeRegister<CountKinds>,
    enabled: UeRegister<Monitors>,
    monitors: Vec<BlockRam<Ue, Destination, REGISTER_LATENCY>>,
    hits: Reg<Monitors>,
    kind_is_counted: Reg<bool>,
    result: Reg<Job>,
    equal: Wire<Monitors>,
    identity: Wire<Identity>,
    group: Wire<KindGroup>,
    /// [`table::own_counter`].
    own: Wire<CounterIndex>,
    kind: Wire<KindCode>,
    counted_kinds: Wire<Kinds>,
    k: k::Declared,
}

impl Count {
    pub(super) fn new(ues: usize) -> Self {
        Self {
            kinds: UeRegister::new(Command::CountKinds, ues),
            enabled: UeRegister::new(Command::MonitorEnable, ues),
            monitors: (0..table::MONITORS).map(|_| BlockRam::table(ues, Fabric::Block)).collect(),
            ..Self::default()
        }
    }
}

#[scheduled]
impl Logic for Count {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, kinds, enabled, hits, kind_is_counted, result);
        self.counted.next = self.result.q.val();
        self.kinds.write.next = self.write.val();
        self.kinds.read.next = self.lookahead.val().valid;
        self.kinds.ue.next = self.lookahead.val().ue;
        self.enabled.write.next = self.write.val();
        self.enabled.read.next = self.lookahead.val().valid;
        self.enabled.ue.next = self.lookahead.val().ue;

        self.identity.next = bit_cast::<Identity>(self.job.val().address);
        self.equal.next = 0.into();
        for i in 0..self.monitors.len() {
            self.monitors[i].clock.next = self.clock.val();
            self.monitors[i].write.next =
                self.write.val().valid && self.write.val().code == k::MONITOR + i;
            self.monitors[i].write_address.next = self.write.val().ue;
            self.monitors[i].write_data.next = bit_cast::<Destination>(self.write.val().data);
            self.monitors[i].read.next = self.lookahead.val().valid;
            self.monitors[i].read_address.next = self.lookahead.val().ue;
            if self.monitors[i].read_data.val() == self.identity.val().destination {
                self.equal.next = self.equal.val() | (1 << i);
            }
        }
        self.kind.next = self.job.val().kind;
        self.hits.d.next = self.equal.val() & self.enabled.value.val();
        if self.identity.val().absent
            || (self.kind.val() == k::KIND_PSCCH && self.kinds.value.val().pscch_together)
        {
            self.hits.d.next = 0.into();
        }
        self.counted_kinds.next = self.kinds.value.val().kinds;
        self.kind_is_counted.d.next = self.kind.val() <= k::KIND_DISCOVERY
            && self.counted_kinds.val().get_bit(self.kind.val().index());

        self.kind.next = self.sorted.val().kind;
        self.group.next = bit_cast::<KindGroup>(self.kind.val());
        self.own.next = bit_cast::<CounterIndex>(self.group.val());
        for i in 0..16 {
            if self.hits.q.val().get_bit(15 - i) {
                // A choice among constants, since a sum behind this loop would be too deep.
                for j in 0..4 {
                    if self.group.val() == j {
                        self.own.next = (48 - 3 * i + j).into();
                    }
                }
            }
        }
        self.result.d.next = self.sorted.val();
        if self.sorted.val().outcome == k::COUNTED {
            if self.kind.val() == k::KIND_DISCOVERY {
                self.result.d.next.entry = bit_cast::<CounterIndex>(self.sorted.val().address);
            } else {
                self.result.d.next.entry = self.own.val();
            }
            if !self.kind_is_counted.q.val()
                || (self.kind.val() < k::KIND_STCH && !self.hits.q.val().any())
            {
                self.result.d.next.outcome = k::NOT_IN_LOOP.into();
            } else {
                self.result.d.next.lookup = k::PAGE.into();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kinds_lie_as_in_the_abi() {
        let together: CountKinds = bit_cast(ueloop_abi::reg::COUNT_PSCCH_TOGETHER as usize);
        assert!(together.pscch_together && together.kinds == 0);
    }
}
