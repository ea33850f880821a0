//! The PCIe link as configuration space describes it, and the most that it can loop.

use std::fmt;

use crate::Limit;
use crate::overhead::{link_layer_share, raw_gbps};

/// The largest request that the card makes.
const LARGEST_REQUEST: u32 = 512;

/// A card's link, as it trained and as the firmware set it up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The generation that it runs at: 3 is 8 GT/s.
    pub generation: u32,
    /// The lanes in use.
    pub lanes: u32,
    /// The fastest generation that the card can do.
    pub max_generation: u32,
    /// The lanes that the card has.
    pub max_lanes: u32,
    /// The maximum payload size, in octets.
    pub mps: u32,
    /// The maximum read request size, in octets.
    pub mrrs: u32,
    /// Whether more than 32 reads may be in flight.
    pub extended_tags: bool,
    /// The width of the addresses in the card's requests: 32 once it is open with a ring below
    /// 4 GiB, and else 64. The shorter header leaves 2% more of the link.
    pub address_bits: u32,
}

impl Link {
    /// From the Device Control, Link Capabilities and Link Control/Status words.
    pub(crate) fn from_capability(device: u32, capable: u32, status: u32) -> Self {
        Self {
            generation: status >> 16 & 0xf,
            lanes: status >> 20 & 0x3f,
            max_generation: capable & 0xf,
            max_lanes: capable >> 4 & 0x3f,
            mps: 128 << (device >> 5 & 7),
            mrrs: 128 << (device >> 12 & 7),
            extended_tags: device & 1 << 8 != 0,
            address_bits: 64,
        }
    }

    /// The most that it can carry, if the host's completions are as large as they may be.
    pub fn limit(&self) -> Limit {
        let Self { generation, lanes, mps, mrrs, .. } = *self;
        let tlp_gbps =
            raw_gbps(generation, lanes) * (1.0 - link_layer_share(generation, lanes, mps));
        let (write, read) = (mps.min(LARGEST_REQUEST), mrrs.min(LARGEST_REQUEST));
        Limit::new(tlp_gbps, self.address_bits, write, read, write.min(read))
    }

    /// The most ring octets that it can loop, in Gb/s each way.
    pub fn stream_gbps(&self) -> f64 {
        self.limit().stream_gbps()
    }

    /// The most SDU payload that it can loop at this SDU size, in Gb/s each way.
    pub fn payload_gbps(&self, sdu_octets: usize) -> f64 {
        self.limit().payload_gbps(sdu_octets)
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { generation, lanes, mps, mrrs, .. } = self;
        let tags = if self.extended_tags { "on" } else { "off" };
        write!(f, "Gen{generation} x{lanes}, MPS {mps}, MRRS {mrrs}, extended tags {tags}")?;
        if self.address_bits == 32 {
            f.write_str(", 32-bit addresses")?;
        }
        Ok(())
    }
}
