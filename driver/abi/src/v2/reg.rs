//! The registers of BAR 0, as octet offsets. They serve starting, stopping and diagnosis.
//!
//! Access is by whole, aligned 32-bit words, and the card discards any other write. It aborts a
//! read of more than two words. The two words are read one after the other. An offset that cannot
//! be read gives 0.
//!
//! To start, clear `CONTROL`, wait for [`STATE_QUIET`], give the rings, the command buffer and the
//! status block, set [`CONTROL_RUN`], and wait for the first status. Clearing `RUN` resets all
//! positions and counts and opens every loop, but leaves the contents of the tables.

pub use crate::reg::{
    ABI_VERSION, ABILITIES, BUILD, CONTROL, CONTROL_RUN, DL_BASE, DL_MASK, DL_TAIL, FAULT, FILTERS,
    IDENTITY, IRQ_ARM, IRQ_HOLDOFF, LATENCY_LEAST, LATENCY_MOST, LATENCY_READS, LATENCY_SUM,
    READ_BUDGET, Register, SCRATCH, STALLS, STATE, STATE_QUIET, STATUS_BASE, UES, UL_BASE, UL_HEAD,
    UL_MASK,
};

registers! {
    /// The bus address of the command buffer, low word first, aligned to its size. Fixed while the
    /// card runs.
    COMMAND_BASE = 0x0c0, 2, W;
    /// Splices in so many lines of the command buffer, 1 to 1,023, after all that `DL_TAIL` has
    /// posted. They start as far into the buffer as that tail lies into its line. Do not write it
    /// again before they are dealt with.
    COMMAND_POST = 0x0c8, 1, W;
}
