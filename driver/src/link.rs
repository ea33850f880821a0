//! The PCIe link as configuration space describes it, and the most that it can loop.

use std::fmt;

use ueloop_abi::record_octets;

/// The largest request that the card makes.
const LARGEST_REQUEST: u32 = 512;
/// Framing, sequence number, LCRC and a header with a 64-bit address.
const REQUEST_OVERHEAD: f64 = 24.0;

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
        }
    }

    /// Symbol times between acknowledgements, by PCIe's formula for the latency limit.
    pub fn ack_interval(generation: u32, lanes: u32, mps: u32) -> f64 {
        let receiver_delay = match generation {
            ..=1 => 19.0,
            2 => 70.0,
            _ => 115.0,
        };
        let factor = match (lanes, mps) {
            (..=8, 512..) => 1.0,
            (_, 512..) => 2.0,
            (..=4, _) => 1.4,
            (..=8, _) => 2.5,
            _ => 3.0,
        };
        ((f64::from(mps) + 28.0) * factor / f64::from(lanes) + receiver_delay).floor()
    }

    /// The most ring octets that it can loop, in Gb/s each way.
    ///
    /// The direction to the host is the busier, since it carries the writes and the read requests.
    /// The overheads follow Neugebauer et al., "Understanding PCIe performance for end host
    /// networking" (SIGCOMM 2018).
    pub fn stream_gbps(&self) -> f64 {
        let lane_gbps = match self.generation {
            ..=1 => 2.0,
            2 => 4.0,
            faster => f64::from(1 << faster.min(5)) * 128.0 / 130.0,
        };
        let lanes = f64::from(self.lanes);
        let ack_interval = Self::ack_interval(self.generation, self.lanes, self.mps);
        // An acknowledgement and a credit update in each interval, and clock compensation.
        let packets = lane_gbps * lanes * (1.0 - 16.0 / ack_interval - 4.0 / 1538.0);
        let header_share = |size: u32| REQUEST_OVERHEAD / f64::from(size.min(LARGEST_REQUEST));
        packets / (1.0 + header_share(self.mps) + header_share(self.mrrs))
    }

    /// The most SDU payload that it can loop at this SDU size, in Gb/s each way.
    pub fn payload_gbps(&self, sdu_octets: usize) -> f64 {
        self.stream_gbps() * sdu_octets as f64 / record_octets(sdu_octets) as f64
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { generation, lanes, mps, mrrs, .. } = self;
        let tags = if self.extended_tags { "on" } else { "off" };
        write!(f, "Gen{generation} x{lanes}, MPS {mps}, MRRS {mrrs}, extended tags {tags}")
    }
}
