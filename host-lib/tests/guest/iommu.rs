//! The guest's memory as a device sees it: through the VT-d tables that the guest's kernel wrote.
//!
//! QEMU gives a proxied device guest-physical memory and no interrupt path, so the translation of
//! both is done here. Nothing is cached, so a mapping that the kernel has removed is gone at once.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, OnceLock};

use ueloop_sim::{HostMemory, Unmapped};

const ROOT_TABLE: u64 = 0xfed9_0020;
const REMAPPING_TABLE: u64 = 0xfed9_00b8;
const FRAME: u64 = 0x000f_ffff_ffff_f000;
const PRESENT: u64 = 1;
const READABLE: u64 = 1;
const WRITABLE: u64 = 2;
const LARGE_PAGE: u64 = 1 << 7;

/// The IOMMU's registers and the interrupt controller, which are reached through QEMU's qtest.
#[derive(Clone)]
pub struct Chipset {
    /// The root table and the interrupt remapping table.
    tables: Arc<OnceLock<[u64; 2]>>,
    interrupts: Sender<(u64, u64)>,
}

impl Chipset {
    /// Also returns what to call once the guest has booted. Earlier, a read of the IOMMU's
    /// registers could meet an access by the kernel, and QEMU would refuse one of the two.
    pub fn new(qtest: UnixStream) -> (Self, impl FnOnce()) {
        let (interrupts, raised) = channel();
        let chipset = Self { tables: Arc::default(), interrupts };
        let tables = chipset.tables.clone();
        let attach = move || {
            let read = |register| ask(&qtest, format!("readq {register}")).unwrap() & FRAME;
            tables.set([ROOT_TABLE, REMAPPING_TABLE].map(read)).unwrap();
            // A thread of its own, since QEMU answers only while no CPU waits for a device.
            let inject = move |(at, vector)| ask(&qtest, format!("writel {at} {vector}")).map(drop);
            std::thread::spawn(move || raised.iter().try_for_each(inject));
        };
        (chipset, attach)
    }
}

/// The number in the reply, or 0 if it has none. `None` once QEMU has ended.
fn ask(mut qtest: &UnixStream, command: String) -> Option<u64> {
    writeln!(qtest, "{command}").ok()?;
    let reply = BufReader::new(qtest).lines().next()?.ok()?;
    Some(u64::from_str_radix(reply.trim_start_matches("OK 0x"), 16).unwrap_or(0))
}

/// A part of the guest's physical memory.
pub struct Region {
    pub start: u64,
    pub octets: u64,
    pub file: File,
    pub offset: u64,
}

/// The kinds of page-table entry through which a card has read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reads {
    pub of_writable_pages: u64,
    pub of_small_pages: u64,
    pub of_large_pages: u64,
}

pub struct GuestMemory {
    pub reads: Reads,
    pub chipset: Chipset,
    /// The device's slot on bus 0.
    pub slot: u64,
    pub regions: Vec<Region>,
}

impl GuestMemory {
    fn locate(&self, physical: u64) -> Option<(&File, u64)> {
        let holds = |region: &&Region| physical.wrapping_sub(region.start) < region.octets;
        let region = self.regions.iter().find(holds)?;
        Some((&region.file, region.offset + physical - region.start))
    }

    /// An entry of a table, if it has this bit.
    fn entry(&self, physical: u64, needed: u64) -> Option<u64> {
        let (file, offset) = self.locate(physical)?;
        let mut entry = [0; 8];
        file.read_exact_at(&mut entry, offset).ok()?;
        Some(u64::from_le_bytes(entry)).filter(|entry| entry & needed == needed)
    }

    /// The physical address, and the last entry on the way to it.
    fn translate(&self, address: u64, right: u64) -> Option<(u64, u64)> {
        let [root, _] = *self.chipset.tables.get()?;
        let context = (self.entry(root, PRESENT)? & FRAME) + 16 * (self.slot << 3);
        let mut table = self.entry(context, PRESENT)? & FRAME;
        let levels = 2 + (self.entry(context + 8, 0)? & 7);
        let mut shift = 12 + 9 * levels;
        if address >> shift != 0 {
            return None;
        }
        loop {
            shift -= 9;
            let entry = self.entry(table + 8 * (address >> shift & 0x1ff), right)?;
            table = entry & FRAME;
            if shift == 12 || entry & LARGE_PAGE != 0 {
                return Some((table + (address & ((1 << shift) - 1)), entry));
            }
        }
    }
}

impl HostMemory for GuestMemory {
    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Unmapped> {
        let (physical, entry) = self.translate(address, READABLE).ok_or(Unmapped)?;
        self.reads.of_writable_pages += u64::from(entry & WRITABLE != 0);
        self.reads.of_small_pages += u64::from(entry & LARGE_PAGE == 0);
        self.reads.of_large_pages += u64::from(entry & LARGE_PAGE != 0);
        let (file, offset) = self.locate(physical).ok_or(Unmapped)?;
        file.read_exact_at(into, offset).map_err(|_| Unmapped)
    }

    fn write(&mut self, address: u64, from: &[u8]) -> Result<(), Unmapped> {
        let (physical, _) = self.translate(address, WRITABLE).ok_or(Unmapped)?;
        let (file, offset) = self.locate(physical).ok_or(Unmapped)?;
        // PCIe stores upwards, which the status block relies on, and one `pwrite` need not.
        let cuts = [0, 4, 4.max(from.len() - 4), from.len()];
        let mut parts = cuts.windows(2).map(|cut| (&from[cut[0]..cut[1]], offset + cut[0] as u64));
        parts.try_for_each(|(part, at)| file.write_all_at(part, at)).map_err(|_| Unmapped)
    }

    fn interrupt(&mut self, address: u64, data: u32) {
        let [_, remapping] =
            *self.chipset.tables.get().expect("an interrupt before the IOMMU is on");
        let subhandle = if address & 8 != 0 { u64::from(data & 0xffff) } else { 0 };
        let handle = (address >> 5 & 0x7fff | (address >> 2 & 1) << 15) + subhandle;
        if let Some(entry) = self.entry(remapping + 16 * handle, PRESENT) {
            let (destination, logical, vector) =
                (entry >> 40 & 0xff, entry & 4, entry >> 16 & 0xff);
            // QEMU may have ended.
            let _ =
                self.chipset.interrupts.send((0xfee0_0000 | destination << 12 | logical, vector));
        }
    }
}
