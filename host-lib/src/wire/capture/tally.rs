//! Accounts for every frame of a capture.

use std::collections::BTreeMap;
use std::fmt;

use ueloop_abi::MAX_SDU_OCTETS;

use super::doubts::{Doubts, counted};
use super::{MAX_MIRROR_DEPTH, link};

/// Why a frame gave no SDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum LeftOut {
    /// Its PDU session container, or its record in a trace, says that it is uplink.
    Uplink,
    /// It holds no IP packet.
    NotIp,
    /// The capture did not keep all of its packet.
    CutShort,
    /// It is a GTP-U message other than a G-PDU, a TMC message or an AT command.
    Signalling,
    /// Its headers contradict its size.
    Malformed,
    /// Its packet is larger than an SDU can be.
    TooLarge,
    /// It is a fragment of a GTP-U packet whose other fragments are not all there.
    IncompleteTunnelPacket,
    /// Its link type, of this number, is not one that ueloop reads.
    LinkType(u16),
    /// It is an exported PDU of this protocol of the radio network, such as "MAC" or "NGAP".
    Protocol(&'static str),
    /// It is a G-PDU of F1-U, Xn-U or X2-U, which holds a PDCP PDU and not an SDU.
    F1u,
    /// It is a fragment of a GTP-U packet, and has been captured before.
    RepeatedFragment,
    /// It has more than [`MAX_MIRROR_DEPTH`] mirrors or overlays inside each other.
    TooDeep,
    /// It came in no GTP-U tunnel, and [`tunnel_only`](super::Capture::tunnel_only) is set.
    NotTunnelled,
    /// It is a copy from another interface or hop, and [`dedup`](super::Capture::dedup) is set.
    Copy,
    /// Its TEID is none of the [`teids`](super::Capture::teids).
    OtherTunnel,
    /// It goes to none of the [`destinations`](super::Capture::destinations).
    OtherDestination,
}

impl LeftOut {
    fn is_of_radio_network(self) -> bool {
        matches!(self, Self::F1u | Self::Protocol(_))
            || matches!(self, Self::LinkType(number) if link::srsran_name(number).is_some())
    }
}

impl fmt::Display for LeftOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uplink => f.write_str("marked uplink"),
            Self::NotIp => f.write_str("not IP"),
            Self::CutShort => f.write_str("cut short by the capture"),
            Self::Signalling => f.write_str("signalling"),
            Self::Malformed => f.write_str("malformed"),
            Self::TooLarge => write!(f, "larger than {MAX_SDU_OCTETS} octets"),
            Self::IncompleteTunnelPacket => f.write_str("of GTP-U packets that lack a fragment"),
            Self::LinkType(number) => {
                let name = link::srsran_name(*number).map(|name| format!(" (srsRAN's {name})"));
                write!(
                    f,
                    "of link type {number}{}, which is not supported",
                    name.unwrap_or_default()
                )
            }
            Self::Protocol(name) => write!(f, "of {name}, which is not supported"),
            Self::F1u => f.write_str("of F1-U, which carries PDCP PDUs and is not supported"),
            Self::RepeatedFragment => f.write_str("repeating a fragment"),
            Self::TooDeep => write!(f, "nested in more than {MAX_MIRROR_DEPTH} mirrors"),
            Self::NotTunnelled => f.write_str("in no GTP-U tunnel"),
            Self::Copy => f.write_str("copied from another interface"),
            Self::OtherTunnel => f.write_str("of other tunnels"),
            Self::OtherDestination => f.write_str("to other addresses"),
        }
    }
}

/// What has been read of a capture so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Whole frames read.
    pub frames: u64,
    /// SDUs given.
    pub sdus: u64,
    /// Frames left out, by reason.
    pub left_out: BTreeMap<LeftOut, u64>,
    /// The file ended in the middle of a packet or block.
    pub ends_early: bool,
    /// GTP-U messages that offload put behind another in one frame. Each gives an SDU, or is left
    /// out, as if it had a frame of its own.
    pub further_messages: u64,
    pub(super) doubts: Doubts,
}

impl Tally {
    /// What a user should be told, a line each; nothing if every frame was used as it seems
    /// to be meant.
    pub fn warnings(&self) -> Vec<String> {
        let mut lines = Vec::new();
        if !self.left_out.is_empty() {
            let count: u64 = self.left_out.values().sum();
            lines.push(format!("left out {count} of {}: {}", self.total(), self.reasons()));
        }
        if self.ends_early {
            let whole = frames(self.frames);
            lines.push(format!("the file is truncated: it ends in mid-packet, after {whole}"));
        }
        lines.extend(self.doubts.lines(self.sdus));
        lines
    }

    pub(super) fn leave_out(&mut self, reason: LeftOut, frames: u64) {
        if frames > 0 {
            *self.left_out.entry(reason).or_default() += frames;
        }
    }

    /// What a file that gave no SDU did hold.
    pub(super) fn contents(&self) -> String {
        let mut text = match self.frames {
            0 => "it holds no packets".to_owned(),
            _ => format!("it holds {} ({})", self.total(), self.reasons()),
        };
        if self.ends_early {
            text += ", and ends in mid-packet";
        }
        if self.left_out.contains_key(&LeftOut::Uplink) {
            text += "; `--keep-tunnel`, or `tunnel=keep` in a step, loops GTP-U packets whole, \
                     whichever way they went";
        }
        if self.left_out.contains_key(&LeftOut::OtherDestination) {
            text += "; `--to`, or `to=` in a step, goes by the packet inside any tunnel";
        }
        if self.left_out.keys().any(|reason| reason.is_of_radio_network()) {
            text += "; capture N3 or S1-U instead";
        }
        self.doubts.lines(0).iter().fold(text, |text, line| text + "; " + line)
    }

    fn total(&self) -> String {
        match self.further_messages {
            0 => frames(self.frames),
            further => format!("{} packets in {}", self.frames + further, frames(self.frames)),
        }
    }

    fn reasons(&self) -> String {
        let each = self.left_out.iter().map(|(reason, count)| format!("{count} {reason}"));
        each.collect::<Vec<_>>().join(", ")
    }
}

fn frames(count: u64) -> String {
    counted(count, "frame", "frames")
}
