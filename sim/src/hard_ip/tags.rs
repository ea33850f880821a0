//! The hard IP's table of pending reads, by which it judges each completion.

use crate::breach::Checked;
use crate::tlp::{Completion, Request, status};
use crate::wire::{CYCLES_PER_MS, NEVER};

/// The longest that the default range of PCIe allows.
const TIMEOUT_MS: u64 = 50;

/// The error codes of an RC descriptor.
pub(super) mod code {
    pub const NONE: u32 = 0;
    pub const POISONED: u32 = 1;
    pub const BAD_STATUS: u32 = 2;
    pub const BAD_LENGTH: u32 = 3;
    pub const BAD_ADDRESS: u32 = 5;
    pub const BAD_TAG: u32 = 6;
    pub const FUNCTION_RESET: u32 = 8;
    pub const TIMEOUT: u32 = 9;
}

/// A completion as the logic will get it.
pub(super) struct Judged {
    pub tlp: Completion,
    pub code: u32,
    /// No more will come for this read.
    pub completed: bool,
}

struct Pending {
    /// The low 12 bits of the address after the last octet.
    end: u32,
    octets_left: u32,
    timeout: u64,
    reports_timeout: bool,
}

pub(super) struct Tags {
    pending: [Option<Pending>; 256],
    /// A tag stays taken until the logic has been told that its read is over.
    taken: [bool; 256],
    /// No read times out before this cycle.
    next_timeout: u64,
}

impl Default for Tags {
    fn default() -> Self {
        Self { pending: [const { None }; 256], taken: [false; 256], next_timeout: NEVER }
    }
}

impl Tags {
    pub fn open(&mut self, read: &Request, now: u64) -> Checked {
        let tag = usize::from(read.tag);
        require!(!self.taken[tag], TagReused, "tag {tag}, to read {:#x}", read.address);
        self.taken[tag] = true;
        let timeout = (now / CYCLES_PER_MS + TIMEOUT_MS) * CYCLES_PER_MS;
        self.next_timeout = self.next_timeout.min(timeout);
        let end = (read.address % 4096) as u32 + read.octets;
        self.pending[tag] =
            Some(Pending { end, octets_left: read.octets, timeout, reports_timeout: true });
        Ok(())
    }

    /// The logic has been told that this read is over, or never will be.
    pub fn retire(&mut self, tag: u8) {
        self.pending[usize::from(tag)] = None;
        self.taken[usize::from(tag)] = false;
    }

    pub fn disable_timeout(&mut self, tag: u8) {
        if let Some(read) = &mut self.pending[usize::from(tag)] {
            read.reports_timeout = false;
        }
    }

    /// Like the real block, this trusts a byte count that is too low and a payload that is too long.
    pub fn judge(&mut self, mut tlp: Completion) -> Judged {
        let slot = &mut self.pending[usize::from(tlp.tag)];
        let Some(read) = slot else {
            return Judged { tlp, code: code::BAD_TAG, completed: false };
        };
        let octets = 4 * tlp.payload.len() as u32;
        let (code, completed) = if tlp.status != status::SUCCESS {
            (code::BAD_STATUS, true)
        } else if octets == 0 || tlp.byte_count > read.octets_left {
            (code::BAD_LENGTH, true)
        } else {
            let address = read.end - tlp.byte_count;
            let code = if address % 128 != tlp.lower_address {
                code::BAD_ADDRESS
            } else {
                tlp.lower_address = address;
                if tlp.poisoned { code::POISONED } else { code::NONE }
            };
            read.octets_left = read.octets_left.saturating_sub(octets);
            (code, tlp.byte_count <= octets)
        };
        if completed {
            *slot = None;
        }
        Judged { tlp, code, completed }
    }

    pub fn next_timeout(&self) -> u64 {
        self.next_timeout
    }

    /// Ends the reads that have timed out.
    pub fn expire(&mut self, now: u64) -> Vec<Judged> {
        let ended = self.end(code::TIMEOUT, |read| read.timeout <= now);
        let timeouts = self.pending.iter().flatten().map(|read| read.timeout);
        self.next_timeout = timeouts.min().unwrap_or(NEVER);
        ended
    }

    /// Ends all reads, for a function-level reset.
    pub fn cancel(&mut self) -> Vec<Judged> {
        self.end(code::FUNCTION_RESET, |_| true)
    }

    fn end(&mut self, code: u32, is_over: impl Fn(&Pending) -> bool) -> Vec<Judged> {
        let mut ended = Vec::new();
        for tag in 0..=u8::MAX {
            match self.pending[usize::from(tag)].take_if(|read| is_over(read)) {
                Some(read) if read.reports_timeout || code != code::TIMEOUT => {
                    let tlp = Completion { tag, ..Completion::default() };
                    ended.push(Judged { tlp, code, completed: true });
                }
                Some(_) => self.retire(tag),
                None => {}
            }
        }
        ended
    }
}
