//! The reader, as it splices the command buffer into the downlink.

use fastrand::Rng;
use ueloop_abi::v2::{COMMAND_BUFFER_OCTETS, reg};

use super::{BASE, RING_OCTETS};
use crate::base::prelude::*;
use crate::bench::{Bench, write_register};
use crate::dma::reader::Reader;
use crate::dma::tags::Extent;

const BUFFER: u64 = 0x4000_0056_789a_0000;

/// Takes the reader's requests, and empties its store at once.
struct Host {
    reader: Reader,
    random: Rng,
    /// Where in the store the request that is offered will go.
    extent: Extent,
    /// For each word of the store so far, its address on the bus.
    read: Vec<u64>,
    /// What that should be, once all is read.
    posted: Vec<u64>,
    tail: u32,
}

impl Host {
    fn new(max_read: u32) -> Self {
        let mut reader = Reader::default();
        reader.reset.next = true;
        for (register, address) in [(reg::DL_BASE, BASE), (reg::COMMAND_BASE, BUFFER)] {
            write_register!(reader.write, register, address as u32);
            write_register!(reader.write, register + 4, (address >> 32) as u32);
        }
        write_register!(reader.write, reg::DL_MASK, RING_OCTETS - 1);
        (reader.reset.next, reader.max_read.next) = (false, max_read.into());
        let (random, extent) = (Rng::with_seed(max_read.into()), Extent::default());
        Self { reader, random, extent, read: Vec::new(), posted: Vec::new(), tail: 0 }
    }

    /// Runs a cycle, in which the host may write a register.
    fn step(&mut self, register: Option<(u32, u32)>) {
        let (request, reader) = (self.reader.request.val(), &mut self.reader);
        reader.may_issue.next = self.random.u8(..4) > 0;
        reader.taken.next = request.valid && self.random.bool();
        if reader.taken.next {
            let Extent { start, end, .. } = self.extent;
            assert_eq!(start, Position::from(self.read.len()), "the store has no gap");
            // A word keeps its lane on the way from the bus to the store.
            let lanes = start.lane().to_u64()..start.lane().to_u64() + (end - start).to_u64();
            assert_eq!(request.lines.to_u64(), lanes.end.div_ceil(8));
            self.read.extend(lanes.map(|word| 64 * request.line.to_u64() + 8 * word));
            reader.store_done.next = end;
        }
        if reader.look().issued.val() {
            self.extent = reader.extent.val();
        }
        match register {
            Some((address, value)) => write_register!(reader.write, address, value),
            None => reader.run(1),
        }
    }

    fn post_ring(&mut self, words: u32) {
        let octets = (self.tail..self.tail + 8 * words).step_by(8);
        self.posted.extend(octets.map(|octet| BASE + u64::from(octet % RING_OCTETS)));
        self.tail += 8 * words;
        self.step(Some((reg::DL_TAIL, self.tail)));
    }

    fn post_commands(&mut self, lines: u32) {
        let start = BUFFER + u64::from(self.tail % 64);
        self.posted.extend((start..start + 64 * u64::from(lines)).step_by(8));
        self.step(Some((reg::COMMAND_POST, lines)));
    }

    fn read_all(&mut self) {
        let mut quiet = 0;
        for _ in 0..20_000 {
            self.step(None);
            let is_busy = self.reader.wants_more.val() || self.reader.request.val().valid;
            quiet = if is_busy { 0 } else { quiet + 1 };
            if quiet == 4 {
                return;
            }
        }
        panic!("the reader does not come to rest");
    }
}

#[test]
fn commands_come_after_all_that_the_ring_had_at_their_post_and_before_the_rest() {
    for max_read in 0..3 {
        let mut host = Host::new(max_read);
        for _ in 0..300 {
            let [before, after, lines] = [(); 3].map(|()| {
                let most = 1 << host.random.u32(..9);
                host.random.u32(..most)
            });
            host.post_ring(before);
            (0..host.random.usize(..3).pow(3)).for_each(|_| host.step(None));
            host.post_commands(1 + lines / 4);
            (0..host.random.usize(..3).pow(3)).for_each(|_| host.step(None));
            host.post_ring(after);
            host.read_all();
            assert!(host.read == host.posted);
            assert_eq!(host.reader.done.val(), host.read.len());
        }
        assert!(!host.reader.bad_tail.val());
    }
}

#[test]
fn the_longest_post_is_read_whole_from_any_lane_while_the_ring_stands_still() {
    let mut host = Host::new(2);
    for _ in 0..LANES {
        host.post_commands(1023);
        host.read_all();
        assert!(host.read == host.posted);
        host.post_ring(1);
    }
}

#[test]
fn no_write_sends_a_read_outside_the_buffer() {
    let mut host = Host::new(2);
    host.post_ring(7);
    host.read_all();
    for register in [reg::COMMAND_BASE, reg::COMMAND_BASE + 4] {
        host.step(Some((register, 0)));
    }
    for lines in [0, 1024, 1025, u32::MAX] {
        // The second post comes before the first is dealt with.
        (0..2).for_each(|_| host.step(Some((reg::COMMAND_POST, lines))));
        host.read_all();
    }
    let buffer = BUFFER..BUFFER + COMMAND_BUFFER_OCTETS as u64;
    assert!(host.read.len() > 7 && host.read[7..].iter().all(|word| buffer.contains(word)));
}
