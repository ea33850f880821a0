//! What the program around an endpoint is told.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use super::Counts;
use crate::scenario::Observer;
use crate::{Account, Event};

/// Is told of all that crosses the UE, and of how the traffic goes. A closure is told only of the
/// events.
///
/// The traffic waits while it is being told. Drops of live traffic reach it summed.
#[allow(unused_variables)]
pub trait Watcher: Observer {
    /// The set-up has been played, and traffic is taken from now on.
    fn serving(&mut self) {}

    /// The totals so far, once a second.
    fn status(&mut self, status: &Status) {}

    /// Something about a peer that the user should know.
    fn notice(&mut self, notice: &Notice) {}
}

impl<F: FnMut(&Event<'_>)> Watcher for F {}

/// Something about a peer, which is no event of the UE. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// The first G-PDU from a port other than 2152 has come, and
    /// [`peer_port`](super::Config::peer_port) is not set. A UPF may not be listening on that port.
    #[non_exhaustive]
    SourcePort {
        /// Where it came from.
        sender: SocketAddr,
    },
    /// A memif client has connected.
    #[non_exhaustive]
    MemifConnected {
        /// The number of its connection.
        client: u32,
        /// What it calls itself.
        name: String,
    },
    /// A memif client has left, or was sent away.
    #[non_exhaustive]
    MemifClosed {
        /// The number of its connection.
        client: u32,
        /// Why.
        reason: String,
    },
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SourcePort { sender } => write!(f, "uplink goes back to {sender}, which sent it"),
            Self::MemifConnected { client, name } => {
                write!(f, "memif client {client} is connected: {name}")
            }
            Self::MemifClosed { client, reason } => {
                write!(f, "memif client {client} is disconnected: {reason}")
            }
        }
    }
}

/// The totals of an endpoint at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The wall time since the set-up ended.
    pub elapsed: Duration,
    /// Where every SDU is.
    pub account: Account,
    /// What became of the datagrams.
    pub counts: Counts,
}

impl Status {
    /// A line with the rates since an earlier status, and with all losses so far.
    pub fn line_since(&self, earlier: &Self) -> String {
        let seconds = self.elapsed.saturating_sub(earlier.elapsed).as_secs_f64();
        let rate = |total: fn(&Self) -> u64| {
            total(self).saturating_sub(total(earlier)) as f64 / seconds.max(f64::EPSILON)
        };
        let Account { counted, held, dropped, .. } = self.account;
        format!(
            "dl {:.0}/s {:.1} Mb/s, ul {:.0}/s {:.1} Mb/s; \
             {counted} counted, {held} held, {dropped} dropped{}",
            rate(|status| status.account.dl),
            rate(|status| status.counts.downlink_octets) * 8e-6,
            rate(|status| status.account.ul),
            rate(|status| status.counts.uplink_octets) * 8e-6,
            self.counts.losses(),
        )
    }
}
