//! A card of a few lines that can be made to lie. It moves only while someone waits for it.
//!
//! It returns every SDU as it came in any closed loop, and holds all of them in mode B until a
//! context is ready. What the real logic does is tested against the simulator.

#![allow(unsafe_code)]

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;

use ueloop_abi::{self as abi, BatchDescriptor, DropReason, Mode, RecordHeader, Status, reg};
use ueloop_driver::bus::{Bus, BusError, DmaMemory, Pages};

pub const DEVICE_CONTROL: usize = 0x48 / 4;

pub struct Mock(Mutex<State>);

#[derive(Default)]
pub struct State {
    pub config: Vec<u32>,
    pub registers: Vec<u32>,
    /// How often each register was written.
    pub writes: Vec<u32>,
    /// The next status, to which a test may do anything.
    pub status: Status,
    /// It answers register reads, but does no work.
    pub frozen: bool,
    /// It never becomes quiet, until a function-level reset.
    pub wedged: bool,
    pub removed: bool,
    pub broken: Option<&'static str>,
    /// It still ran at a moment when some of its memory was gone.
    pub ran_unmapped: bool,
    /// The downlink ring, the uplink ring and the status block.
    memory: Vec<(Weak<Pages>, usize)>,
    written: Status,
    /// The uplink position after the last whole record.
    ul_records: u32,
    marker_due: Option<u32>,
    batch_left: u16,
    batches: u8,
    armed: Option<u32>,
    interrupts: u64,
    now: Duration,
    record: Vec<u8>,
}

impl Mock {
    pub fn new() -> Arc<Self> {
        let mut state = State { config: vec![0; 64], ..State::default() };
        state.registers = vec![0; abi::BAR_OCTETS as usize / 4];
        state.writes = state.registers.clone();
        state.record = vec![0; abi::record_octets(abi::MAX_SDU_OCTETS)];
        let ids = u32::from(abi::PCI_DEVICE) << 16 | u32::from(abi::PCI_VENDOR);
        let header = [(0, ids), (0x04, 1 << 20), (0x10, 4), (0x34, 0x40)];
        // Gen3 x16, MPS 256, MRRS 512, extended tags and FLR.
        let express =
            [(0x40, 0x10), (0x44, 1 << 28), (0x48, 0x2120), (0x4c, 0x103), (0x50, 0x103 << 16)];
        for (offset, word) in header.into_iter().chain(express) {
            state.config[offset / 4] = word;
        }
        *state.register(reg::IDENTITY) = abi::IDENTITY;
        *state.register(reg::ABI_VERSION) = abi::VERSION;
        *state.register(reg::FILTERS) = 32;
        Arc::new(Self(Mutex::new(state)))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn wait(&self, deadline: Duration, done: impl Fn(&State) -> bool) -> Result<(), BusError> {
        let mut state = self.state();
        if let Some(reason) = state.broken {
            return Err(reason.into());
        }
        if !done(&state) {
            state.now += Duration::from_micros(1);
            state.work();
        }
        if !done(&state) {
            state.now = state.now.max(deadline);
        }
        Ok(())
    }
}

impl State {
    pub fn register(&mut self, offset: u32) -> &mut u32 {
        &mut self.registers[offset as usize / 4]
    }

    fn running(&mut self) -> bool {
        *self.register(reg::CONTROL) & reg::CONTROL_RUN != 0
    }

    /// Reads the downlink ring, or with `ring` 1 writes the uplink ring.
    fn transfer(&self, ring: usize, position: u32, octets: &mut [u8]) {
        let (pages, size) = (self.memory[ring].0.upgrade().unwrap(), self.memory[ring].1);
        let offset = position as usize % size;
        let (first, second) = octets.split_at_mut(octets.len().min(size - offset));
        for (offset, part) in [(offset, first), (0, second)] {
            // SAFETY: the mock keeps to the ring protocol, and tests scribble while nothing is lent.
            unsafe {
                if ring == 0 {
                    pages.device_read(offset, part)
                } else {
                    pages.device_write(offset, part)
                }
            }
        }
    }

    pub fn scribble_uplink(&self, position: u32, octets: &[u8]) {
        self.transfer(1, position, &mut octets.to_vec());
    }

    pub fn scribble_status(&self, octets: &[u8]) {
        // SAFETY: the driver reads the status block only by atomic words.
        unsafe { self.memory[2].0.upgrade().unwrap().device_write(0, octets) };
    }

    pub fn work(&mut self) {
        if !self.running() || self.frozen || self.removed {
            return;
        }
        self.status.control = *self.register(reg::CONTROL);
        self.status.flags = Status::SETTLED;
        if let Some(route) = self.marker_due.take() {
            let marker = RecordHeader::new(abi::Kind::EndMarker, route, 0);
            self.scribble_uplink(self.ul_records, bytemuck::bytes_of(&marker));
            self.ul_records = self.ul_records.wrapping_add(8);
            // Only the next status says that it has settled.
            (self.status.ul_written, self.status.flags) = (self.ul_records, 0);
        }
        let paused = self.status.control & reg::CONTROL_PAUSE != 0;
        while (!paused || self.status.ul_written != self.ul_records)
            && self.status.fault == 0
            && self.status.dl_done != *self.register(reg::DL_TAIL)
            && self.step()
        {}
        if self.status != self.written {
            self.status.sequence += 1;
            self.status.sequence_again = self.status.sequence;
            self.written = self.status;
            self.scribble_status(bytemuck::bytes_of(&self.status));
        }
        if self.armed.take_if(|sequence| *sequence != self.status.sequence).is_some() {
            self.interrupts += 1;
        }
    }

