//! The whole engine, with a plain memory between its two store ports and no adapter.

use std::collections::VecDeque;

use fastrand::Rng;
use ueloop_abi::Fault;
use ueloop_abi::v2::{Status, reg};

use super::{RING_LINES, RING_OCTETS};
use crate::base::prelude::*;
use crate::bench::{Bench, to_dwords, write_register};
use crate::dma::Dma;
use crate::dma::link::{CompletionLine, PAGE_LINES, TAGS};
use crate::stream::UPLINK_READ_CYCLES;

const RING_WORDS: usize = RING_OCTETS as usize / WORD_OCTETS;
/// Where the host has the uplink ring and the status block. The downlink ring is at 0.
const UPLINK_LINE: usize = RING_LINES as usize;
const STATUS_LINE: usize = 2 * UPLINK_LINE;

struct Host {
    dma: Dma,
    rng: Rng,
    memory: Vec<u64>,
    store: Vec<u64>,
    store_reads: VecDeque<Line>,
    /// The lines that each read still has to get.
    reads: Vec<VecDeque<CompletionLine>>,
    written_line: usize,
    status: Status,
}

fn line_of(words: &[u64], line: usize) -> Line {
    Line::from_limbs(&words[LANES * line..][..LANES])
}

impl Host {
    fn new(max_payload: u32, max_read: u32) -> Self {
        let mut dma = Dma::default();
        (dma.reset.next, dma.bus_master.next) = (true, true);
        (dma.max_payload.next, dma.max_read.next) = (max_payload.into(), max_read.into());
        write_register!(dma.register, reg::UL_BASE, RING_OCTETS);
        write_register!(dma.register, reg::STATUS_BASE, 2 * RING_OCTETS);
        write_register!(dma.register, reg::DL_MASK, RING_OCTETS - 1);
        write_register!(dma.register, reg::UL_MASK, RING_OCTETS - 1);
        dma.run(TAGS);
        (dma.reset.next, dma.control.next.run, dma.loop_state.next.settled) = (false, true, true);
        Self {
            dma,
            rng: Rng::with_seed(max_payload.into()),
            memory: vec![0; LANES * (STATUS_LINE + 1)],
            store: vec![0; STORE_WORDS],
            store_reads: [Line::default(); UPLINK_READ_CYCLES].into(),
            reads: Vec::new(),
            written_line: 0,
            status: Status::default(),
        }
    }

    /// Runs a cycle, in which the host may write a register.
    fn step(&mut self, register: Option<(u32, u32)>) {
        let Self { dma, rng, memory, store, .. } = self;
        let downlink = dma.downlink.val();
        for lane in (0..LANES).filter(|&lane| downlink.lanes.get_bit(lane)) {
            store[LANES * downlink.line.index() + lane] = downlink.data.limbs()[lane];
        }
        (dma.produced.next, dma.done.next) = (dma.filled.val(), dma.freed.val());
        dma.uplink.next = self.store_reads.pop_front().unwrap();
        self.store_reads.push_back(line_of(store, dma.uplink_line.val().index()));

        let (read, write) = (dma.read.val(), dma.write.val());
        dma.read_taken.next = read.valid && rng.bool();
        if dma.read_taken.next {
            let lines = read.line.index()..read.line.index() + read.lines.index();
            let completion = |line| CompletionLine {
                data: line_of(memory, line),
                valid: true,
                tag: bit_cast(read.tag),
                page_line: (line % PAGE_LINES).into(),
                remaining: (lines.end - line).into(),
            };
            self.reads.push(lines.clone().map(completion).collect());
        }
        let chosen = self.reads.get_mut(rng.usize(..8)).and_then(VecDeque::pop_front);
        dma.completion.next = chosen.unwrap_or_default();
        self.reads.retain(|lines| !lines.is_empty());
        dma.write_room.next = rng.bool();
        if write.valid {
            self.written_line =
                if write.first { write.line.index() } else { self.written_line + 1 };
            memory[LANES * self.written_line..][..LANES].copy_from_slice(write.data.limbs());
            if self.written_line == STATUS_LINE {
                self.status = bytemuck::cast(to_dwords(write.data));
            }
        }
        match register {
            Some((address, value)) => write_register!(dma.register, address, value),
            None => dma.run(1),
        }
    }

    fn until(&mut self, holds: impl Fn(&Self) -> bool) {
        let held = (0..5000).any(|_| {
            self.step(None);
            holds(self)
        });
        assert!(held, "{:?}", self.status);
    }
}

#[test]
fn what_is_posted_comes_back_before_the_status_that_announces_it() {
    for (max_payload, max_read) in [(0, 0), (0, 2), (1, 2), (2, 5)] {
        let (mut host, mut tail) = (Host::new(max_payload, max_read), 0);
        while tail < 3 * STORE_WORDS {
            let most = 1 << host.rng.u32(..11);
            let posted = tail..tail + host.rng.usize(1..=most);
            posted.clone().for_each(|word| host.memory[word % RING_WORDS] = !(word as u64));
            tail = posted.end;
            let octets = (WORD_OCTETS * tail) as u32;
            host.step(Some((reg::DL_TAIL, octets)));
            host.until(|host| (host.status.ul_written, host.status.dl_done) == (octets, octets));
            let uplink = &host.memory[LANES * UPLINK_LINE..];
            assert!(posted.into_iter().all(|word| uplink[word % RING_WORDS] == !(word as u64)));
            host.step(Some((reg::UL_HEAD, octets)));
        }
        assert_eq!(host.status.fault, 0);
    }
}

#[test]
fn the_first_fault_is_reported_and_ends_reading() {
    let mut host = Host::new(1, 2);
    for fault in [Fault::BadRecord, Fault::BadDescriptor] {
        host.dma.loop_state.next.fault = (fault as u32).into();
        host.until(|host| host.status.fault == Fault::BadRecord as u32);
    }
    host.step(Some((reg::DL_TAIL, 64)));
    assert_eq!(host.dma.until(100, |dma| dma.read.val().valid), None);
    assert_eq!(host.dma.fault.val(), Fault::BadRecord as usize);
}
