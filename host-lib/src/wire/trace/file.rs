//! The records of a trace, framed so that Wireshark opens them with no settings.
//!
//! An SDU of a DRB is wrapped in GTP-U, because that is the one framing in which Wireshark shows a
//! bearer, a QFI and the packet inside without being configured.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

#[cfg(feature = "live")]
use super::backlog::Backlog;
use crate::wire::capture::is_ip_packet;
use crate::wire::gtpu::{Container, Direction, Message, MessageType, default_teid};
use crate::wire::output::{OutputError, OutputFile};
use crate::wire::{pcapng, upper_pdu};
use crate::{OfUe, UeId};

/// What a record of a trace holds.
#[derive(Clone, Copy, Debug)]
pub(super) enum Pdu<'a> {
    /// A TMC message.
    Tmc(&'a [u8]),
    /// An SDU of a data radio bearer.
    Drb {
        /// The DRB identity.
        id: u8,
        /// The QoS flow, if the SDU has one.
        qfi: Option<u8>,
        /// The reflective QoS indicator.
        rqi: bool,
        /// The SDU.
        sdu: &'a [u8],
    },
    /// An SDAP end-marker.
    EndMarker {
        /// The DRB identity.
        drb: u8,
        /// The QoS flow that ends on it.
        qfi: u8,
    },
    /// An SDU of any other bearer or channel.
    Sdu(&'a [u8]),
    /// An AT command or a line of its response.
    At(&'a str),
    /// A GTP-U message as it travelled, in two parts, with the peer's end and our own.
    #[cfg(feature = "live")]
    Datagram([std::net::SocketAddr; 2], [&'a [u8]; 2]),
}

/// A trace being written. It takes its name only at [`finish`](Self::finish).
#[derive(Debug)]
pub(super) struct TraceFile {
    pub file: OutputFile,
    block: Vec<u8>,
    data: Vec<u8>,
    comment: String,
    /// Only a live trace has one.
    #[cfg(feature = "live")]
    pub backlog: Option<Backlog>,
}

impl TraceFile {
    /// Starts a trace, unless `path` is one of `inputs`.
    pub fn create(path: impl AsRef<Path>, inputs: &[PathBuf]) -> Result<Self, OutputError> {
        let file = OutputFile::create(path, inputs)?;
        let mut trace = Self {
            file,
            block: Vec::new(),
            data: Vec::new(),
            comment: String::new(),
            #[cfg(feature = "live")]
            backlog: None,
        };
        pcapng::section(&mut trace.block, concat!("ueloop ", env!("CARGO_PKG_VERSION")));
        for name in ["downlink", "uplink"] {
            pcapng::interface(&mut trace.block, upper_pdu::LINK_TYPE, name);
        }
        trace.write_block()?;
        Ok(trace)
    }

    /// Adds a record at this time of the card. The comment becomes the packet's comment.
    pub fn record(
        &mut self,
        time_ns: u64,
        ue: UeId,
        direction: Direction,
        pdu: Pdu,
        comment: impl Display,
    ) -> Result<(), OutputError> {
        self.data.clear();
        self.comment.clear();
        frame(&mut self.data, ue, direction, pdu);
        write!(self.comment, "{}{comment}", OfUe(ue))
            .map_err(|e| self.file.error(io::Error::other(e)))?;
        let (interface, flags) = match direction {
            Direction::Downlink => (0, pcapng::INBOUND),
            Direction::Uplink => (1, pcapng::OUTBOUND),
        };
        let (data, comment) = (&self.data, &self.comment);
        let packet = pcapng::Packet { interface, flags, time_ns, data, comment };
        pcapng::packet(&mut self.block, &packet);
        self.write_block()
    }

    /// Puts the trace in place of any older file of its name.
    pub fn finish(self) -> Result<(), OutputError> {
        self.file.commit()
    }

    fn write_block(&mut self) -> Result<(), OutputError> {
        #[cfg(feature = "live")]
        let written = match &mut self.backlog {
            Some(backlog) => {
                self.file.unbuffered().and_then(|file| backlog.push(&self.block, file))
            }
            None => self.file.write_all(&self.block),
        };
        #[cfg(not(feature = "live"))]
        let written = self.file.write_all(&self.block);
        self.block.clear();
        written.map_err(|cause| self.file.error(cause))
    }
}

fn frame(out: &mut Vec<u8>, ue: UeId, direction: Direction, pdu: Pdu) {
    let bare = |out: &mut Vec<u8>, dissector, octets| {
        upper_pdu::write_tags(out, dissector, ue, direction);
        out.extend_from_slice(octets);
    };
    let container = |qfi, rqi| match direction {
        Direction::Downlink => Container::downlink(qfi, rqi),
        Direction::Uplink => Container::uplink(qfi),
    };
    let message = match pdu {
        Pdu::Tmc(message) => return bare(out, upper_pdu::TMC, message),
        Pdu::At(text) => return bare(out, upper_pdu::TEXT, text.as_bytes()),
        Pdu::Sdu(sdu) if is_ip_packet(sdu) => return bare(out, upper_pdu::IP, sdu),
        Pdu::Sdu(sdu) => return bare(out, upper_pdu::DATA, sdu),
        #[cfg(feature = "live")]
        Pdu::Datagram(ends, parts) => {
            upper_pdu::write_udp_tags(out, ends, direction);
            return parts.iter().for_each(|part| out.extend_from_slice(part));
        }
        Pdu::Drb { id, qfi, rqi, sdu } => {
            Message::new(MessageType::G_PDU, default_teid(ue, id), sdu)
                .with_container(qfi.map(|qfi| container(qfi, rqi)))
        }
        Pdu::EndMarker { drb, qfi } => {
            Message::new(MessageType::END_MARKER, default_teid(ue, drb), &[])
                .with_container(Some(container(qfi, false)))
        }
    };
    upper_pdu::write_tags(out, upper_pdu::GTP, ue, direction);
    if message.write(out).is_err() {
        // No card takes an SDU so long, but the trace still shows that it was offered.
        out.clear();
        bare(out, upper_pdu::DATA, message.payload);
    }
}
