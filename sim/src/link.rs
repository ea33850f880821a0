//! The parameters of a PCIe Gen3 link and its host, and the most that they can carry.

use std::fmt;

use ueloop_driver::Limit;
use ueloop_driver::overhead::{link_layer_share, raw_gbps};

use crate::Error;

const GENERATION: u32 = 3;
const MAX_LATENCY_NS: u32 = 100_000;

/// A Gen3 link and the host behind it. The default is the reference link.
///
/// ```
/// let mut link = ueloop_sim::Link::default();
/// assert_eq!(format!("{:.2}", link.stream_gbps()), "99.68");
/// link.lanes = 8;
/// assert!(link.payload_gbps(1500) < 52.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// 1, 2, 4, 8 or 16.
    pub lanes: u32,
    /// The maximum payload size: 128, 256 or 512 octets.
    pub mps: u32,
    /// The maximum read request size: a power of two from 128 to 4,096 octets.
    pub mrrs: u32,
    /// The size that the host cuts completions to, if below the MPS: 64, 128, 256 or 512 octets.
    pub split: Option<u32>,
    /// The host also cuts completions at random multiples of 64 octets.
    pub random_split: bool,
    /// Extended tags are on; without them there are 32.
    pub extended_tags: bool,
    /// 64, or 32 for a host that puts the rings below 4 GiB, as the VFIO driver does when they fit.
    pub address_bits: u32,
    /// Device Control allows relaxed ordering. The driver uses it only if its options say so.
    pub relaxed_ordering: bool,
    /// From a read request to its first completion. A posted write takes half of it, either way.
    pub latency_ns: u32,
    /// How far each read's latency may lie from `latency_ns`; at most half of that is used.
    pub jitter_ns: u32,
    /// The share of the link that acknowledgements, flow control and clock compensation take.
    /// `None` derives it from the lanes and the MPS, which gives 9.8% on the reference link.
    pub overhead: Option<f64>,
}

impl Default for Link {
    fn default() -> Self {
        Self {
            lanes: 16,
            mps: 256,
            mrrs: 512,
            split: None,
            random_split: false,
            extended_tags: true,
            address_bits: 64,
            relaxed_ordering: true,
            latency_ns: 800,
            jitter_ns: 200,
            overhead: None,
        }
    }
}

impl Link {
    /// Refuses values that no link has. The rates of a refused link mean nothing.
    pub fn check(&self) -> Result<(), Error> {
        let refuse = |name, value: &dyn fmt::Display, allowed| {
            Err(Error::BadOption { name, value: value.to_string(), allowed })
        };
        let sized =
            |value: u32, low, high| value.is_power_of_two() && (low..=high).contains(&value);
        if !sized(self.lanes, 1, 16) {
            return refuse("the number of lanes", &self.lanes, "1, 2, 4, 8 or 16");
        }
        if !sized(self.mps, 128, 512) {
            return refuse("the MPS", &self.mps, "128, 256 or 512");
        }
        if !sized(self.mrrs, 128, 4096) {
            return refuse("the MRRS", &self.mrrs, "a power of two from 128 to 4096");
        }
        if let Some(split) = self.split.filter(|&split| !sized(split, 64, 512)) {
            return refuse("the completion split", &split, "64, 128, 256 or 512");
        }
        if !sized(self.address_bits, 32, 64) {
            return refuse("the width of addresses", &self.address_bits, "32 or 64 bits");
        }
        if self.latency_ns > MAX_LATENCY_NS {
            return refuse("the host latency", &self.latency_ns, "at most 100000 ns");
        }
        if let Some(share) = self.overhead.filter(|share| !(0.0..=0.9).contains(share)) {
            return refuse("the link-layer overhead", &share, "a share from 0 to 0.9");
        }
        Ok(())
    }

    /// The share of the link that is not left for TLPs.
    pub fn overhead_share(&self) -> f64 {
        self.overhead.unwrap_or(link_layer_share(GENERATION, self.lanes, self.mps))
    }

    /// What each direction has for TLPs, headers included, in Gb/s.
    pub(crate) fn tlp_gbps(&self) -> f64 {
        raw_gbps(GENERATION, self.lanes) * (1.0 - self.overhead_share())
    }

    /// The largest completion that the host sends.
    pub(crate) fn completion_octets(&self) -> u32 {
        self.split.unwrap_or(self.mps).min(self.mps).min(self.mrrs)
    }

