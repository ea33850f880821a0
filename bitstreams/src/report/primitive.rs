//! What each UltraScale+ primitive costs, and which of its inputs reach an output within a cycle.

use super::figures::Resources;

/// A block RAM's data comes about 1.5 ns after the clock, and 0.4 ns with its output register.
/// Yosys leaves that register outside the RAM, so the logic after one starts at no level.
const BLOCK_RAM_LEVELS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Primitive {
    Lut,
    /// Joins the LUTs of a slice. It takes none itself, but is counted as a level.
    WideMux,
    Carry,
    FlipFlop,
    ShiftRegister,
    LutRam {
        luts: u32,
    },
    BlockRam {
        kibibits: u32,
    },
    UltraRam,
}

impl Primitive {
    /// `None` for a cell whose cost is not known, which must not pass as free.
    pub(super) fn of(cell_type: &str) -> Option<Self> {
        Some(match cell_type {
            "LUT1" | "LUT2" | "LUT3" | "LUT4" | "LUT5" | "LUT6" | "INV" => Self::Lut,
            "MUXF7" | "MUXF8" | "MUXF9" => Self::WideMux,
            "CARRY4" | "CARRY8" => Self::Carry,
            "FDRE" | "FDSE" => Self::FlipFlop,
            "SRL16E" | "SRLC32E" => Self::ShiftRegister,
            "RAM32X1D" | "RAM64X1D" => Self::LutRam { luts: 2 },
            "RAM32M" | "RAM64M" | "RAM128X1D" => Self::LutRam { luts: 4 },
            "RAM32M16" | "RAM64M8" | "RAM256X1D" => Self::LutRam { luts: 8 },
            "RAMB18E2" => Self::BlockRam { kibibits: 18 },
            "RAMB36E2" => Self::BlockRam { kibibits: 36 },
            "URAM288" => Self::UltraRam,
            _ => return None,
        })
    }

    pub(super) fn resources(self) -> Resources {
        let none = Resources::default();
        match self {
            Self::Lut => Resources { luts: 1, ..none },
            Self::WideMux | Self::Carry => none,
            Self::FlipFlop => Resources { flip_flops: 1, ..none },
            Self::ShiftRegister => Resources { luts: 1, memory_luts: 1, ..none },
            Self::LutRam { luts } => Resources { luts, memory_luts: luts, ..none },
            Self::BlockRam { kibibits } => Resources { block_ram_kibibits: kibibits, ..none },
            Self::UltraRam => Resources { ultra_rams: 1, ..none },
        }
    }

    /// The LUT levels that its outputs add.
    pub(super) fn levels(self) -> u32 {
        match self {
            Self::Lut | Self::WideMux | Self::ShiftRegister | Self::LutRam { .. } => 1,
            Self::Carry | Self::FlipFlop => 0,
            Self::BlockRam { .. } | Self::UltraRam => BLOCK_RAM_LEVELS,
        }
    }

    /// It has a clock, so that paths start and end at it.
    pub(super) fn holds_state(self) -> bool {
        !matches!(self, Self::Lut | Self::WideMux | Self::Carry)
    }

    pub(super) fn is_clock(input: &str) -> bool {
        matches!(input, "C" | "CLK" | "WCLK" | "CLKARDCLK" | "CLKBWRCLK")
    }

    /// Whether a path ends at this input. An address that only reads a LUT passes through it.
    pub(super) fn stores(self, input: &str) -> bool {
        match self {
            Self::Lut | Self::WideMux | Self::Carry => false,
            Self::FlipFlop | Self::BlockRam { .. } | Self::UltraRam => true,
            Self::ShiftRegister => !input.starts_with('A'),
            // The last of its ports, each of which takes one LUT, has the write address.
            Self::LutRam { luts } => match input.strip_prefix("ADDR") {
                Some(port) => port == if luts == 8 { "H" } else { "D" },
                None => !input.starts_with("DPRA"),
            },
        }
    }

    pub(super) fn passes(self, input: &str, output: &str) -> bool {
        match self {
            Self::Lut | Self::WideMux | Self::Carry => true,
            Self::FlipFlop | Self::BlockRam { .. } | Self::UltraRam => false,
            Self::ShiftRegister => input.starts_with('A'),
            Self::LutRam { .. } => match (output, output.strip_prefix("DO")) {
                (_, Some(port)) => input.strip_prefix("ADDR") == Some(port),
                ("DPO", _) => input.starts_with("DPRA"),
                _ => input.starts_with('A'),
            },
        }
    }
}
