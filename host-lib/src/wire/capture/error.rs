//! What keeps a capture from being looped.

use std::io;

use super::MAX_BLOCK_OCTETS;

/// A capture that cannot be read, or holds nothing to loop.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {problem}")]
#[non_exhaustive]
pub struct CaptureError {
    /// The file's name.
    pub name: String,
    /// What is wrong with it.
    pub problem: Problem,
}

/// What is wrong with a capture. Offsets count octets after decompression.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// The system or the decompressor refused.
    #[error("cannot be read: {0}")]
    Io(io::Error),
    /// It has no octets.
    #[error("is empty, and so not a pcap or pcapng capture")]
    Empty,
    /// It starts with no magic number that is known.
    #[error("is not a pcap or pcapng capture; `editcap -F pcapng IN OUT` converts other formats")]
    NotACapture,
    /// It is compressed with something other than gzip, zstd or lz4, or twice.
    #[error("is compressed with {0}; unpack it first, or pipe it in and give `-` as its name")]
    Compressed(&'static str),
    /// Its structure is broken.
    #[error("is damaged at octet {offset}: {what}")]
    #[non_exhaustive]
    Damaged {
        /// Where the block starts.
        offset: u64,
        /// What is broken.
        what: &'static str,
    },
    /// A block is above [`MAX_BLOCK_OCTETS`].
    #[error(
        "has a block of {octets} octets at octet {offset}, and the limit is {MAX_BLOCK_OCTETS}; \
         the file is probably damaged"
    )]
    #[non_exhaustive]
    BlockTooLarge {
        /// Where the block starts.
        offset: u64,
        /// The size that it claims.
        octets: u64,
    },
    /// It ended without one SDU. The text says what it did hold.
    #[error("has nothing to loop: {0}")]
    NothingToLoop(String),
}
