//! The dummy card's side of the rings.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::sync::Arc;

use ueloop_abi::v2::{self, Report, ShortRecord, Status, reg};
use ueloop_abi::{BatchDescriptor, LINE_OCTETS, RecordHeader, Route, WORD_OCTETS, record_octets};

use crate::bus::Pages;

pub(super) struct Echo {
    route: Option<Route>,
    registers: BTreeMap<u32, u32>,
    memory: BTreeMap<u64, Arc<Pages>>,
    status: Status,
    /// How far the downlink ring has been read.
    position: u32,
    records_left: u16,
    /// Commands that wait: the tail when they were posted, and their octets.
    commands: Option<(u32, u32)>,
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
        Self {
            route,
            registers,
            memory,
            status: Status::default(),
            position: 0,
            records_left: 0,
            commands: None,
        }
    }

    pub fn map(&mut self, address: u64, pages: Arc<Pages>) {
        self.memory.insert(address, pages);
    }

    pub fn register(&self, offset: u32) -> u32 {
        self.registers.get(&offset).copied().unwrap_or(0)
    }

    pub fn set_register(&mut self, offset: u32, value: u32) {
        self.registers.insert(offset, value);
        if offset == reg::COMMAND_POST {
            self.commands = Some((self.register(reg::DL_TAIL), value * LINE_OCTETS as u32));
        } else if offset == reg::CONTROL && !self.is_running() {
            (self.status, self.position, self.records_left, self.commands) = Default::default();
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
        let is_done = self.commands.is_none_or(|(tail, octets)| {
            self.echo(&downlink, &uplink, tail) && self.answer(&uplink, tail, octets).is_some()
        }) && self.echo(&downlink, &uplink, self.register(reg::DL_TAIL));
        self.status.flags = if is_done { Status::SETTLED } else { 0 };
        if self.status != before {
            self.status.sequence = before.sequence.wrapping_add(1);
            self.status.sequence_again = self.status.sequence;
            // SAFETY: the status block is no ring, and the driver reads it with atomics.
            unsafe { block.device_write(0, bytemuck::bytes_of(&self.status)) };
        }
    }

    /// Answers the `Echo` that ends a batch of commands, if there is room.
    fn answer(&mut self, uplink: &Ring, tail: u32, octets: u32) -> Option<()> {
        let used = self.status.ul_written.wrapping_sub(self.register(reg::UL_HEAD)) as usize;
        let pages = self.pages(reg::COMMAND_BASE).filter(|_| used < uplink.octets)?;
        let buffer = Ring { pages, octets: v2::COMMAND_BUFFER_OCTETS };
        let last = tail % LINE_OCTETS as u32 + octets - WORD_OCTETS as u32;
        // SAFETY: both words are within their memory. The first is posted, and the second is free.
        unsafe {
            let echo = buffer.at(last).0.cast::<ShortRecord>().read();
            let report = ShortRecord::new(Report::Echo as u8, 0, echo.data);
            uplink.at(self.status.ul_written).0.cast::<ShortRecord>().write(report);
        }
        self.status.dl_done = self.status.dl_done.wrapping_add(octets);
        self.status.ul_written = self.status.ul_written.wrapping_add(WORD_OCTETS as u32);
        self.status.for_driver = self.status.for_driver.wrapping_add(1);
        self.commands.take().map(drop)
    }

    /// Says whether all SDUs up to this tail are dealt with.
    fn echo(&mut self, downlink: &Ring, uplink: &Ring, tail: u32) -> bool {
        let start = self.position;
        let is_done = self.copy(downlink, uplink, tail);
        self.status.dl_done = self.status.dl_done.wrapping_add(self.position.wrapping_sub(start));
        is_done
    }

    fn copy(&mut self, downlink: &Ring, uplink: &Ring, tail: u32) -> bool {
        let head = self.register(reg::UL_HEAD);
        let (dl_done, Status { ul_written, looped, .. }) = (&mut self.position, &mut self.status);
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
