//! Drives the loop core as a DMA engine with no latency would.

use ueloop_abi::table::{self, action_route, counter_page, own_counter};
use ueloop_abi::v2::{self, Command, Report};
use ueloop_abi::{BatchDescriptor, Kind, Mode, RecordHeader};

use super::records::{Record, command, entry, hold, in_context};
use crate::base::prelude::*;
use crate::base::schedule::clock_cycle;
use crate::loopback::{LoopCore, RESET_CYCLES};
use crate::stream::{LineWrite, UPLINK_READ_CYCLES};

/// A simulator skips time once nothing has moved for this long.
const QUIET_CYCLES: usize = 32;

pub struct Bench {
    pub core: Box<LoopCore>,
    pub cycles: usize,
    downlink: Vec<u64>,
    filled: usize,
    batches: u8,
    uplink: Vec<u64>,
    asked: usize,
    /// The words that the reads of the last two cycles cover.
    reading: [Option<(usize, usize)>; UPLINK_READ_CYCLES],
    pub reads_uplink: bool,
    /// If given, it chooses how many words are written in each cycle, which may be none.
    pub pace: Option<fastrand::Rng>,
    /// Clock with RustHDL's own simulator.
    slowly: bool,
}

impl Bench {
    pub fn new(ues: usize) -> Self {
        Self::around(LoopCore::new(4, ues), false)
    }

    pub fn around(core: LoopCore, slowly: bool) -> Self {
        let mut bench = Self {
            core: Box::new(core),
            cycles: 0,
            downlink: Vec::new(),
            filled: 0,
            batches: 0,
            uplink: Vec::new(),
            asked: 0,
            reading: [None; 2],
            reads_uplink: true,
            pace: None,
            slowly,
        };
        bench.reset();
        bench.run();
        bench
    }

    pub fn reset(&mut self) {
        (self.filled, self.batches, self.asked, self.reading) = (0, 0, 0, [None; 2]);
        self.downlink.clear();
        self.uplink.clear();
        self.core.reset.next = true;
        self.core.filled.next = 0.into();
        self.core.freed.next = 0.into();
        self.core.downlink.next = LineWrite::default();
        (0..RESET_CYCLES).for_each(|_| self.clock());
        self.core.reset.next = false;
        self.clock();
    }

    fn clock(&mut self) {
        if !self.slowly {
            return clock_cycle(&mut *self.core);
        }
        for level in [false, true] {
            self.core.clock.next = level.into();
            crate::waves::settle_slowly(&mut *self.core).unwrap();
        }
    }

    pub fn post_words(&mut self, words: &[u64]) {
        self.downlink.extend(words);
    }

    pub fn post(&mut self, records: &[Record]) {
        let mut words = Vec::new();
        for Record { header, sdu } in records {
            words.push(bytemuck::cast(*header));
            words.extend(sdu.chunks(8).map(|chunk| {
                // Padding may hold anything.
                let mut word = [0xee; 8];
                word[..chunk.len()].copy_from_slice(chunk);
                u64::from_le_bytes(word)
            }));
        }
        let descriptor =
            BatchDescriptor::new(self.batches, records.len() as u16, 8 * words.len() as u32);
        self.batches = self.batches.wrapping_add(1);
        self.post_words(&[bytemuck::cast(descriptor)]);
        self.post_words(&words);
    }

    pub fn step(&mut self) {
        let core = &mut *self.core;
        core.filled.next = self.filled.into();
        core.downlink.next.lanes = 0.into();
        let words = self.pace.as_mut().map_or(LANES, |pace| pace.usize(..=LANES));
        let end = self.downlink.len().min((self.filled | 7) + 1).min(self.filled + words);
        if end > self.filled && Position::from(end) - core.done.val() <= STORE_WORDS {
            let line = self.filled / 8;
            core.downlink.next = LineWrite {
                data: Word::from_limbs(&self.downlink[8 * line..end]),
                lanes: (self.filled..end).map(|word| 1_usize << (word % 8)).sum::<usize>().into(),
                line: line.into(),
            };
            self.filled = end;
        }

        if let Some((start, end)) = self.reading[0] {
            let line = core.uplink.val();
            self.uplink.extend((start..end).map(|word| line.limbs()[word % 8]));
            core.freed.next = end.into();
        }
        let ready = (core.produced.val() - self.asked).index();
        let end = (self.asked + ready).min((self.asked | 7) + 1);
        let read = (self.reads_uplink && ready > 0).then_some((self.asked, end));
        self.reading = [self.reading[1], read];
        core.read.next = read.is_some();
        core.read_line.next = (self.asked / 8).into();
        self.asked = read.map_or(self.asked, |_| end);

        self.clock();
        self.core.tick.next = 0.into();
        self.cycles += 1;
    }

