//! Why a client's connection ends.

use std::io;

/// It prints in at most 95 octets, which is what the client can be told.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("it has left")]
    Left,
    #[error("the server has as many clients as it takes")]
    TooManyClients,
    #[error("it did not finish connecting in time")]
    Slow,
    #[error("it sent a message that is not of 128 octets")]
    MessageSize,
    #[error("it sent a message of type {0} out of turn")]
    OutOfTurn(u16),
    #[error("it does not speak memif 2.0")]
    Version,
    #[error("it is not in Ethernet mode")]
    Mode,
    #[error("a region or a ring came without its descriptor")]
    NoDescriptor,
    #[error("it has too many regions, or numbers them out of order")]
    TooManyRegions,
    #[error("a region is not a memfd, or a file of tmpfs or hugetlbfs")]
    NotMemory,
    #[error("a region is empty, larger than its file, or larger than 64 GiB")]
    RegionSize,
    #[error("it has over 8 rings one way, or numbers them out of order; give it at most 8 queues")]
    TooManyRings,
    #[error("it has no ring in one direction")]
    NoRing,
    #[error("a ring is too large, outside its region, or without its cookie")]
    BadRing,
    #[error("a ring's interrupt is not an eventfd")]
    NotEventfd,
    #[error("a ring's head overran its tail; give buffers that hold a whole frame (DPDK: bsize=)")]
    BadHead,
    #[error("a buffer lies outside its region")]
    BadBuffer,
    #[error("a chain of buffers has no end; give buffers that hold a whole frame (DPDK: bsize=)")]
    OpenChain,
    #[error("it shrank a region")]
    Shrank,
    #[error(transparent)]
    System(#[from] io::Error),
}

impl From<rustix::io::Errno> for Fault {
    fn from(error: rustix::io::Errno) -> Self {
        Self::System(error.into())
    }
}
