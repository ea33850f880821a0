//! What every block is made of: vectors, registers, memories, and the scheduler that clocks them.
//!
//! Only the primitives here give their own Verilog. All other logic is `hdl_gen` code.

mod constants;
mod lane_ram;
mod memory;
pub(crate) mod net;
pub(crate) mod plan;
pub(crate) mod register;
mod reverse;
pub(crate) mod schedule;
pub(crate) mod syntax;
#[cfg(test)]
mod tests;
mod units;
pub(crate) mod word;

/// Everything that a block's file needs.
pub(crate) mod prelude {
    pub(crate) use rust_hdl_core::prelude::{
        Clock, In, Local, Logic, LogicBlock, Out, Synth, TypeDescriptor, VCDValue, VerilogLiteral,
        block, clock, hdl_gen, logic, probe,
    };
    pub(crate) use ueloop_hdl_macros::{bundle, circuit, scheduled, slices};

    pub(crate) use super::constants::{Declarations, Rom, Table, constants};
    pub(crate) use super::lane_ram::LaneRam;
    pub(crate) use super::memory::{BlockRam, Fabric, LutRam};
    use super::net::Net;
    pub(crate) use super::plan::{Change, Mask, Ports, Triggers};
    pub(crate) use super::register::{Reg, dff_setup};
    pub(crate) use super::reverse::ReverseOctets;
    pub(crate) use super::schedule::{Activity, Comments, Parts, Phases, Schedule};
    pub(crate) use super::units::*;
    #[cfg(test)]
    pub(crate) use super::word::from_abi;
    pub(crate) use super::word::{Packed, Storage, Width, Word, bit_cast, bits, literal};

    /// The ports and wires of a block.
    pub(crate) type Input<T> = Net<In, T>;
    pub(crate) type Output<T> = Net<Out, T>;
    pub(crate) type Wire<T> = Net<Local, T>;
    /// A register that synthesis must neither merge with an equal one nor absorb: a deliberate
    /// copy, which shares the load of a signal that reaches far.
    pub(crate) type Kept<T> = Reg<T, true>;
}
