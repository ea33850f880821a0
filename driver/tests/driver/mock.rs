//! A card of a few lines that can be made to lie. It moves only while someone waits for it.
//!
//! It speaks today's ABI for 1,024 UEs. It returns every SDU as it came in any closed loop, and
//! parks all of a UE's until a context is ready. What the real logic does is tested against the simulator.

#![allow(unsafe_code)]

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;

use ueloop_abi::v2::{self, Command, Report, ShortRecord, Status};
use ueloop_abi::{self as abi, BatchDescriptor, DropReason, Mode, RecordHeader, reg};
use ueloop_driver::bus::{Bus, BusError, DmaMemory, Pages};

pub const DEVICE_CONTROL: usize = 0x48 / 4;

const DOWNLINK: usize = 0;
const UPLINK: usize = 1;
const STATUS: usize = 2;
const COMMANDS: usize = 3;

pub struct Mock(Mutex<State>);

#[derive(Clone, Copy, Default)]
struct Ue {
    mode: u32,
    is_ready: bool,
    parked: u32,
    has_waiting: bool,
    is_replaying: bool,
}

#[derive(Default)]
pub struct State {
    pub config: Vec<u32>,
    pub registers: Vec<u32>,
    /// How often each register was written.
    pub writes: Vec<u32>,
    /// The code and data of each command but `Pad` and `Echo`.
    pub commands: Vec<(u8, u32)>,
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
    memory: Vec<(Weak<Pages>, usize)>,
    written: Status,
    ues: Vec<Ue>,
    /// How far the downlink ring has been read.
    position: u32,
    /// Commands that wait: the tail at their post, and their part of the buffer.
    splice: Option<(u32, std::ops::Range<u32>)>,
    batch_left: u16,
    batches: u8,
    armed: Option<u32>,
    interrupts: u64,
    now: Duration,
    /// The part of the newest uplink record that the ring had no room for.
    unsent: Vec<u8>,
}

