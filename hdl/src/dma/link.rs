//! What the DMA engine and a hard IP adapter exchange. All of it is whole, aligned 64-octet lines.

use crate::base::prelude::*;

/// A read of host memory, offered until taken.
#[bundle]
pub(crate) struct ReadRequest {
    pub valid: bool,
    /// The bus address, in lines.
    pub line: Word<58>,
    /// 1 to 8.
    pub lines: Word<4>,
    pub tag: Word<6>,
}

/// One line of a write to host memory. Once the first is offered, the rest follow with no gap.
#[bundle]
pub(crate) struct WriteLine {
    pub data: Word<512>,
    pub first: bool,
    pub last: bool,
    /// Of the whole write, as in a read.
    pub line: Word<58>,
    pub lines: Word<4>,
    /// Comes back once the write has left the card. It is never 0, and only a status write has the
    /// top bit set.
    pub receipt: Word<6>,
}

/// One line of a completion, with what the completion claims of it. There is no back-pressure.
#[bundle]
pub(crate) struct CompletionLine {
    pub data: Word<512>,
    pub valid: bool,
    pub tag: Word<8>,
    /// Its place in its 4 KiB page.
    pub page_line: Word<6>,
    /// Lines of the read that are still to come, this one included.
    pub remaining: Word<7>,
}
