//! A host with no driver, which posts nonsense and writes anything anywhere.

use std::time::Duration;

use fastrand::Rng;
use ueloop_abi::v2::{self, COMMAND_BUFFER_OCTETS, Command, ShortRecord, Status};
use ueloop_abi::{
    BAR_OCTETS, BatchDescriptor, Fault, IDENTITY, Kind, MIN_RING_OCTETS as RING, Mode,
    RecordHeader, reg, table,
};
use ueloop_sim::{Engine, HostMemory, Machine, Options, Unmapped};

use crate::rig::varied;

const DOWNLINK: u64 = 0x7_0001_0000;
const UPLINK: u64 = 0x3_0002_4000;
const COMMANDS: u64 = 0x9_0003_0000;
const STATUS: u64 = 0x5_0000_0fc0;

/// The card may only read the first two, and write the others.
struct Buffers {
    downlink: Vec<u8>,
    commands: Vec<u8>,
    uplink: Vec<u8>,
    status: Status,
}

fn part(buffer: &mut [u8], base: u64, address: u64, octets: usize) -> Result<&mut [u8], Unmapped> {
    let offset = address.wrapping_sub(base) as usize;
    buffer.get_mut(offset..).and_then(|rest| rest.get_mut(..octets)).ok_or(Unmapped)
}

impl HostMemory for Buffers {
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Unmapped> {
        part(&mut self.downlink, DOWNLINK, address, into.len())
            .or(part(&mut self.commands, COMMANDS, address, into.len()))
            .map(|part| into.copy_from_slice(part))
    }

    fn write(&mut self, address: u64, from: &[u8]) -> Result<(), Unmapped> {
        part(&mut self.uplink, UPLINK, address, from.len())
            .or(part(bytemuck::bytes_of_mut(&mut self.status), STATUS, address, from.len()))
            .map(|part| part.copy_from_slice(from))
    }

    fn interrupt(&mut self, _: u64, _: u32) {}
}

struct Host {
    machine: Machine<Buffers>,
    tail: u32,
}

fn record(length: u16) -> Vec<u8> {
    let mut octets = bytemuck::bytes_of(&RecordHeader::new(Kind::Drb, 0, length)).to_vec();
    octets.extend((0..length).map(|index| index as u8));
    octets.resize(octets.len().next_multiple_of(8), 0);
    octets
}

fn batch(sequence: u8, lengths: &[u16]) -> Vec<u8> {
    let records: Vec<u8> = lengths.iter().flat_map(|&length| record(length)).collect();
    let descriptor = BatchDescriptor::new(sequence, lengths.len() as u16, records.len() as u32);
    [bytemuck::bytes_of(&descriptor), &records].concat()
}

fn commands(sequence: u8, commands: &[(u8, u32)]) -> Vec<u8> {
    let records =
        Vec::from_iter(commands.iter().map(|&(code, data)| ShortRecord::new(code, 0, data)));
    let descriptor = BatchDescriptor::new(sequence, records.len() as u16, 8 * records.len() as u32);
    [bytemuck::bytes_of(&descriptor), bytemuck::cast_slice(&records)].concat()
}

impl Host {
    fn new(options: &Options) -> Self {
        let (downlink, uplink) = (vec![0; RING], vec![0; RING]);
        let buffers = Buffers {
            downlink,
            commands: vec![0; COMMAND_BUFFER_OCTETS],
            uplink,
            status: Status::default(),
        };
        let mut machine = Machine::new(options, buffers).unwrap();
        machine.config_write(0x04, &[0b110]);
        let mut host = Self { machine, tail: 0 };
        host.start();
        host
    }

    fn write(&mut self, offset: u32, value: u32) {
        self.machine.bar_write(offset, &value.to_le_bytes());
    }

    fn read(&mut self, offset: u32) -> u32 {
        let mut word = [0; 4];
        self.machine.bar_read(offset, &mut word);
        self.machine.check().unwrap();
        u32::from_le_bytes(word)
    }

    fn run(&mut self, time: Duration) {
        let deadline = self.machine.now() + time;
        while self.machine.now() < deadline {
            self.machine.run_until(deadline, u32::MAX).unwrap();
        }
    }

    fn stop(&mut self) {
        self.write(reg::CONTROL, 0);
        assert!((0..2000).any(|_| self.read(reg::STATE) == reg::STATE_QUIET), "it never stopped");
    }

