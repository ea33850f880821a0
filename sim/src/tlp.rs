//! The packets that cross the link, with the fields that matter here.

use ueloop_driver::overhead::{COMPLETION_OVERHEAD, address_bits, request_overhead};

/// What a request for this address, with so many words of data, takes of the link.
pub(crate) fn request_octets(address: u64, words: usize) -> u32 {
    request_overhead(address_bits(address)) + 4 * words as u32
}

/// The card reads or writes whole words of host memory.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Request {
    pub address: u64,
    pub octets: u32,
    pub tag: u8,
    /// The hard IP hands this back once the request has left.
    pub seq_num: u8,
    /// It has relaxed ordering.
    pub relaxed: bool,
    /// Empty for a read.
    pub payload: Vec<u32>,
}

impl Request {
    pub fn is_read(&self) -> bool {
        self.payload.is_empty()
    }

    pub fn wire_octets(&self) -> u32 {
        request_octets(self.address, self.payload.len())
    }
}

/// The status field of a completion.
pub(crate) mod status {
    pub const SUCCESS: u32 = 0;
    pub const UNSUPPORTED: u32 = 1;
    pub const ABORT: u32 = 4;
}

/// The host answers a read, or part of one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Completion {
    pub tag: u8,
    pub status: u32,
    pub poisoned: bool,
    /// Not a field of the packet: the hard IP will find it damaged in its buffer.
    pub damaged: bool,
    /// The octets left of the read, this completion's included.
    pub byte_count: u32,
    /// The low 7 bits of its first octet's address.
    pub lower_address: u32,
    pub payload: Vec<u32>,
}

/// The host reads or writes BAR 0.
#[derive(Clone, Debug)]
pub(crate) struct Access {
    /// The bus address of the first octet.
    pub address: u64,
    pub octets: u32,
    /// Whole words; empty for a read.
    pub payload: Vec<u32>,
}

impl Access {
    /// How many words it touches. An access of no octets has one, with none enabled.
    pub fn words(&self) -> u32 {
        (self.address as u32 % 4 + self.octets).div_ceil(4).max(1)
    }

    /// The octets of this word that it touches, a bit for each.
    pub fn enables(&self, word: u32) -> u32 {
        let first = self.address as u32 % 4;
        let touched = |octet: &u32| (first..first + self.octets).contains(&(4 * word + octet));
        (0..4).filter(touched).map(|octet| 1 << octet).sum()
    }

    /// Those of its last word, unless that is also its first.
    pub fn last_enables(&self) -> u32 {
        if self.words() > 1 { self.enables(self.words() - 1) } else { 0 }
    }
}

/// What travels from the host to the card.
pub(crate) enum Downstream {
    Completion(Completion),
    Access(Access),
}

impl Downstream {
    pub fn wire_octets(&self) -> u32 {
        match self {
            Self::Completion(tlp) => COMPLETION_OVERHEAD + 4 * tlp.payload.len() as u32,
            Self::Access(tlp) => request_octets(tlp.address, tlp.payload.len()),
        }
    }
}

/// What travels from the card to the host.
pub(crate) enum Upstream {
    Request(Request),
    /// The answer to a register read; empty if the card refused it.
    Answer(Vec<u32>),
    Interrupt {
        address: u64,
        data: u32,
    },
}

impl Upstream {
    pub fn write(&self) -> Option<&Request> {
        match self {
            Self::Request(request) => Some(request).filter(|request| !request.is_read()),
            Self::Answer(_) | Self::Interrupt { .. } => None,
        }
    }
}
