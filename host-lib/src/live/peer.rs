//! Who a datagram came from, and so where its reply goes.

use std::net::{IpAddr, SocketAddr};

use crate::wire::frame::LinkHeader;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    pub address: SocketAddr,
    /// The address of ours that it sent to. Replies come from that.
    pub local: IpAddr,
    /// How to reach it, unless through the UDP socket.
    pub memif: Option<MemifPath>,
}

/// The way back to a peer behind a memif client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemifPath {
    pub client: u32,
    pub ring: u8,
    pub link: LinkHeader,
}

impl Peer {
    /// Its address as people write it: an IPv6 socket gives IPv4 addresses in IPv6 form.
    pub fn plain_address(&self) -> SocketAddr {
        SocketAddr::new(self.address.ip().to_canonical(), self.address.port())
    }
}