    /// Stops the card, and starts it with DRB 0 looped. That takes the batch of number 0.
    fn start(&mut self) {
        self.stop();
        for (offset, base) in [
            (reg::DL_BASE, DOWNLINK),
            (reg::UL_BASE, UPLINK),
            (reg::STATUS_BASE, STATUS),
            (v2::reg::COMMAND_BASE, COMMANDS),
        ] {
            self.write(offset, base as u32);
            self.write(offset + 4, (base >> 32) as u32);
        }
        self.write(reg::DL_MASK, RING as u32 - 1);
        self.write(reg::UL_MASK, RING as u32 - 1);
        self.write(reg::CONTROL, reg::CONTROL_RUN);
        assert!((0..100).any(|_| self.read(reg::STATE) == reg::STATE_RUNNING), "it never started");
        self.tail = 0;
        let loop_a = [
            (Command::Table, table::DRB_PASS),
            (Command::ContextReady, 1),
            (Command::Mode, Mode::Scale as u32),
        ];
        self.post(&commands(0, &loop_a.map(|(command, data)| (command as u8, data))));
        self.run(Duration::from_micros(8));
    }

    fn post(&mut self, octets: &[u8]) {
        for &octet in octets {
            self.machine.memory().downlink[self.tail as usize % RING] = octet;
            self.tail += 1;
        }
        self.write(reg::DL_TAIL, self.tail);
    }

    fn assert_no_stray_access(&self) {
        let statistics = self.machine.statistics();
        assert_eq!((statistics.refused_reads, statistics.refused_writes), (0, 0));
    }

    fn assert_works_after_a_restart(&mut self) {
        self.start();
        self.machine.memory().uplink.fill(0xee);
        self.post(&batch(1, &[100]));
        self.run(Duration::from_micros(30));
        let Buffers { uplink, status, .. } = self.machine.memory();
        assert_eq!((status.fault, status.looped, status.ul_written), (0, 1, 112), "{status:?}");
        assert_eq!(uplink[..112], record(100));
    }
}

#[test]
fn each_kind_of_nonsense_halts_the_card_with_its_fault() {
    let altered = |at: usize, value: u8| {
        let mut octets = batch(2, &[20, 20]);
        octets[at] = value;
        octets
    };
    let mut host = Host::new(&Options::default());
    for (what, octets, fault) in [
        ("no mark", altered(2, 0), Fault::BadDescriptor),
        ("an old sequence number", altered(3, 0), Fault::BadDescriptor),
        ("no records", batch(2, &[]), Fault::BadDescriptor),
        ("zeros", vec![0; 64], Fault::BadDescriptor),
        ("an empty record", batch(2, &[0]), Fault::BadRecord),
        ("an oversized record", batch(2, &[9217]), Fault::BadRecord),
        ("a record that overruns its batch", altered(8, 200), Fault::BadRecord),
        ("a command with no code", commands(2, &[(128, 0)]), Fault::BadRecord),
        ("too few records", altered(0, 3), Fault::BadRecord),
        ("too many records", altered(0, 1), Fault::BadRecord),
    ] {
        host.start();
        host.post(&[batch(1, &[30]), octets].concat());
        host.run(Duration::from_micros(20));
        assert_eq!(host.machine.memory().status.fault, fault as u32, "{what}");
        assert_eq!(host.read(reg::FAULT), fault as u32, "{what}");
    }
    for tail in [8, RING as u32 + 88, 1 << 31] {
        host.start();
        host.post(&batch(1, &[30]));
        host.run(Duration::from_micros(20));
        host.write(reg::DL_TAIL, tail);
        host.run(Duration::from_micros(20));
        assert_eq!(host.read(reg::FAULT), Fault::BadTail as u32, "{tail}");
    }
    host.assert_works_after_a_restart();
    host.assert_no_stray_access();
}

#[test]
fn odd_accesses_are_answered_soundly_and_change_nothing() {
    let mut host = Host::new(&Options::default());
    for (offset, octets) in [(0, 0), (0, 1), (1, 1), (3, 1), (1, 2), (2, 2), (0, 3), (1, 3)] {
        let mut read = vec![0; octets];
        host.machine.bar_read(reg::IDENTITY + offset as u32, &mut read);
        assert_eq!(read, IDENTITY.to_le_bytes()[offset..][..octets]);
    }
    let two_words = [IDENTITY, v2::VERSION].map(u32::to_le_bytes).concat();
    for (offset, octets) in [(0, 8), (3, 2), (1, 6)] {
        let mut read = vec![0; octets];
        host.machine.bar_read(reg::IDENTITY + offset as u32, &mut read);
        assert_eq!(read, two_words[offset..][..octets]);
    }
    for (offset, octets) in [(1, 8), (5, 10), (0x44, 64)] {
        let mut read = vec![0; octets];
        host.machine.bar_read(offset, &mut read);
        host.machine.check().unwrap();
        assert_eq!(read, vec![0xff; octets], "a read of more than two words is aborted");
    }
    host.write(reg::SCRATCH, 0x1234_5678);
    for (offset, octets) in [(0, 1), (1, 3), (2, 4), (0, 8), (0, 64)] {
        host.machine.bar_write(reg::SCRATCH + offset, &vec![0; octets]);
    }
    assert_eq!((host.read(reg::SCRATCH), host.read(reg::STATE)), (0x1234_5678, reg::STATE_RUNNING));
}

