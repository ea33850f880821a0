//! What an endpoint is asked to be.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroU16;
use std::path::PathBuf;

use crate::wire::gtpu::PORT;

/// Where an endpoint listens, and how it answers. Start from the default, which is on loopback.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// Where to take GTP-U: port 2152 unless set.
    pub gtpu: SocketAddr,
    /// Where to take steps and give JSON events, over TCP and with no authentication: any free
    /// port unless set.
    pub control: SocketAddr,
    /// Take AT commands on a pseudo-terminal, and make this name a link to it.
    pub at: Option<PathBuf>,
    /// Send all but echo responses to this port of the sender, and not to its source port.
    pub peer_port: Option<NonZeroU16>,
    /// Turn each downlink packet into its own answer before it enters the loop. This is outside
    /// the standard.
    pub reflect: bool,
    /// Whether an SDAP end-marker is sent on as a GTP-U end marker, as it is unless set.
    pub end_markers: bool,
    /// Whether a G-PDU of no tunnel gets an error indication, as it does unless set.
    pub error_indications: bool,
    /// Also be a memif server on this Unix socket. A name that starts with `@` is abstract.
    ///
    /// The first client's memory brings a handler of SIGBUS into the process, which passes on every
    /// fault that is not in such memory.
    pub memif: Option<PathBuf>,
    /// Take memif frames only for these addresses, and answer ARP and neighbour solicitation for
    /// them. With none, frames for any are taken.
    pub memif_addresses: Vec<IpAddr>,
    /// Where to serve `/metrics` for Prometheus, over HTTP.
    pub metrics: Option<SocketAddr>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            gtpu: (Ipv4Addr::LOCALHOST, PORT).into(),
            control: (Ipv4Addr::LOCALHOST, 0).into(),
            at: None,
            peer_port: None,
            reflect: false,
            end_markers: true,
            error_indications: true,
            memif: None,
            memif_addresses: Vec::new(),
            metrics: None,
        }
    }
}
