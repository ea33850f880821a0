//! Who a datagram came from, and so where its reply goes.

use std::net::{IpAddr, SocketAddr};

use super::memif::Way;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    pub address: SocketAddr,
    /// The address of ours that it sent to. Replies come from that.
    pub local: IpAddr,
    /// How to reach it, unless through the UDP socket.
    pub memif: Option<Way>,
}
