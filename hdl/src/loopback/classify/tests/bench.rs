//! Drives the classifier as the rest of the loop core would.

use ueloop_abi::table::{self, ContextType};
use ueloop_abi::v2::Command;
use ueloop_abi::v2::table::Filter;

use super::packet::{ETHERNET_SESSION, Packet, UNSTRUCTURED_SESSION};
use crate::base::prelude::*;
use crate::bench::Bench as _;
use crate::loopback::classify::Classify;
use crate::loopback::gate::CREDIT;
use crate::loopback::job::{Job, lookup};
use crate::loopback::record::Route;
use crate::loopback::ue_register::UeWrite;
use crate::stream::LineWrite;

pub const UES: usize = 4;

/// Matches every packet of context 0.
pub fn any() -> Filter {
    Filter { source_free: 128, destination_free: 128, ..Filter::default() }
}

pub fn checking(checks: u16) -> Filter {
    Filter { checks: checks.into(), ..any() }
}

pub fn words(address: u128) -> [u32; 4] {
    bytemuck::cast(address)
}

pub fn range(low: u16, high: u16) -> u32 {
    u32::from(high) << 16 | u32::from(low)
}

/// What the classifier says of a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    /// The lane of the filter that won.
    pub filter: Option<usize>,
    pub leaves_on: u8,
    pub missed: bool,
    /// The place of the derived filter that its RQI matched.
    pub hit: Option<usize>,
}

pub struct Bench {
    block: Box<Classify>,
    /// How many words have been stored.
    stored: usize,
    /// From the first job to the last verdict, in the last call of `classify`.
    pub cycles: usize,
}

impl Bench {
    pub fn new() -> Self {
        let block = Box::new(Classify::new(table::FILTERS, table::FILTER_ROWS, UES));
        let mut bench = Self { block, stored: 0, cycles: 0 };
        let types = (ContextType::Ethernet as u32) << (2 * ETHERNET_SESSION)
            | (ContextType::Unstructured as u32) << (2 * UNSTRUCTURED_SESSION);
        (0..UES).for_each(|ue| bench.write(ue, Command::ContextTypes, types));
        bench
    }

    pub fn write(&mut self, ue: usize, command: Command, data: u32) {
        let (code, data, ue) = ((command as usize).into(), data.into(), ue.into());
        self.block.write.next = UeWrite { valid: true, code, data, ue, wipe: false };
        self.block.run(1);
        self.block.write.next.valid = false;
    }

    /// With no cycle between its words, nor before the next entry's.
    pub fn commit(&mut self, ue: usize, entry: impl bytemuck::Pod, command: Command, place: usize) {
        for word in bytemuck::cast_slice(&[entry]) {
            self.write(ue, Command::Stage, *word);
        }
        self.write(ue, command, place as u32);
    }

    pub fn set_filter(&mut self, row: usize, lane: usize, filter: Filter) {
        self.commit(0, filter, Command::FilterCommit, row * table::FILTERS + lane);
    }

    pub fn enable(&mut self, ue: usize, rows: u32, lanes: u32) {
        self.write(ue, Command::FilterRows, rows);
        self.write(ue, Command::FilterEnable, lanes);
    }

    fn store(&mut self, packet: &Packet) -> Job {
        let mut octets = packet.octets();
        let (start, length) = (self.stored.into(), octets.len().into());
        // What lies beyond a short packet would match, if it were read.
        octets.extend(&packet.transport.to_be_bytes()[packet.transport_octets..]);
        octets.resize(octets.len().next_multiple_of(WORD_OCTETS) + WORD_OCTETS, 0xee);
        for word in octets.chunks(WORD_OCTETS) {
            self.block.downlink.next = LineWrite {
                data: Line::from_limbs(&[bytemuck::pod_read_unaligned(word); LANES]),
                lanes: (1_usize << (self.stored % LANES)).into(),
                line: (self.stored / LANES).into(),
            };
            self.block.run(1);
            self.stored += 1;
        }
        self.block.downlink.next.lanes = 0.into();
        let (ue, address) = (packet.ue.into(), packet.route.to_address().into());
        Job {
            valid: true,
            start,
            length,
            ue,
            address,
            lookup: lookup::ACTION.into(),
            ..Job::default()
        }
    }

    /// Gives it a packet in each cycle, as far as the gate's credit would allow.
    pub fn classify(&mut self, packets: &[Packet]) -> Vec<Verdict> {
        let before = self.stored;
        let jobs: Vec<_> = packets.iter().map(|packet| self.store(packet)).collect();
        assert!(self.stored - before <= STORE_WORDS);
        let (mut verdicts, mut given) = (Vec::new(), 0);
        self.cycles = 0;
        while verdicts.len() < jobs.len() {
            let job = jobs.get(given).filter(|_| given - verdicts.len() < CREDIT);
            given += usize::from(job.is_some());
            self.block.job.next = job.copied().unwrap_or_default();
            self.block.run(1);
            self.cycles += 1;
            assert!(self.cycles < 100_000, "a job is lost");
            if self.block.routed.val().valid {
                assert_eq!(self.block.routed.val().start, jobs[verdicts.len()].start);
                verdicts.push(self.verdict());
            }
        }
        assert_eq!(self.block.until(20, |block| !block.routed.val().valid), Some(1));
        verdicts
    }

    fn verdict(&self) -> Verdict {
        let (job, hit) = (self.block.routed.val(), self.block.hit.val());
        let route: Route = job.address.into();
        let filter = Some(job.entry.index()).filter(|entry| *entry < table::FILTERS);
        assert!(filter.is_some() || job.entry == table::FILTERS + route.leaves_on.index());
        let place = hit.place.row.index() * table::FILTERS + hit.place.lane.index();
        let (leaves_on, missed) = (route.leaves_on.index() as u8, route.missed);
        Verdict { filter, leaves_on, missed, hit: hit.valid.then_some(place) }
    }

    pub fn filters_of(&mut self, packets: &[Packet]) -> Vec<Option<usize>> {
        self.classify(packets).iter().map(|verdict| verdict.filter).collect()
    }
}
