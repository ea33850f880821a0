//! The completion buffer, and the requester completion port with up to four TLPs a beat.

use std::collections::VecDeque;

use super::tags::{Judged, Tags};
use crate::breach::Checked;
use crate::ports::{Inputs, set_bits};

const BUFFER_HEADERS: usize = 256;
const BUFFER_OCTETS: usize = 28 * 1024;
const DESCRIPTOR_WORDS: usize = 3;

// Fields of `tuser`, after the 64 byte enables.
pub(super) const IS_SOP: usize = 64;
pub(super) const SOP_POINTER: usize = 68;
pub(super) const IS_EOP: usize = 76;
pub(super) const EOP_POINTER: usize = 80;
const DISCONTINUE: usize = 96;

#[derive(Default)]
pub(super) struct RcPort {
    buffer: VecDeque<Judged>,
    octets: usize,
    /// How many words of the oldest completion have been offered.
    offered: usize,
    /// The tags of the reads that end with the beat on the port.
    retiring: Vec<u8>,
}

/// The buffer holds data in units of 16 octets.
fn room(completion: &Judged) -> usize {
    (4 * completion.tlp.payload.len()).next_multiple_of(16)
}

fn descriptor(Judged { tlp, code, completed }: &Judged) -> [u32; DESCRIPTOR_WORDS] {
    [
        tlp.lower_address & 0xfff
            | code << 12
            | (tlp.byte_count & 0x1fff) << 16
            | u32::from(*completed) << 30,
        tlp.payload.len() as u32 | tlp.status << 11 | u32::from(tlp.poisoned) << 14,
        tlp.tag.into(),
    ]
}

impl RcPort {
    /// Buffers a completion from the link.
    pub fn receive(&mut self, completion: Judged) -> Checked {
        self.report(completion);
        let (headers, octets) = (self.headers(), self.octets);
        let fits = headers <= BUFFER_HEADERS && octets <= BUFFER_OCTETS;
        require!(fits, CompletionOverflow, "{headers} headers and {octets} octets");
        Ok(())
    }

    /// Queues a descriptor of the hard IP's own.
    pub fn report(&mut self, completion: Judged) {
        self.octets += room(&completion);
        self.buffer.push_back(completion);
    }

    pub fn headers(&self) -> usize {
        self.buffer.len()
    }

    pub fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    /// The logic has taken the beat on the port.
    pub fn taken(&mut self, tags: &mut Tags) {
        self.retiring.drain(..).for_each(|tag| tags.retire(tag));
    }

    /// Puts the next beat on the port. Unused words keep their old values.
    pub fn offer(&mut self, inputs: &mut Inputs) {
        let (data, user) = (&mut inputs.rc_tdata, &mut inputs.rc_tuser);
        *user = [0; 6];
        let (mut lane, mut starts, mut ends) = (0, 0, 0);
        while let Some(completion) = self.buffer.front().filter(|_| lane < 16) {
            let Judged { tlp, completed, .. } = completion;
            // `discontinue` speaks of a whole beat, so a damaged TLP shares none.
            if tlp.damaged && lane > 0 {
                break;
            }
            if self.offered == 0 {
                set_bits(user, IS_SOP + starts, 1);
                set_bits(user, SOP_POINTER + 2 * starts, lane as u32 / 4);
                starts += 1;
                data[lane..][..DESCRIPTOR_WORDS].copy_from_slice(&descriptor(completion));
                lane += DESCRIPTOR_WORDS;
                self.offered = DESCRIPTOR_WORDS;
            }
            let left = &tlp.payload[self.offered - DESCRIPTOR_WORDS..];
            let count = left.len().min(16 - lane);
            data[lane..][..count].copy_from_slice(&left[..count]);
            let enables = ((1u128 << (4 * count)) - 1) << (4 * lane);
            user[0] |= enables as u32;
            user[1] |= (enables >> 32) as u32;
            lane += count;
            self.offered += count;
            if count < left.len() {
                break;
            }
            set_bits(user, IS_EOP + ends, 1);
            set_bits(user, EOP_POINTER + 4 * ends, lane as u32 - 1);
            set_bits(user, DISCONTINUE, tlp.damaged.into());
            ends += 1;
            lane = if tlp.damaged { 16 } else { lane.next_multiple_of(4) };
            self.retiring.extend(completed.then_some(tlp.tag));
            self.octets -= room(completion);
            self.offered = 0;
            self.buffer.pop_front();
        }
        inputs.rc_tvalid = true;
    }
}