impl Mock {
    pub fn new() -> Arc<Self> {
        let mut state = State { config: vec![0; 64], ..State::default() };
        state.registers = vec![0; abi::BAR_OCTETS as usize / 4];
        state.writes = state.registers.clone();
        state.unsent.reserve(abi::record_octets(abi::MAX_SDU_OCTETS));
        state.ues = vec![Ue::default(); abi::MAX_UES];
        let ids = u32::from(abi::PCI_DEVICE) << 16 | u32::from(abi::PCI_VENDOR);
        let header = [(0, ids), (0x04, 1 << 20), (0x10, 4), (0x34, 0x40)];
        // Gen3 x16, MPS 256, MRRS 512, extended tags and FLR.
        let express =
            [(0x40, 0x10), (0x44, 1 << 28), (0x48, 0x2120), (0x4c, 0x103), (0x50, 0x103 << 16)];
        for (offset, word) in header.into_iter().chain(express) {
            state.config[offset / 4] = word;
        }
        *state.register(reg::IDENTITY) = abi::IDENTITY;
        *state.register(reg::ABI_VERSION) = v2::VERSION;
        *state.register(reg::UES) = abi::MAX_UES as u32;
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

    /// Writes the uplink ring, or reads any other memory.
    fn transfer(&self, ring: usize, position: u32, octets: &mut [u8]) {
        let (pages, size) = (self.memory[ring].0.upgrade().unwrap(), self.memory[ring].1);
        let offset = position as usize % size;
        let (first, second) = octets.split_at_mut(octets.len().min(size - offset));
        for (offset, part) in [(offset, first), (0, second)] {
            // SAFETY: the mock keeps to the ring protocol, and tests scribble while nothing is lent.
            unsafe {
                if ring != UPLINK {
                    pages.device_read(offset, part)
                } else {
                    pages.device_write(offset, part)
                }
            }
        }
    }

    pub fn scribble_uplink(&self, position: u32, octets: &[u8]) {
        self.transfer(UPLINK, position, &mut octets.to_vec());
    }

    pub fn scribble_status(&self, octets: &[u8]) {
        // SAFETY: the driver reads the status block only by atomic words.
        unsafe { self.memory[STATUS].0.upgrade().unwrap().device_write(0, octets) };
    }

    pub fn work(&mut self) {
        if !self.running() || self.frozen || self.removed {
            return;
        }
        self.status.control = *self.register(reg::CONTROL);
        while self.send() && self.status.fault == 0 && self.step() {}
        self.status.flags = if self.unsent.is_empty() { Status::SETTLED } else { 0 };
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

    /// Fills the ring with as much of the newest record as fits, as the logic does. Says whether
    /// that was all.
    fn send(&mut self) -> bool {
        let used = self.status.ul_written.wrapping_sub(self.registers[reg::UL_HEAD as usize / 4]);
        let mut unsent = std::mem::take(&mut self.unsent);
        let part = unsent.len().min(self.memory[UPLINK].1 - used as usize);
        self.transfer(UPLINK, self.status.ul_written, &mut unsent[..part]);
        self.status.ul_written = self.status.ul_written.wrapping_add(part as u32);
        unsent.drain(..part);
        self.unsent = unsent;
        self.unsent.is_empty()
    }

    fn report(&mut self, code: u8, ue: u16, data: u32) {
        self.unsent.clear();
        self.unsent.extend(bytemuck::bytes_of(&ShortRecord::new(code, ue, data)));
        self.status.for_driver += 1;
    }

    /// Deals with one descriptor or record, if there is one.
    fn step(&mut self) -> bool {
        let is_at_tail = self.position == *self.register(reg::DL_TAIL);
        let (memory, at) = match &self.splice {
            Some((tail, part)) if *tail == self.position => (COMMANDS, part.start),
            _ if is_at_tail => return false,
            _ => (DOWNLINK, self.position),
        };
        let mut word = [0; 8];
        self.transfer(memory, at, &mut word);
        let header: RecordHeader = bytemuck::cast(word);
        let mut octets = 8;
        if self.batch_left == 0 {
            let descriptor: BatchDescriptor = bytemuck::cast(word);
            assert_eq!(
                (descriptor.mark, descriptor.sequence),
                (BatchDescriptor::MARK, self.batches)
            );
            (self.batch_left, self.batches) =
                (descriptor.records + 1, self.batches.wrapping_add(1));
        } else if header.kind & ShortRecord::MARK != 0 {
            self.obey(bytemuck::cast(word));
        } else {
            octets = abi::record_octets(header.length.into()) as u32;
            let mut record = std::mem::take(&mut self.unsent);
            record.resize(octets as usize, 0);
            self.transfer(memory, at, &mut record);
            self.unsent = record;
            self.decide(header);
        }
        self.batch_left -= 1;
        self.status.dl_done = self.status.dl_done.wrapping_add(octets);
        match &mut self.splice {
            Some((_, part)) if memory == COMMANDS => part.start += octets,
            _ => self.position = self.position.wrapping_add(octets),
        }
        self.splice.take_if(|(_, part)| part.start == part.end);
        true
    }

    /// Makes what the SDU brings of its record, which is in `unsent`.
    fn decide(&mut self, header: RecordHeader) {
        let (index, is_replayed) = (header.ue_index(), self.unsent[7] & v2::PARKED != 0);
        let ue = &mut self.ues[usize::from(index)];
        self.unsent[7] &= !(v2::PARKED | v2::DUE);
        let is_due = ue.is_replaying && !is_replayed;
        if ue.mode == Mode::Open as u32 {
            self.report(DropReason::NoLoop as u8, index, 0);
        } else if header.kind & RecordHeader::NO_BEARER != 0 {
            self.report(DropReason::NoBearer as u8, index, 0);
        } else if is_due || !ue.is_ready {
            self.unsent[7] |= v2::PARKED | if is_due { v2::DUE } else { 0 };
            (ue.parked, ue.has_waiting) = (ue.parked + 1, ue.has_waiting || !is_due);
            self.status.for_driver += 1;
        } else {
            self.status.looped += 1;
        }
    }

    fn obey(&mut self, record: ShortRecord) {
        let (index, data) = (record.ue_index(), record.data);
        let (command, ue) =
            (Command::from_code(record.code.into()), &mut self.ues[usize::from(index)]);
        if !matches!(command, Some(Command::Pad | Command::Echo)) {
            self.commands.push((record.code as u8, data));
        }
        match command {
            Some(Command::Echo) => self.report(Report::Echo as u8, index, data),
            Some(Command::Mode) => ue.mode = data,
            Some(Command::ContextReady) => ue.is_ready = data != 0,
            // Each counter holds its own index.
            Some(Command::ReadCounter) => self.report(Report::Value as u8, index, data),
            Some(Command::EndMarker) => {
                let marker = RecordHeader::new(abi::Kind::EndMarker, data, 0).for_ue(index);
                self.unsent.extend(bytemuck::bytes_of(&marker));
            }
            Some(Command::Commit) if data & v2::COMMIT_NEW_LOOP != 0 => {
                (ue.has_waiting, ue.is_replaying) = (false, false);
                self.report(Report::Hold as u8, index, v2::HOLD_DISCARD);
            }
            Some(Command::Commit | Command::Replayed) => {
                ue.is_replaying &= command == Some(Command::Commit) || data != ue.parked;
                let releases = ue.has_waiting && ue.is_ready && !ue.is_replaying;
                (ue.has_waiting, ue.is_replaying) =
                    (ue.has_waiting && !releases, ue.is_replaying || releases);
                let state = u32::from(ue.has_waiting)
                    | if ue.is_replaying { v2::HOLD_REPLAYING } else { 0 }
                    | if releases { v2::HOLD_RELEASE } else { 0 };
                self.report(Report::Hold as u8, index, state);
            }
            _ => {}
        }
    }

    pub fn stop(&mut self) {
        (self.status, self.written, self.splice) = Default::default();
        (self.batch_left, self.batches, self.position, self.frozen) = (0, 0, 0, false);
        self.unsent.clear();
        self.ues.fill(Ue::default());
        for register in [reg::CONTROL, reg::DL_TAIL, reg::UL_HEAD] {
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
            v2::reg::COMMAND_POST => {
                let tail = *state.register(reg::DL_TAIL);
                assert!(state.splice.replace((tail, tail % 64..tail % 64 + 64 * value)).is_none());
            }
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
