//! What PCIe takes of a link, for the driver's limit and for the simulator's link.
//!
//! The overheads follow Neugebauer et al., "Understanding PCIe performance for end host
//! networking" (SIGCOMM 2018). Since the simulator runs by them too, it is the figures in the tests
//! of both crates that check them.
//!
//! This is for `ueloop-sim` alone. It is no part of the public API, and may change in any release.

/// The octets of framing, sequence number, LCRC and header that a completion takes.
pub const COMPLETION_OVERHEAD: u32 = 20;

/// The same for a request with an address of 32 or 64 bits.
pub fn request_overhead(address_bits: u32) -> u32 {
    16 + address_bits / 8
}

/// The width of this address in a request. PCIe has no choice: below 4 GiB it must be 32 bits.
pub fn address_bits(address: u64) -> u32 {
    if address >> 32 == 0 { 32 } else { 64 }
}

/// What each direction carries after line coding, in Gb/s.
pub fn raw_gbps(generation: u32, lanes: u32) -> f64 {
    let lane_gbps = match generation {
        ..=1 => 2.0,
        2 => 4.0,
        faster => f64::from(1 << faster.min(5)) * 128.0 / 130.0,
    };
    lane_gbps * f64::from(lanes)
}

/// The share of that which is not left for TLPs.
pub fn link_layer_share(generation: u32, lanes: u32, mps: u32) -> f64 {
    // An acknowledgement and a credit update of 8 octets each in every interval, and a SKP ordered
    // set of 4 in every 1,538 symbol times.
    16.0 / ack_interval(generation, lanes, mps) + 4.0 / 1538.0
}

/// Symbol times between acknowledgements, by PCIe's formula for the latency limit.
fn ack_interval(generation: u32, lanes: u32, mps: u32) -> f64 {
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
