//! The two buses that enter the loop core. Neither has back-pressure.

use crate::base::prelude::*;

/// A write to a register or a table. Each block decodes its own addresses.
#[bundle]
pub struct RegisterWrite {
    /// There is a write in this cycle.
    pub valid: bool,
    /// The offset in BAR 0.
    pub address: RegisterAddress,
    /// The value.
    pub data: RegisterValue,
}

/// A write to the downlink store, which mirrors 64 KiB of the downlink ring.
#[bundle]
pub struct LineWrite {
    /// The line, its first octet lowest.
    pub data: Line,
    /// Which of its eight words to write. None when there is no write.
    pub lanes: Lanes,
    /// The ring position, in lines.
    pub line: StoreLine,
}
