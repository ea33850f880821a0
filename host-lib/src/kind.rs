//! The kinds of card.

use std::fmt;

use ueloop_driver::host::Address as PciAddress;

/// What runs the loop. It parses from a variant's name, such as `sim`, or from a PCI address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CardKind {
    /// The RustHDL logic, stepped clock by clock. It needs only Rust.
    #[default]
    Sim,
    /// The exported Verilog, which Verilator compiles on first use.
    Verilator,
    /// `Sim` and `Verilator` at once; a difference in any cycle is a fault of the card.
    Lockstep,
    /// A plain software reading of the standard.
    Model,
    /// A real card, through VFIO.
    Pci(PciAddress),
}

impl fmt::Display for CardKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sim => f.pad("sim"),
            Self::Verilator => f.pad("verilator"),
            Self::Lockstep => f.pad("lockstep"),
            Self::Model => f.pad("model"),
            Self::Pci(address) => address.fmt(f),
        }
    }
}
