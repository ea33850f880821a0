//! The completer's ports: register accesses go in on CQ, and checked answers come out on CC.

use std::collections::VecDeque;

use ueloop_abi::BAR_OCTETS;

use super::hold::Hold;
use crate::breach::Checked;
use crate::ports::{Inputs, Outputs, set_bits};
use crate::tlp::{Access, status};

// Fields of CQ's `tuser`.
const FIRST_BE: usize = 0;
const LAST_BE: usize = 8;
const BYTE_ENABLES: usize = 16;
const IS_SOP: usize = 80;
const IS_EOP: usize = 86;
const EOP_POINTER: usize = 88;

const CQ_DESCRIPTOR_WORDS: usize = 4;
const CC_DESCRIPTOR_WORDS: usize = 3;
/// The root port. It is not 0, so that an answer must really echo it.
pub(super) const REQUESTER: u32 = 0x3a10;
/// 50 µs, the shortest completion timeout of a host's default range.
const PATIENCE: u32 = 12_500;

#[derive(Default)]
pub(super) struct Completer {
    accesses: VecDeque<Access>,
    /// How many words of the oldest access have been offered.
    offered: usize,
    tag: u8,
    unanswered: VecDeque<(u8, Access)>,
    waited: u32,
    hold: Hold<([u32; 16], u16, bool)>,
    answer: Vec<u32>,
}

impl Completer {
    pub fn receive(&mut self, access: Access) {
        self.accesses.push_back(access);
    }

    pub fn has_access(&self) -> bool {
        !self.accesses.is_empty()
    }

    pub fn owes_answer(&self) -> bool {
        !self.unanswered.is_empty()
    }

    /// Puts the next beat on CQ.
    pub fn offer(&mut self, inputs: &mut Inputs) {
        let Some(access) = self.accesses.front() else { return };
        let (data, user) = (&mut inputs.cq_tdata, &mut inputs.cq_tuser);
        *user = [0; 6];
        let mut lane = 0;
        if self.offered == 0 {
            self.tag = self.tag.wrapping_add(1);
            data[..CQ_DESCRIPTOR_WORDS].copy_from_slice(&cq_descriptor(access, self.tag));
            set_bits(user, FIRST_BE, access.enables(0));
            set_bits(user, LAST_BE, access.last_enables());
            set_bits(user, IS_SOP, 1);
            lane = CQ_DESCRIPTOR_WORDS;
        }
        for &word in access.payload[self.offered..].iter().take(16 - lane) {
            data[lane] = word;
            set_bits(user, BYTE_ENABLES + 4 * lane, access.enables(self.offered as u32));
            lane += 1;
            self.offered += 1;
        }
        inputs.cq_tvalid = true;
        inputs.cq_tlast = self.offered == access.payload.len();
        if inputs.cq_tlast {
            set_bits(user, IS_EOP, 1);
            set_bits(user, EOP_POINTER, lane as u32 - 1);
            self.offered = 0;
            let read = self.accesses.pop_front().filter(|access| access.payload.is_empty());
            self.unanswered.extend(read.map(|read| (self.tag, read)));
        }
    }

    /// Looks at one cycle of both ports, and returns the data of an answer that ended in it.
    pub fn observe(&mut self, inputs: &Inputs, outputs: &Outputs) -> Checked<Option<Vec<u32>>> {
        let waits = if inputs.cq_tvalid { !outputs.cq_tready } else { self.owes_answer() };
        self.waited = if waits { self.waited + 1 } else { 0 };
        require!(self.waited < PATIENCE, AccessIgnored, "for {PATIENCE} cycles");

        let offered =
            outputs.cc_tvalid.then_some((outputs.cc_tdata, outputs.cc_tkeep, outputs.cc_tlast));
        let inside = !self.answer.is_empty();
        let Some((data, keep, last)) =
            self.hold.observe("CC", offered, inputs.cc_tready, inside)?
        else {
            return Ok(None);
        };
        let kept = keep.trailing_ones();
        let packed = kept == keep.count_ones() && if last { kept > 0 } else { kept == 16 };
        require!(packed, Framing, "CC has tkeep {keep:#06x}");
        require!(self.owes_answer(), UnexpectedCompletion, "descriptor {:08x?}", &data[..3]);
        self.answer.extend(&data[..kept as usize]);
        match self.unanswered.pop_front_if(|_| last) {
            Some((tag, read)) => {
                check_answer(&std::mem::take(&mut self.answer), tag, &read).map(Some)
            }
            None => Ok(None),
        }
    }
}

fn cq_descriptor(access: &Access, tag: u8) -> [u32; CQ_DESCRIPTOR_WORDS] {
    [
        access.address as u32 & !3,
        (access.address >> 32) as u32,
        access.words() | u32::from(!access.payload.is_empty()) << 11 | REQUESTER << 16,
        u32::from(tag) | BAR_OCTETS.ilog2() << 19,
    ]
}

fn check_answer(words: &[u32], tag: u8, read: &Access) -> Checked<Vec<u32>> {
    require!(words.len() >= CC_DESCRIPTOR_WORDS, Length, "CC has {} words", words.len());
    let (descriptor, payload) = words.split_at(CC_DESCRIPTOR_WORDS);
    let status = descriptor[1] >> 11 & 7;
    let refused = matches!(status, status::UNSUPPORTED | status::ABORT);
    let due = if refused { 0 } else { read.words() };
    let first_octet = if read.octets == 0 { read.address & !3 } else { read.address };
    for (name, found, expected) in [
        ("status", status, if refused { status } else { status::SUCCESS }),
        ("tag", descriptor[2] & 0xff, tag.into()),
        ("requester", descriptor[1] >> 16, REQUESTER),
        ("class and attributes", descriptor[2] >> 25 & 0x3f, 0),
        ("poison", descriptor[1] >> 14 & 1, 0),
        ("lower address", descriptor[0] & 0x7f, first_octet as u32 & 0x7f),
        ("byte count", descriptor[0] >> 16 & 0x1fff, read.octets.max(1)),
        ("length", descriptor[1] & 0x7ff, due),
    ] {
        require!(
            found == expected,
            MalformedCompletion,
            "{name} {found:#x} for {expected:#x}, answering {read:x?}"
        );
    }
    // PG213 has a refusal carry its request, for the error log. Logic without
    // `ABILITY_WIDE_READS` leaves that out.
    if refused && !payload.is_empty() {
        let enables = read.enables(0) | read.last_enables() << 4;
        let logged = [&[enables][..], &cq_descriptor(read, tag)].concat();
        require!(payload == logged, MalformedCompletion, "{payload:08x?} for {logged:08x?}");
    } else {
        let words = payload.len();
        require!(words == due as usize, Length, "CC has {words} words of data for {due}");
    }
    Ok(payload[..due as usize].to_vec())
}