    /// The most that it can carry.
    pub fn limit(&self) -> Limit {
        Limit::new(
            self.tlp_gbps(),
            self.address_bits,
            self.mps,
            self.mrrs,
            self.completion_octets(),
        )
    }

    /// The limit on a stream of octets that the card reads and writes back, in Gb/s each way.
    pub fn stream_gbps(&self) -> f64 {
        self.limit().stream_gbps()
    }

    /// The limit on a stream of octets that the card only reads, in Gb/s.
    pub fn read_gbps(&self) -> f64 {
        self.limit().read_gbps()
    }

    /// The limit on a stream of octets that the card only writes, in Gb/s.
    pub fn write_gbps(&self) -> f64 {
        self.limit().write_gbps()
    }

    /// The limit on the payload of looped SDUs of this size, in Gb/s each way.
    pub fn payload_gbps(&self, sdu_octets: usize) -> f64 {
        self.limit().payload_gbps(sdu_octets)
    }

    /// The limit in millions of SDUs a second, when each is read at one size and written at another.
    ///
    /// A size of 0 means no record in that direction, as when SDUs are only counted.
    pub fn mpps(&self, downlink_octets: usize, uplink_octets: usize) -> f64 {
        self.limit().mpps(downlink_octets, uplink_octets)
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Gen3 x{}, MPS {}, MRRS {}", self.lanes, self.mps, self.mrrs)?;
        if let Some(split) = self.split {
            write!(f, ", completions split at {split}")?;
        }
        if self.random_split {
            f.write_str(", completions split at random")?;
        }
        if !self.extended_tags {
            f.write_str(", 32 tags")?;
        }
        if self.address_bits == 32 {
            f.write_str(", 32-bit addresses")?;
        }
        if !self.relaxed_ordering {
            f.write_str(", relaxed ordering disabled")?;
        }
        if let Some(share) = self.overhead {
            write!(f, ", {:.1}% link-layer overhead", 100.0 * share)?;
        }
        let jitter = self.jitter_ns.min(self.latency_ns / 2);
        write!(f, ", host latency {} ± {jitter} ns", self.latency_ns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_equal_the_published_formula() {
        let cases = [
            (16, 128, None, 90.491, 89.773),
            (16, 256, None, 99.682, 98.891),
            (16, 512, None, 104.799, 103.967),
            (8, 128, None, 45.907, 45.542),
            (8, 256, None, 50.748, 50.346),
            (8, 512, None, 52.399, 51.983),
            (16, 256, Some(64), 86.629, 85.941),
        ];
        for (lanes, mps, split, stream, payload) in cases {
            let link = Link { lanes, mps, split, ..Link::default() };
            assert!((link.stream_gbps() - stream).abs() < 1e-3, "{link}");
            assert!((link.payload_gbps(1500) - payload).abs() < 1e-3, "{link}");
        }
    }

    #[test]
    fn one_way_limits_pay_only_for_their_own_headers() {
        let link = Link { overhead: Some(0.0), ..Link::default() };
        let raw = 128.0 * 128.0 / 130.0;
        assert!((link.read_gbps() - raw * 256.0 / 276.0).abs() < 1e-9);
        assert!((link.write_gbps() - raw * 256.0 / 280.0).abs() < 1e-9);
        assert!((link.mpps(64, 0) - link.read_gbps() * 125.0 / 72.0).abs() < 1e-9);
        let short = Link { address_bits: 32, ..link };
        assert!((short.write_gbps() - raw * 256.0 / 276.0).abs() < 1e-9);
        assert!((short.stream_gbps() - raw * 512.0 / 572.0).abs() < 1e-9);
    }

    #[test]
    fn impossible_links_are_refused() {
        let good = Link::default();
        good.check().unwrap();
        for bad in [
            Link { lanes: 0, ..good },
            Link { lanes: 12, ..good },
            Link { mps: 1024, ..good },
            Link { mrrs: 64, ..good },
            Link { split: Some(96), ..good },
            Link { address_bits: 48, ..good },
            Link { latency_ns: u32::MAX, ..good },
            Link { overhead: Some(f64::NAN), ..good },
        ] {
            assert!(matches!(bad.check(), Err(Error::BadOption { .. })), "{bad:?}");
        }
    }
}