#[test]
fn a_card_is_not_quiet_while_its_writes_wait_for_a_slow_link() {
    let mut options = Options::default();
    (options.link.lanes, options.link.latency_ns) = (1, 0);
    let mut host = Host::new(&options);
    host.post(&commands(1, &[(Command::Table as u8, table::drb_scaled(1500))]));
    host.post(&batch(2, &[1; 10]));
    host.run(Duration::from_micros(3));
    host.stop();
    let writes = host.machine.statistics().writes;
    host.run(Duration::from_micros(10));
    assert!(writes > 0);
    assert_eq!(host.machine.statistics().writes, writes);
}

/// Values at the edges are likelier than among all 2^32.
fn any_value(rng: &mut Rng) -> u32 {
    let value = rng.u32(..) >> rng.u32(..32);
    [value, value, !value, rng.u32(..8), 0, !0][rng.usize(..6)]
}

fn any_offset(rng: &mut Rng) -> u32 {
    let all = [reg::ALL, v2::reg::ALL].concat();
    let register = all[rng.usize(..all.len())];
    let word = if rng.bool() { 0 } else { rng.u32(..register.words) };
    if rng.u32(..10) == 0 { rng.u32(..BAR_OCTETS) & !3 } else { register.offset + 4 * word }
}

/// Posts batches, some damaged, among writes to the registers that `allowed` lets through.
fn rampage(host: &mut Host, rng: &mut Rng, allowed: fn(u32, u32) -> bool) {
    for sequence in 1..13 {
        let lengths: Vec<_> = (0..rng.usize(1..12)).map(|_| rng.u16(1..200)).collect();
        let mut octets = batch(sequence, &lengths);
        // The first record's kind, UE and address, which the card must take as they come.
        if rng.bool() {
            octets[10] = rng.u8(..) >> rng.u32(..8);
            rng.fill(&mut octets[11..16]);
        }
        if rng.u32(..3) == 0 {
            let any_command = |_| (rng.u8(..128) >> rng.u32(..3), any_value(rng));
            octets = commands(sequence, &Vec::from_iter((0..40).map(any_command)));
        }
        if rng.u32(..12) == 0 {
            let at = rng.usize(..16);
            octets[at] = any_value(rng) as u8;
        }
        host.post(&octets);
        for _ in 0..rng.usize(..8) {
            let (offset, value) = (any_offset(rng), any_value(rng));
            if allowed(offset, value) {
                host.write(offset, value);
            }
        }
        host.read(any_offset(rng));
        let idle = [0, 1, 3, 3000][rng.usize(..4)];
        let deadline = host.machine.now() + Duration::from_micros(idle);
        (0..10).for_each(|_| host.machine.run_until(deadline, 100).unwrap());
    }
}

fn a_running_card_never_leaves_its_buffers(engine: Engine, seed: u64) {
    let (mut host, mut rng) = (Host::new(&varied(engine, seed)), Rng::with_seed(seed));
    rampage(&mut host, &mut rng, |offset, value| offset != reg::CONTROL || value & 1 != 0);
    host.assert_works_after_a_restart();
    host.assert_no_stray_access();
}
seeded!(a_running_card_never_leaves_its_buffers, rust: 4, lockstep: 12, verilator: 200);

/// Here the card is also started on buffers that make no sense, so only the rules of PCIe hold.
fn a_card_started_with_any_values_keeps_the_rules(engine: Engine, seed: u64) {
    let mut options = varied(engine, seed);
    // The card has to take the host's word for this.
    options.link.extended_tags = true;
    let (mut host, mut rng) = (Host::new(&options), Rng::with_seed(seed));
    host.write(reg::CONTROL, 0);
    host.run(Duration::from_micros(5));
    for offset in [reg::DL_BASE, reg::DL_MASK, reg::UL_BASE, reg::UL_MASK, reg::STATUS_BASE] {
        if rng.u32(..3) == 0 {
            host.write(offset, any_value(&mut rng));
        }
    }
    host.write(reg::CONTROL, reg::CONTROL_RUN);
    host.post(&commands(0, &[(Command::Mode as u8, Mode::Scale as u32)]));
    rampage(&mut host, &mut rng, |_, _| true);
    host.assert_works_after_a_restart();
}
seeded!(a_card_started_with_any_values_keeps_the_rules, rust: 2, lockstep: 8, verilator: 200);
