//! The buses that reach many blocks. Neither has back-pressure.

use crate::base::prelude::*;

/// A write to a register. Each block decodes its own addresses.
#[bundle]
pub struct RegisterWrite {
    /// There is a write in this cycle.
    pub valid: bool,
    /// The offset in BAR 0.
    pub address: RegisterAddress,
    /// The value.
    pub data: RegisterValue,
}

/// A write to the downlink store, which holds 64 KiB of the downlink.
#[bundle]
pub struct LineWrite {
    /// The line, its first octet lowest.
    pub data: Line,
    /// Which of its eight words to write. None when there is no write.
    pub lanes: Lanes,
    /// Its place in the store.
    pub line: StoreLine,
}