    pub fn steps(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| self.step());
    }

    /// Runs until nothing has moved for a while, and tells for how many cycles something did.
    pub fn run(&mut self) -> usize {
        let (start, mut last_move) = (self.cycles, self.cycles);
        while self.cycles < last_move + QUIET_CYCLES {
            self.step();
            if self.core.moving.val() || self.reading[1].is_some() {
                last_move = self.cycles;
            }
            assert!(self.cycles < start + 1_000_000, "the core does not come to rest");
        }
        last_move - start
    }

    /// Cycles from the one in which `filled` covers all that is posted until there is uplink.
    pub fn latency(&mut self) -> usize {
        while self.filled < self.downlink.len() {
            self.step();
        }
        let (start, produced) = (self.cycles, self.core.produced.val());
        while self.core.produced.val() == produced {
            self.step();
            assert!(self.cycles < start + 1000, "nothing came back");
        }
        self.cycles - start
    }

    /// Runs until the core is at rest, and takes the uplink: whole records, padded with zeros.
    pub fn returned(&mut self) -> Vec<Record> {
        self.run();
        let words = std::mem::take(&mut self.uplink);
        let mut octets: &[u8] = bytemuck::cast_slice(&words);
        let mut records = Vec::new();
        while !octets.is_empty() {
            let header: RecordHeader = *bytemuck::from_bytes(&octets[..8]);
            let mut record = Record { header, sdu: Vec::new() };
            let length = if record.is_short() { 0 } else { header.length.into() };
            let (whole, rest) = octets.split_at(ueloop_abi::record_octets(length));
            let (sdu, padding) = whole[8..].split_at(length);
            assert!(padding.iter().all(|&octet| octet == 0));
            record.sdu.extend(sdu);
            records.push(record);
            octets = rest;
        }
        records
    }

    /// Posts a batch, and gives all that comes of it.
    pub fn exchange(&mut self, records: &[Record]) -> Vec<Record> {
        self.post(records);
        self.returned()
    }

    /// Lets time pass, and gives all that comes of it.
    pub fn tick(&mut self, milliseconds: u32) -> Vec<Record> {
        self.core.tick.next = milliseconds.into();
        self.returned()
    }

    pub fn counters(&mut self, indices: impl IntoIterator<Item = usize>) -> Vec<u32> {
        let read = |index| command(Command::ReadCounter, index as u32);
        let reads: Vec<_> = indices.into_iter().map(read).collect();
        let values = self.exchange(&reads);
        assert!(values.iter().all(|it| it.is_short() && it.header.length == Report::Value as u16));
        values.iter().map(|value| value.header.address).collect()
    }

    /// Writes a UE's tables and closes its loop, with these bits in the `Commit`. Gives the data of
    /// the report.
    pub fn close(&mut self, ue: usize, mode: Mode, tables: &[Record], commit: u32) -> u32 {
        let commit = command(Command::Commit, v2::COMMIT_NEW_LOOP | commit);
        let last = [command(Command::Mode, mode as u32), commit];
        let batch: Vec<_> = tables.iter().chain(&last).map(|record| record.of(ue)).collect();
        let answers = self.exchange(&batch);
        let data = answers[0].header.address;
        assert_eq!(answers, [hold(data).of(ue)]);
        data
    }

    /// With this entry for DRB 0.
    pub fn close_mode_a(&mut self, ue: usize, drb: u32) {
        self.close(ue, Mode::Scale, &[command(Command::ContextReady, 1), entry(0, drb)], 0);
    }

    /// An SDU that matches no filter returns on the context that it leaves on, and on DRB 0.
    pub fn close_mode_b(&mut self, ue: usize, delay: u32, ready: u32) -> u32 {
        let fallback = |context| action_route(in_context(context as u8));
        let mut tables: Vec<_> =
            (0..table::CONTEXTS).map(|it| entry(table::FILTERS + it, fallback(it))).collect();
        tables.extend([command(Command::Delay, delay), command(Command::ContextReady, ready)]);
        self.close(ue, Mode::Classify, &tables, 0)
    }

    /// Counts the STCH packets for one destination. Gives the counter.
    pub fn close_mode_e(&mut self, ue: usize, destination: u32) -> usize {
        let own = own_counter(Kind::Stch, Some(0));
        let tables = [
            command(Command::Monitor, destination),
            command(Command::MonitorEnable, 1),
            command(Command::CountKinds, 1 << Kind::Stch as u32),
            entry(0, counter_page(ue, 1 << own)),
        ];
        self.close(ue, Mode::Count, &tables, 0);
        table::PAGE_COUNTERS * ue + own
    }

    /// Has the UE transmit a packet of one octet in each period. Gives that packet.
    pub fn close_mode_d(&mut self, ue: usize, period: u32) -> Record {
        let packet = command(Command::TxPacket, (ue as u32 & 0xff) << 16 | 1);
        let tables = [command(Command::TxPeriod, period), packet];
        self.close(ue, Mode::Transmit, &tables, v2::COMMIT_TRANSMIT);
        Record::new(Kind::Sidelink, 0, vec![ue as u8]).of(ue)
    }
}
