//! The Ethernet, IP and UDP headers around GTP-U, for a port that has no kernel to write them.
//!
//! Parsing never panics, whatever the octets.

mod datagram;
mod neighbour;
mod pattern;
#[cfg(test)]
mod tests;

pub use self::datagram::{
    Datagram, LinkHeader, MAX_HEADER_OCTETS, MIN_FRAME_OCTETS, Skip, parse, udp_checksum_with,
    write_headers,
};
pub use self::neighbour::answer;
pub use self::pattern::Pattern;
