//! The figures that a report is made of.

use std::ops::AddAssign;

use serde::Serialize;

/// An amount of FPGA.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Resources {
    /// All LUTs, each inverter counted as one.
    pub luts: u32,
    /// Those of them that are memory or shift registers.
    pub memory_luts: u32,
    /// Flip-flops.
    pub flip_flops: u32,
    /// Block RAM, which comes in tiles of 36.
    pub block_ram_kibibits: u32,
    /// UltraRAMs, of 288 Kib each.
    pub ultra_rams: u32,
}

/// A block of the logic.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Block {
    /// Its field names from the top, as in `core.scale`.
    pub name: String,
    /// What it takes.
    #[serde(flatten)]
    pub resources: Resources,
}

/// A memory of the logic.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Memory {
    /// Its field names from the top.
    pub name: String,
    /// How many entries it has.
    pub entries: u32,
    /// Bits in an entry.
    pub width: u32,
    /// It became block RAM or UltraRAM.
    pub block_ram: bool,
}

/// The logic between two clock edges.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Path {
    /// The LUTs that it passes. Reading a LUT that is used as memory is one, and a block RAM
    /// without its output register is three.
    pub levels: u32,
    /// The cells of carry chains that it passes as well, each a small part of a level's delay.
    pub carries: u32,
    /// The register, memory or port where it starts.
    pub from: String,
    /// Where it ends.
    pub to: String,
}

/// How far one signal must travel within a cycle.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reach {
    /// The most flip-flops, memory pins and output bits that any one of its bits leads to.
    pub endpoints: u32,
    /// The register, memory or port.
    pub from: String,
}

impl AddAssign for Resources {
    fn add_assign(&mut self, more: Self) {
        self.luts += more.luts;
        self.memory_luts += more.memory_luts;
        self.flip_flops += more.flip_flops;
        self.block_ram_kibibits += more.block_ram_kibibits;
        self.ultra_rams += more.ultra_rams;
    }
}
