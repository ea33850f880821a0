//! The stand-in's side of the rings.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::sync::Arc;

use ueloop_abi::{BatchDescriptor, RecordHeader, Route, Status, WORD_OCTETS, record_octets, reg};

use crate::bus::Pages;

pub(super) struct Echo {
    route: Option<Route>,
    registers: BTreeMap<u32, u32>,
    memory: BTreeMap<u64, Arc<Pages>>,
    status: Status,
    records_left: u16,
}

struct Ring {
    pages: Arc<Pages>,
    octets: usize,
}

impl Ring {
    /// The word at a position, and how many octets follow before the ring wraps.
    fn at(&self, position: u32) -> (*mut u8, usize) {
        let offset = position as usize & (self.octets - WORD_OCTETS);
        (self.pages.span(offset, self.octets - offset), self.octets - offset)
    }
}

impl Echo {
    pub fn new(route: Option<Route>) -> Self {
        let (registers, memory) = Default::default();
        Self { route, registers, memory, status: Status::default(), records_left: 0 }
    }

    pub fn map(&mut self, address: u64, pages: Arc<Pages>) {
        self.memory.insert(address, pages);
    }

    pub fn register(&self, offset: u32) -> u32 {
        match offset {
            reg::UL_PRODUCED => self.status.ul_written,
            _ => self.registers.get(&offset).copied().unwrap_or(0),
        }
    }

    pub fn set_register(&mut self, offset: u32, value: u32) {
        self.registers.insert(offset, value);
        if offset == reg::CONTROL && !self.is_running() {
            (self.status, self.records_left) = Default::default();
            self.registers.clear();
        }
    }

    pub fn is_running(&self) -> bool {
        self.register(reg::CONTROL) & reg::CONTROL_RUN != 0
    }

    pub fn work(&mut self) {
        let rings =
            self.ring(reg::DL_BASE, reg::DL_MASK).zip(self.ring(reg::UL_BASE, reg::UL_MASK));
        let (Some((downlink, uplink)), Some(block)) = (rings, self.pages(reg::STATUS_BASE)) else {
            return;
        };
        let before = self.status;
        self.status.control = self.register(reg::CONTROL);
        let is_paused = self.status.control & reg::CONTROL_PAUSE != 0;
        let is_done = is_paused || self.echo(&downlink, &uplink);
        self.status.flags = if is_done { Status::SETTLED } else { 0 };
        if self.status != before {
            self.status.sequence = before.sequence.wrapping_add(1);
            self.status.sequence_again = self.status.sequence;
            // SAFETY: the status block is no ring, and the driver reads it with atomics.
            unsafe { block.device_write(0, bytemuck::bytes_of(&self.status)) };
        }
    }

    /// Says whether all that was posted is dealt with.
    fn echo(&mut self, downlink: &Ring, uplink: &Ring) -> bool {
        let (tail, head) = (self.register(reg::DL_TAIL), self.register(reg::UL_HEAD));
        let Status { dl_done, ul_written, looped, .. } = &mut self.status;
        while *dl_done != tail {
            // SAFETY: the word is within the ring, and the driver has posted it.
            let word = unsafe { downlink.at(*dl_done).0.cast::<u64>().read() };
            if self.records_left == 0 {
                self.records_left = bytemuck::cast::<_, BatchDescriptor>(word).records;
                *dl_done = dl_done.wrapping_add(WORD_OCTETS as u32);
                continue;
            }
            let mut header: RecordHeader = bytemuck::cast(word);
            header.address = self.route.map_or(header.address, Route::to_address);
            let (mut left, start) = (record_octets(header.length.into()), *ul_written);
            if start.wrapping_sub(head) as usize + left > uplink.octets {
                return false;
            }
            while left > 0 {
                let ((from, readable), (to, writable)) =
                    (downlink.at(*dl_done), uplink.at(*ul_written));
                let part = left.min(readable).min(writable);
                // SAFETY: each range lies within its ring. By the driver's doorbells, the first is
                // posted and the second is free, so nothing else is using them.
                unsafe { std::ptr::copy_nonoverlapping(from, to, part) };
                *dl_done = dl_done.wrapping_add(part as u32);
                *ul_written = ul_written.wrapping_add(part as u32);
                left -= part;
            }
            // SAFETY: as above; no status has announced the record yet.
            unsafe { uplink.at(start).0.cast::<RecordHeader>().write(header) };
            *looped = looped.wrapping_add(1);
            self.records_left -= 1;
        }
        true
    }

    fn pages(&self, base: u32) -> Option<Arc<Pages>> {
        let address = u64::from(self.register(base + 4)) << 32 | u64::from(self.register(base));
        self.memory.get(&address).filter(|_| self.is_running()).cloned()
    }

    fn ring(&self, base: u32, mask: u32) -> Option<Ring> {
        Some(Ring { pages: self.pages(base)?, octets: self.register(mask) as usize + 1 })
    }
}
