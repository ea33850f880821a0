//! What an endpoint is asked to be.

use std::net::{Ipv4Addr, SocketAddr};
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
}

impl Default for Config {
    fn default() -> Self {
        Self {
            gtpu: (Ipv4Addr::LOCALHOST, PORT).into(),
            control: (Ipv4Addr::LOCALHOST, 0).into(),
            at: None,
        }
    }
}
