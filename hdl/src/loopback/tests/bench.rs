//! Drives the loop core as a DMA engine with no latency would.

use ueloop_abi::{BatchDescriptor, Mode, RecordHeader, reg};

use crate::base::prelude::*;
use crate::base::schedule::clock_cycle;
use crate::loopback::LoopCore;
use crate::stream::{LineWrite, RegisterWrite, UPLINK_READ_CYCLES};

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
    pub fn new() -> Self {
        Self::of(4, false)
    }

    pub fn of(filters: usize, slowly: bool) -> Self {
        Self::around(LoopCore::new(filters, 1), slowly)
    }

    /// A core that has been told to use all of its UEs.
    pub fn of_many(ues: usize) -> Self {
        let mut bench = Self::around(LoopCore::new(4, ues), false);
        bench.write(reg::MANY_UES, 1);
        bench.run();
        bench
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
        (0..48).for_each(|_| self.clock());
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

    pub fn write(&mut self, address: u32, data: u32) {
        self.core.register.next =
            RegisterWrite { valid: true, address: address.into(), data: data.into() };
        self.step();
        self.core.register.next.valid = false;
    }

    pub fn set_mode(&mut self, mode: Mode) {
        self.write(reg::MODE, mode as u32);
    }

    pub fn post_words(&mut self, words: &[u64]) {
        self.downlink.extend(words);
    }

    pub fn post(&mut self, records: &[(RecordHeader, Vec<u8>)]) {
        let mut words = Vec::new();
        for (header, sdu) in records {
            words.push(bytemuck::cast(RecordHeader { length: sdu.len() as u16, ..*header }));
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
        self.cycles += 1;
    }

    /// Runs until nothing has moved for a while, and tells for how many cycles something did.
    pub fn run(&mut self) -> usize {
        let (start, mut last_move) = (self.cycles, self.cycles);
        while self.cycles < last_move + 40 {
            self.step();
            if self.core.moving.val() || self.reading[1].is_some() {
                last_move = self.cycles;
            }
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

    pub fn tick(&mut self, milliseconds: u32) {
        self.core.tick.next = milliseconds.into();
        self.step();
        self.core.tick.next = 0.into();
        self.run();
    }

    pub fn read(&mut self, address: u32) -> u32 {
        (self.core.read_address.next, self.core.reading.next) = (address.into(), true);
        self.step();
        self.core.reading.next = false;
        (1..8).for_each(|_| self.step());
        self.core.read_data.val().to_u64() as u32
    }

    pub fn counter(&mut self, index: usize) -> u32 {
        self.write(reg::COUNTER_WINDOW, index as u32 / 512);
        self.read(reg::COUNTERS + 4 * (index as u32 % 512))
    }

    /// Takes the uplink, which must be whole records padded with zeros.
    pub fn returned(&mut self) -> Vec<(RecordHeader, Vec<u8>)> {
        let words = std::mem::take(&mut self.uplink);
        let mut octets: &[u8] = bytemuck::cast_slice(&words);
        let mut records = Vec::new();
        while !octets.is_empty() {
            let header: RecordHeader = *bytemuck::from_bytes(&octets[..8]);
            let (record, rest) = octets.split_at(ueloop_abi::record_octets(header.length.into()));
            let (sdu, padding) = record[8..].split_at(header.length.into());
            assert!(padding.iter().all(|&octet| octet == 0));
            records.push((header, sdu.to_vec()));
            octets = rest;
        }
        records
    }
}
