//! When each derived filter was last matched by a packet with RQI, which restarts its T3583.

use ueloop_abi::table;
use ueloop_abi::v2::Command;

use super::classify::{FilterPlace, Hit};
use super::job::{Job, lookup};
use super::timers::Time;
use crate::base::prelude::*;
use crate::stream::{BANKED_LATENCY, Banked, BankedAddress, Delay};

constants! {
    TABLE_ACCESS = lookup::TABLE_ACCESS;
    READ = Command::ReadHit;
    FILTER_COMMIT = Command::FilterCommit;
}

/// The time of a hit in the memory, and its age in an answer.
#[bundle]
struct LastHit {
    time: Time,
    valid: bool,
}

#[bundle]
struct Access {
    stamps: bool,
    clears: bool,
    shows: bool,
    place: FilterPlace,
}

/// Notes the time of each `hit`, forgets it when the filter is replaced, and carries out the
/// command that reads it. No back-pressure. Latency: 5 cycles to `value`, which is else 0.
#[circuit]
pub(super) struct Hits {
    pub clock: Input<Clock>,
    pub now: Input<Time>,
    pub hit: Input<Hit>,
    pub job: Input<Job>,
    pub value: Output<RegisterValue>,
    memory: Banked<LastHit>,
    access: Reg<Access>,
    beside_memory: Delay<bool>,
    age: Reg<LastHit>,
    place: Wire<Word<{ FilterPlace::BITS }>>,
    k: k::Declared,
}

impl Hits {
    pub(super) fn new(rows: usize) -> Self {
        let memory = Banked::new(rows * table::FILTERS);
        Self { memory, beside_memory: Delay::new(BANKED_LATENCY), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Hits {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, access, age);
        clock!(self, clock, memory, beside_memory);
        self.value.next = self.age.q.val().into();

        // The gate keeps commands and SDUs apart, so the two never meet here.
        self.access.d.next = Access::default();
        if self.hit.val().valid {
            self.access.d.next.stamps = true;
            self.access.d.next.place = self.hit.val().place;
        } else if self.job.val().valid && self.job.val().lookup == k::TABLE_ACCESS {
            self.access.d.next.clears = self.job.val().entry == k::FILTER_COMMIT;
            self.access.d.next.shows = self.job.val().entry == k::READ;
            self.access.d.next.place = bit_cast::<FilterPlace>(self.job.val().address);
        }
        self.place.next = self.access.q.val().place.into();
        self.memory.write.next = self.access.q.val().stamps || self.access.q.val().clears;
        self.memory.write_address.next = bit_cast::<BankedAddress>(self.place.val());
        self.memory.write_data.next.time = self.now.val();
        self.memory.write_data.next.valid = self.access.q.val().stamps;
        self.memory.read.next = self.access.q.val().shows;
        self.memory.read_address.next = bit_cast::<BankedAddress>(self.place.val());
        self.beside_memory.early.next = self.access.q.val().shows;

        self.age.d.next = LastHit::default();
        if self.beside_memory.late.val() && self.memory.read_data.val().valid {
            self.age.d.next.time = self.now.val() - self.memory.read_data.val().time;
            self.age.d.next.valid = true;
        }
    }
}
