//! The most that a link can carry: the one definition, for real and simulated cards.

use ueloop_abi::record_octets;

use crate::overhead::{COMPLETION_OVERHEAD, request_overhead};

/// What a link has for packets, and how it cuts traffic into them.
///
/// The direction to the host carries the writes and the read requests, and the direction to the
/// card the completions. The busier of the two sets the limit. Status writes, doorbells and batch
/// descriptors are left out, so no card quite reaches it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limit {
    tlp_gbps: f64,
    /// The octets of overhead for each octet written, asked for, and completed.
    write_share: f64,
    read_share: f64,
    completion_share: f64,
}

impl Limit {
    /// How many times a nanosecond the card can both read and write so many bits.
    fn repeats(&self, read: f64, written: f64) -> f64 {
        let to_host = written * (1.0 + self.write_share) + read * self.read_share;
        let to_card = read * (1.0 + self.completion_share);
        self.tlp_gbps / to_host.max(to_card)
    }

    /// The limit on a stream of octets that the card reads and writes back, in Gb/s each way.
    pub fn stream_gbps(&self) -> f64 {
        self.repeats(1.0, 1.0)
    }

    /// The limit on a stream of octets that the card only reads, in Gb/s.
    pub fn read_gbps(&self) -> f64 {
        self.repeats(1.0, 0.0)
    }

    /// The limit on a stream of octets that the card only writes, in Gb/s.
    pub fn write_gbps(&self) -> f64 {
        self.repeats(0.0, 1.0)
    }

    /// The limit on the payload of looped SDUs of this size, in Gb/s each way.
    pub fn payload_gbps(&self, sdu_octets: usize) -> f64 {
        self.stream_gbps() * sdu_octets as f64 / record_octets(sdu_octets) as f64
    }

    /// The limit in millions of SDUs a second, when each is read at one size and written at another.
    ///
    /// A size of 0 means no record in that direction, as when SDUs are only counted.
    pub fn mpps(&self, downlink_octets: usize, uplink_octets: usize) -> f64 {
        self.mixed_mpps(downlink_octets, uplink_octets, 1.0)
    }
}

/// For the simulator and the benchmarks.
#[doc(hidden)]
impl Limit {
    /// For `tlp_gbps` in each direction, and writes, reads and completions of these sizes.
    pub fn new(tlp_gbps: f64, address_bits: u32, write: u32, read: u32, completion: u32) -> Self {
        let share = |overhead, octets| f64::from(overhead) / f64::from(octets);
        Self {
            tlp_gbps,
            write_share: share(request_overhead(address_bits), write),
            read_share: share(request_overhead(address_bits), read),
            completion_share: share(COMPLETION_OVERHEAD, completion),
        }
    }

    /// Like [`mpps`](Self::mpps), when only a share of the SDUs is written back.
    pub fn mixed_mpps(&self, downlink_octets: usize, uplink_octets: usize, share: f64) -> f64 {
        let bits = |octets| if octets == 0 { 0.0 } else { 8.0 * record_octets(octets) as f64 };
        1000.0 * self.repeats(bits(downlink_octets), share * bits(uplink_octets))
    }
}
