use std::collections::VecDeque;

use fastrand::Rng;

use crate::base::prelude::*;
use crate::bench::{Bench, numbered_line, to_dwords};
use crate::dma::link::{ROOM_CYCLES, ReadRequest, WriteLine};
use crate::pcie::Requests;

/// A request as the hard IP gets it.
#[derive(Clone, Debug, PartialEq)]
struct Packet {
    dwords: Vec<u32>,
    seq_num: u64,
}

/// The port between an engine that keeps its side of the handshake, and a hard IP.
#[derive(Default)]
struct Port {
    requests: Requests,
    /// What the engine will give, cycle by cycle, and the reads that it will offer.
    lines: VecDeque<WriteLine>,
    reads: VecDeque<ReadRequest>,
    open: Option<Packet>,
    packets: Vec<Packet>,
    discontinued: usize,
    beats: usize,
    /// The pulses of `read_sent` and of `write_sent`.
    sent: [usize; 2],
}

/// Requests for odd lines have relaxed ordering.
fn descriptor(line: u64, lines: usize, rest: [u32; 2]) -> Vec<u32> {
    let relaxed = (line as u32 % 2) << 29;
    vec![(line << 6) as u32, (line >> 26) as u32, (16 * lines as u32) | rest[0], rest[1] | relaxed]
}

impl Port {
    /// Has the engine give a write, and returns the packet that is due.
    fn write(&mut self, line: u64, lines: usize, gap: bool) -> Packet {
        let seq_num = line % 63 + 1;
        let mut dwords = descriptor(line, lines, [1 << 11, 0]);
        for index in 0..lines {
            let data = numbered_line(8 * line as u16 as usize + index);
            dwords.extend(to_dwords(data));
            self.lines.push_back(WriteLine {
                data,
                valid: true,
                first: index == 0,
                last: index == lines - 1,
                line: line.into(),
                lines: lines.into(),
                relaxed: line % 2 == 1,
                receipt: bit_cast(seq_num as usize),
            });
        }
        self.lines.extend(gap.then(WriteLine::default));
        Packet { dwords, seq_num }
    }

    fn read(&mut self, line: u64, lines: usize, tag: u32) -> Packet {
        let request = ReadRequest {
            valid: true,
            line: line.into(),
            lines: lines.into(),
            tag: tag.into(),
            relaxed: line % 2 == 1,
        };
        self.reads.push_back(request);
        Packet { dwords: descriptor(line, lines, [0, tag]), seq_num: 0 }
    }

    fn step(&mut self, ready: bool) {
        let requests = &mut self.requests;
        requests.write.next = self.lines.pop_front().unwrap_or_default();
        requests.read.next = self.reads.front().copied().unwrap_or_default();
        requests.tready.next = ready;
        self.reads.pop_front_if(|_| requests.read_taken.val());
        self.sent[0] += usize::from(requests.read_sent.val());
        self.sent[1] += usize::from(requests.write_sent.val());
        assert!(requests.tvalid.val() || self.open.is_none(), "a gap inside a request");
        if requests.tvalid.val() && ready {
            self.take_beat();
        }
        self.requests.run(1);
    }

    fn take_beat(&mut self) {
        let user = self.requests.tuser.val();
        let field = |at: usize, width: u32| (user >> at).to_u64() % (1 << width);
        let (starts, ends) = (field(20, 2).count_ones(), field(26, 2).count_ones() as usize);
        assert!(starts <= 1 && field(0, 16) == 0xffff);
        let mut keep = 0;
        for (index, dword) in (0..).zip(to_dwords(self.requests.tdata.val())) {
            if starts == 1 && index == 4 * field(22, 2) {
                let packet = Packet { dwords: Vec::new(), seq_num: field(61, 6) };
                assert_eq!(self.open.replace(packet), None, "a start inside a request");
            }
            keep |= u64::from(self.open.is_some()) << index;
            self.open.iter_mut().for_each(|packet| packet.dwords.push(dword));
            if (0..ends).any(|end| index == field(28 + 4 * end, 4)) {
                let packet = self.open.take().expect("an end with no start");
                self.discontinued += field(36, 1) as usize;
                self.packets.extend((field(36, 1) == 0).then_some(packet));
            }
        }
        assert_eq!(self.requests.tkeep.val().to_u64(), keep);
        self.beats += 1;
    }

    fn drain(&mut self) {
        (0..400).for_each(|_| self.step(true));
        assert!(self.requests.idle.val() && self.open.is_none());
    }
}

#[test]
fn writes_pairs_and_reads_arrive_whole_and_in_order_under_any_back_pressure() {
    let mut rng = Rng::with_seed(1);
    for readiness in [1.0, 0.9, 0.5, 0.05] {
        let (mut port, mut writes, mut reads) = (Port::default(), Vec::new(), Vec::new());
        for _ in 0..3000 {
            // The engine uses all the room that it is promised.
            while port.requests.room.val() && rng.u32(..4) > 0 {
                let sizes = match rng.bool() {
                    true => vec![rng.usize(1..=8)],
                    false => vec![rng.usize(1..=2), rng.usize(1..=2)],
                };
                if port.lines.len() + sizes.iter().sum::<usize>() > ROOM_CYCLES {
                    break;
                }
                for (index, &lines) in sizes.iter().enumerate() {
                    writes.push(port.write(rng.u64(..1 << 58), lines, index + 1 == sizes.len()));
                }
            }
            if port.reads.is_empty() && rng.u32(..4) == 0 {
                reads.push(port.read(rng.u64(..1 << 58), rng.usize(1..=8), rng.u32(..64)));
            }
            port.step(rng.f64() < readiness);
        }
        port.drain();
        assert_eq!(port.sent, [reads.len(), writes.len()]);
        let found = port.packets.into_iter().partition::<Vec<_>, _>(|packet| packet.seq_num == 0);
        assert!(found == (reads, writes), "at a readiness of {readiness}");
    }
}

#[test]
fn a_read_costs_no_beat_behind_a_write_and_a_pair_saves_one() {
    for (gap, reads, beats) in [(true, 0, 6), (true, 2, 6), (false, 0, 5)] {
        let mut port = Port::default();
        port.write(0, 2, gap);
        port.write(2, 2, true);
        port.step(true);
        (0..reads).for_each(|tag| _ = port.read(8, 8, tag));
        port.drain();
        assert_eq!((port.beats, port.packets.len()), (beats, 2 + reads as usize));
    }
}

#[test]
fn a_flush_sends_nothing_more_and_discontinues_a_write_that_was_begun() {
    // The beats are those of a pair, and then of a write that a read follows.
    for (taken, whole, discontinued) in
        [(0, 0, 0), (1, 0, 1), (2, 0, 1), (3, 1, 1), (4, 1, 1), (5, 2, 0), (6, 2, 1), (7, 2, 1)]
    {
        let mut port = Port::default();
        let mut due = vec![port.write(0, 2, false), port.write(2, 2, true), port.write(4, 2, true)];
        (0..10).for_each(|_| port.step(false));
        port.read(8, 8, 0);
        (0..taken).for_each(|_| port.step(true));
        port.reads.clear();
        port.requests.flush.next = true;
        (0..5).for_each(|_| port.step(false));
        port.requests.flush.next = false;
        due.truncate(whole);
        due.push(port.write(9, 1, true));
        (0..5).for_each(|_| port.step(false));
        port.drain();
        assert_eq!((&port.packets, port.discontinued), (&due, discontinued), "after {taken} beats");
        assert_eq!(port.sent[0], 0);
    }
}
