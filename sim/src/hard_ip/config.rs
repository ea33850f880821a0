//! The function's configuration space: a type 0 header, MSI, and the PCIe capability.

use ueloop_abi::{BAR_OCTETS, PCI_DEVICE, PCI_VENDOR};

use crate::Link;

pub(crate) const COMMAND: u16 = 0x04;
pub(crate) const BAR_0: u16 = 0x10;
pub(crate) const MSI: u16 = 0x48;
const PCIE: u16 = 0x70;
const DEVICE_CONTROL: u16 = PCIE + 0x08;

pub(crate) const MEMORY_ENABLE: u32 = 1 << 1;
pub(crate) const BUS_MASTER: u32 = 1 << 2;
pub(crate) const MSI_ENABLE: u32 = 1 << 16;
const RELAXED_ORDERING: u32 = 1 << 4;
const EXTENDED_TAGS: u32 = 1 << 8;
const START_FLR: u32 = 1 << 15;
const WORDS: usize = 64;

#[derive(Clone)]
pub(crate) struct Config {
    words: [u32; WORDS],
    writable: [u32; WORDS],
}

impl Config {
    /// The space after a reset, with the sizes and tags that the host's firmware gives this link.
    pub fn new(link: &Link) -> Self {
        let size_code = |octets: u32| (octets / 128).ilog2();
        let control = size_code(link.mps) << 5
            | if link.relaxed_ordering { RELAXED_ORDERING } else { 0 }
            | if link.extended_tags { EXTENDED_TAGS } else { 0 }
            | size_code(link.mrrs) << 12;
        let identity = u32::from(PCI_DEVICE) << 16 | u32::from(PCI_VENDOR);
        let mut config = Self { words: [0; WORDS], writable: [0; WORDS] };
        for (offset, value, writable) in [
            (0x00, identity, 0),
            (COMMAND, 1 << 20, 0x0546), // Has capabilities.
            (0x08, 0x0280_0000, 0),     // A network controller, of no standard kind.
            (0x0c, 0, 0xff),
            (BAR_0, 0b100, !(BAR_OCTETS - 1)), // 64 bits wide.
            (BAR_0 + 4, 0, !0),
            (0x2c, identity, 0),
            (0x34, MSI.into(), 0),
            (0x3c, 0, 0xff),
            (MSI, 0x0080_0005 | u32::from(PCIE) << 8, MSI_ENABLE), // One vector, 64-bit address.
            (MSI + 4, 0, !3),
            (MSI + 8, 0, !0),
            (MSI + 12, 0, 0xffff),
            (PCIE, 0x0002_0010, 0), // Version 2, an endpoint.
            (PCIE + 0x04, 1 << 28 | 1 << 15 | 1 << 5 | 3, 0), // FLR, extended tags, MPS 1,024.
            (DEVICE_CONTROL, control, 0x79ff),
            (PCIE + 0x0c, 16 << 4 | 3, 0), // Can do 8 GT/s on 16 lanes.
            (PCIE + 0x10, (link.lanes << 4 | 3) << 16, 0xcb),
            (PCIE + 0x2c, 0b1110, 0),
            (PCIE + 0x30, 3, 0xf),
        ] {
            config.words[usize::from(offset / 4)] = value;
            config.writable[usize::from(offset / 4)] = writable;
        }
        config
    }

    pub fn read(&self, offset: u16) -> u32 {
        self.words.get(usize::from(offset / 4)).copied().unwrap_or(0)
    }

    /// Writes the bits of `mask` in a word, and says whether that asks for a function-level reset.
    pub fn write(&mut self, offset: u16, value: u32, mask: u32) -> bool {
        let index = usize::from(offset / 4);
        if let Some(word) = self.words.get_mut(index) {
            let mask = mask & self.writable[index];
            *word = *word & !mask | value & mask;
        }
        offset & !3 == DEVICE_CONTROL && value & mask & START_FLR != 0
    }

    pub fn memory_enabled(&self) -> bool {
        self.read(COMMAND) & MEMORY_ENABLE != 0
    }

    pub fn bus_master(&self) -> bool {
        self.read(COMMAND) & BUS_MASTER != 0
    }

    pub fn bar_address(&self) -> u64 {
        u64::from(self.read(BAR_0 + 4)) << 32 | u64::from(self.read(BAR_0) & !0xf)
    }

    /// The MPS is 128 shifted left by this.
    pub fn mps_code(&self) -> u8 {
        (self.read(DEVICE_CONTROL) >> 5 & 7).min(3) as u8
    }

    /// The MRRS is 128 shifted left by this.
    pub fn mrrs_code(&self) -> u8 {
        (self.read(DEVICE_CONTROL) >> 12 & 7).min(5) as u8
    }

    pub fn extended_tags(&self) -> bool {
        self.read(DEVICE_CONTROL) & EXTENDED_TAGS != 0
    }

    pub fn relaxed_ordering(&self) -> bool {
        self.read(DEVICE_CONTROL) & RELAXED_ORDERING != 0
    }

    pub fn msi_enabled(&self) -> bool {
        self.read(MSI) & MSI_ENABLE != 0
    }

    /// The address and data of the interrupt.
    pub fn msi_message(&self) -> (u64, u32) {
        (u64::from(self.read(MSI + 8)) << 32 | u64::from(self.read(MSI + 4)), self.read(MSI + 12))
    }
}