    /// Deals with one descriptor or record, if it can.
    fn step(&mut self) -> bool {
        let mut word = [0; 8];
        self.transfer(0, self.status.dl_done, &mut word);
        if self.batch_left == 0 {
            let descriptor: BatchDescriptor = bytemuck::cast(word);
            assert_eq!(
                (descriptor.mark, descriptor.sequence),
                (BatchDescriptor::MARK, self.batches)
            );
            (self.batch_left, self.batches) = (descriptor.records, self.batches.wrapping_add(1));
            self.status.dl_done = self.status.dl_done.wrapping_add(8);
            return true;
        }
        let header: RecordHeader = bytemuck::cast(word);
        let octets = abi::record_octets(header.length.into());
        match Mode::from_code(*self.register(reg::MODE)).unwrap() {
            Mode::Open => self.status.dropped[DropReason::NoLoop as usize] += 1,
            Mode::Discard => self.status.dropped[DropReason::LoopOpened as usize] += 1,
            _ if header.kind & RecordHeader::NO_BEARER != 0 => {
                self.status.dropped[DropReason::NoBearer as usize] += 1;
            }
            Mode::Classify if *self.register(reg::CONTEXT_READY) == 0 => {
                self.status.flags |= Status::AWAITING_BEARER;
                return false;
            }
            _ => {
                let head = *self.register(reg::UL_HEAD);
                let free = self.memory[1].1 - self.status.ul_written.wrapping_sub(head) as usize;
                let mut record = std::mem::take(&mut self.record);
                self.transfer(0, self.status.dl_done, &mut record[..octets]);
                // As the logic does, it fills the ring with a part of the record.
                let sent = self.status.ul_written.wrapping_sub(self.ul_records) as usize;
                let part = (octets - sent).min(free);
                self.transfer(1, self.status.ul_written, &mut record[sent..sent + part]);
                self.record = record;
                self.status.ul_written = self.status.ul_written.wrapping_add(part as u32);
                if sent + part < octets {
                    self.status.flags = 0;
                    return false;
                }
                self.ul_records = self.status.ul_written;
                self.status.looped += 1;
            }
        }
        self.status.dl_done = self.status.dl_done.wrapping_add(octets as u32);
        self.batch_left -= 1;
        true
    }

    pub fn stop(&mut self) {
        (self.status, self.written) = Default::default();
        (self.batch_left, self.batches, self.ul_records, self.frozen) = (0, 0, 0, false);
        for register in [reg::CONTROL, reg::DL_TAIL, reg::UL_HEAD, reg::MODE, reg::CONTEXT_READY] {
            *self.register(register) = 0;
        }
    }
}

impl Bus for Mock {
    fn config_read(&self, offset: u16) -> u32 {
        let state = self.state();
        if state.removed {
            u32::MAX
        } else {
            state.config.get(usize::from(offset) / 4).map_or(0, |word| *word)
        }
    }

    fn config_write(&self, offset: u16, value: u32) {
        let mut state = self.state();
        match usize::from(offset) / 4 {
            1 => state.config[1] = 1 << 20 | value & 6,
            4 => state.config[4] = value & !(abi::BAR_OCTETS - 1) | 4,
            DEVICE_CONTROL if value & 1 << 15 != 0 => {
                state.stop();
                (state.wedged, state.config[1]) = (false, 1 << 20);
            }
            _ => {}
        }
    }

    fn read(&self, offset: u32) -> u32 {
        let mut state = self.state();
        match offset {
            _ if state.removed || state.config[1] & 2 == 0 => u32::MAX,
            reg::STATE if state.running() => reg::STATE_RUNNING,
            reg::STATE if state.wedged => 0,
            reg::STATE => reg::STATE_QUIET,
            reg::FAULT => state.status.fault,
            _ => *state.register(offset),
        }
    }

    fn write(&self, offset: u32, value: u32) {
        let mut state = self.state();
        state.ran_unmapped |=
            state.running() && state.memory.iter().any(|(pages, _)| pages.strong_count() == 0);
        state.writes[offset as usize / 4] += 1;
        *state.register(offset) = value;
        match offset {
            reg::CONTROL if !state.running() => state.stop(),
            reg::END_MARKER => state.marker_due = Some(value),
            reg::IRQ_ARM => state.armed = Some(value),
            _ => {}
        }
    }

    fn allocate(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        let pages = Arc::new(Pages::new(octets + slack)?);
        let mut state = self.state();
        state.memory.push((Arc::downgrade(&pages), octets));
        Ok(DmaMemory::new(pages, (state.memory.len() as u64) << 32))
    }

    fn now(&self) -> Duration {
        self.state().now
    }

    fn is_simulated(&self) -> bool {
        true
    }

    fn poll(&self, deadline: Duration, done: &dyn Fn() -> bool) -> Result<(), BusError> {
        self.wait(deadline, |_| done())
    }

    fn interrupts(&self) -> Option<u64> {
        Some(self.state().interrupts)
    }

    fn sleep(&self, deadline: Duration, seen: u64) -> Result<(), BusError> {
        self.wait(deadline, |state| state.interrupts > seen)
    }
}
