//! What an endpoint tells about its peers.

use std::fmt;
use std::mem::{Discriminant, discriminant};
use std::net::SocketAddr;

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::{Drb, OfUe, Qfi, UeId};

/// Something about a peer, which is no event of the UE. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// Uplink goes for the first time to a sender's port other than 2152, since neither `peer=` nor
    /// [`peer_port`](super::Config::peer_port) is set. A UPF may not be listening on that port.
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
    /// A memif client uses as many rings as it may. It may have wanted more, and not say so.
    #[non_exhaustive]
    MemifRingLimit {
        /// The number of its connection.
        client: u32,
        /// The limit, in each direction.
        rings: usize,
    },
    /// Mode B has for the first time got downlink on a QoS flow that none of its rules leads to.
    #[non_exhaustive]
    FlowWithoutRule {
        /// The UE that got it.
        ue: UeId,
        /// The flow.
        qfi: Qfi,
    },
    /// A G-PDU has for the first time been skipped because mode B holds all that it may.
    #[non_exhaustive]
    NoRoom {
        /// The UE that it was for.
        ue: UeId,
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
            Self::MemifRingLimit { client, rings } => write!(
                f,
                "memif client {client} has the limit of {rings} rings; DPDK and VPP leave further \
                 queues unconnected without a word, so give it no more"
            ),
            Self::FlowWithoutRule { ue, qfi } => write!(
                f,
                "UE {ue} has downlink on QFI {qfi}, which is in none of its QoS rules, so mode B \
                 answers on another flow; give `session` the core's qos-rules="
            ),
            Self::NoRoom { ue } => write!(
                f,
                "downlink of UE {ue} is skipped, since mode B has no more room to hold it"
            ),
        }
    }
}

/// The notices that are given once.
#[derive(Default)]
pub(super) struct Hints {
    pub waiting: Vec<Notice>,
    given: Vec<Discriminant<Notice>>,
    /// A TEID with downlink on a flow that had no rule when the last step was played.
    pub flow_to_check: Option<(u32, Qfi)>,
}

impl Hints {
    /// Whether one of its kind has been given.
    #[inline]
    pub fn has_given(&self, notice: &Notice) -> bool {
        self.given.contains(&discriminant(notice))
    }

    #[inline]
    pub fn give(&mut self, notice: Notice) {
        if !self.has_given(&notice) {
            self.given.push(discriminant(&notice));
            self.waiting.push(notice);
        }
    }
}

/// A GTP-U message that concerns a tunnel. It serializes as the fields of the `gtpu-message` event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GtpuMessage {
    /// Which message it is.
    pub kind: GtpuMessageKind,
    /// The uplink TEID that an error indication names, or the downlink TEID of an end marker.
    pub teid: u32,
    /// Who sent it.
    pub peer: SocketAddr,
    /// Whose tunnel has that TEID, if any has.
    pub tunnel: Option<(UeId, Drb)>,
}

/// The GTP-U messages that are reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GtpuMessageKind {
    /// The peer has no tunnel with the TEID of an uplink packet (TS 29.281 7.3.1).
    ErrorIndication,
    /// No more downlink follows on this tunnel (TS 29.281 7.3.2).
    EndMarker,
}

impl GtpuMessageKind {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::ErrorIndication => "error-indication",
            Self::EndMarker => "end-marker",
        }
    }
}

impl Serialize for GtpuMessage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("name", self.kind.name())?;
        object.serialize_entry("teid", &self.teid)?;
        object.serialize_entry("peer", &self.peer)?;
        if let Some((ue, drb)) = self.tunnel {
            object.serialize_entry("ue", &ue.0)?;
            object.serialize_entry("drb", &drb.id.get())?;
            object.serialize_entry("rat", &drb.rat.to_string())?;
        }
        object.end()
    }
}

impl fmt::Display for GtpuMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, teid, peer, tunnel } = self;
        tunnel.map_or(Ok(()), |(ue, _)| write!(f, "{}", OfUe(ue)))?;
        write!(f, "gtpu-message {} teid={teid:#x} peer={peer}", kind.name())?;
        tunnel.map_or(Ok(()), |(_, drb)| write!(f, " drb={}", drb.id))?;
        match kind {
            GtpuMessageKind::ErrorIndication => {
                f.write_str(": the peer has no such tunnel, so check ul-teid=")
            }
            GtpuMessageKind::EndMarker => Ok(()),
        }
    }
}
