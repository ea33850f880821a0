//! The UE side of the 3GPP test loop (TS 38.509) on a PCIe FPGA card.

pub mod capture;
pub mod gtpu;
pub mod output;
pub mod trace;
