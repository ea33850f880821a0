//! The requester request port: straddled beats in, checked requests out.

use super::config::Config;
use super::hold::Hold;
use crate::breach::Checked;
use crate::ports::{Outputs, field};
use crate::tlp::Request;

// Fields of `tuser`.
pub(super) const FIRST_BE: usize = 0;
pub(super) const LAST_BE: usize = 8;
pub(super) const IS_SOP: usize = 20;
pub(super) const SOP_POINTER: usize = 22;
pub(super) const IS_EOP: usize = 26;
pub(super) const EOP_POINTER: usize = 28;
const DISCONTINUE: usize = 36;
pub(super) const SEQ_NUM: usize = 61;

const DESCRIPTOR_WORDS: usize = 4;
const MEMORY_WRITE: u32 = 1;
// In the descriptor's last word.
const CLASS_AND_ATTRIBUTES: u32 = 0x3f << 25;
const RELAXED: u32 = 1 << 29;

/// What `tuser` said when a TLP began.
struct Start {
    first_be: u32,
    last_be: u32,
    seq_num: u8,
}

#[derive(Default)]
pub(super) struct RqPort {
    hold: Hold<([u32; 16], [u32; 5])>,
    open: Option<Start>,
    words: Vec<u32>,
}

impl RqPort {
    /// Lets the logic take back or change the beat that was refused.
    pub fn release(&mut self) {
        self.hold.release();
    }

    /// Looks at one cycle, and returns the requests that ended in it.
    pub fn observe(
        &mut self,
        outputs: &Outputs,
        ready: bool,
        config: &Config,
    ) -> Checked<[Option<Request>; 2]> {
        let offered = outputs.rq_tvalid.then_some((outputs.rq_tdata, outputs.rq_tuser));
        match self.hold.observe("RQ", offered, ready, self.open.is_some())? {
            Some((data, user)) => self.take_beat(&data, &user, config),
            None => Ok([None, None]),
        }
    }

    fn take_beat(
        &mut self,
        data: &[u32; 16],
        user: &[u32; 5],
        config: &Config,
    ) -> Checked<[Option<Request>; 2]> {
        let (is_sop, is_eop) = (field(user, IS_SOP, 2), field(user, IS_EOP, 2));
        require!(is_sop != 2 && is_eop != 2, Framing, "RQ marks a second TLP without a first");
        require!(self.open.is_some() || is_sop != 0, Framing, "an RQ beat belongs to no TLP");
        let mut starts = 0..is_sop.count_ones() as usize;
        let mut ends = 0..is_eop.count_ones() as usize;
        let mut requests = [None, None];
        let mut lane = 0;
        loop {
            if self.open.is_none() {
                let Some(n) = starts.next() else { break };
                let start = 4 * field(user, SOP_POINTER + 2 * n, 2) as usize;
                require!(
                    start == usize::next_multiple_of(lane, 8),
                    Framing,
                    "RQ starts a TLP in word {start}"
                );
                lane = start;
                self.words.clear();
                self.open = Some(Start {
                    first_be: field(user, FIRST_BE + 4 * n, 4),
                    last_be: field(user, LAST_BE + 4 * n, 4),
                    seq_num: field(user, SEQ_NUM + 6 * n, 6) as u8,
                });
            }
            let Some(n) = ends.next() else {
                self.words.extend(&data[lane..]);
                let due = self.words_due();
                require!(self.words.len() < due, Length, "RQ runs on after {due} words");
                break;
            };
            let end = field(user, EOP_POINTER + 4 * n, 4) as usize;
            require!(end >= lane, Framing, "RQ ends a TLP in word {end}, before its start");
            self.words.extend(&data[lane..=end]);
            lane = end + 1;
            if let Some(start) = self.open.take().filter(|_| field(user, DISCONTINUE, 1) == 0) {
                requests[n] = Some(self.decode(&start, config)?);
            }
        }
        require!(starts.is_empty(), Framing, "RQ starts a TLP inside another");
        require!(ends.is_empty(), Framing, "RQ ends a TLP that never started");
        Ok(requests)
    }

    /// The length that the descriptor announces, itself included.
    fn words_due(&self) -> usize {
        match self.words.get(2) {
            Some(word) if word >> 11 & 0xf == MEMORY_WRITE => {
                DESCRIPTOR_WORDS + (word & 0x7ff) as usize
            }
            _ => DESCRIPTOR_WORDS,
        }
    }

    fn decode(&self, start: &Start, config: &Config) -> Checked<Request> {
        let (words, due) = (&self.words, self.words_due());
        require!(words.len() == due, Length, "RQ has {} words for {due}", words.len());
        let (kind, octets, tag) = (words[2] >> 11 & 0xf, 4 * (words[2] & 0x7ff), words[3] as u8);
        let address = u64::from(words[1]) << 32 | u64::from(words[0]);
        // A translated address, poison, a traffic class or another attribute would all void the
        // order of data, status and interrupt that the driver relies on.
        let (attributes, relaxed) = (words[3] & CLASS_AND_ATTRIBUTES, words[3] & RELAXED != 0);
        let allowed = if config.relaxed_ordering() { RELAXED } else { 0 };
        let plain = address % 4 == 0 && words[2] >> 15 & 1 == 0 && attributes & !allowed == 0;
        require!(kind <= MEMORY_WRITE && plain, RequestType, "descriptor {:08x?}", &words[..4]);
        require!(octets > 0, Length, "a request of no words at {address:#x}");
        let enables = (start.first_be, start.last_be);
        let whole = (0xf, if octets == 4 { 0 } else { 0xf });
        require!(enables == whole, ByteEnables, "{enables:x?} for {octets} octets");
        if kind == MEMORY_WRITE {
            let mps = 128 << config.mps_code();
            require!(octets <= mps, PayloadSize, "{octets} octets with an MPS of {mps}");
        } else {
            let mrrs = 128 << config.mrrs_code();
            require!(octets <= mrrs, ReadSize, "{octets} octets with an MRRS of {mrrs}");
            require!(tag < 32 || config.extended_tags(), TagRange, "tag {tag}");
        }
        let fits = address % 4096 + u64::from(octets) <= 4096;
        require!(fits, PageCrossed, "{octets} octets at {address:#x}");
        let payload = words[DESCRIPTOR_WORDS..].to_vec();
        Ok(Request { address, octets, tag, seq_num: start.seq_num, relaxed, payload })
    }
}
