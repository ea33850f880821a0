//! Accounts for every frame of a capture.

use std::collections::BTreeMap;
use std::fmt;

use ueloop_abi::MAX_SDU_OCTETS;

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
    /// It is a fragment of a GTP-U packet whose other fragments did not all follow.
    IncompleteTunnelPacket,
    /// Its link type, of this number, is not one that ueloop reads.
    LinkType(u16),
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
            Self::LinkType(number) => write!(f, "of link type {number}, which is not supported"),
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
}

impl Tally {
    /// What a user should be told, a line each; nothing if every frame was used.
    pub fn warnings(&self) -> Vec<String> {
        let mut lines = Vec::new();
        if !self.left_out.is_empty() {
            let count: u64 = self.left_out.values().sum();
            lines.push(format!("left out {count} of {}: {}", frames(self.frames), self.reasons()));
        }
        if self.ends_early {
            let whole = frames(self.frames);
            lines.push(format!("the file is truncated: it ends in mid-packet, after {whole}"));
        }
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
            count => format!("it holds {} ({})", frames(count), self.reasons()),
        };
        if self.ends_early {
            text += ", and ends in mid-packet";
        }
        if self.left_out.contains_key(&LeftOut::Uplink) {
            text += "; `--keep-tunnel`, or `tunnel=keep` in a step, loops GTP-U packets whole, \
                     whichever way they went";
        }
        text
    }

    fn reasons(&self) -> String {
        let each = self.left_out.iter().map(|(reason, count)| format!("{count} {reason}"));
        each.collect::<Vec<_>>().join(", ")
    }
}

fn frames(count: u64) -> String {
    format!("{count} frame{}", if count == 1 { "" } else { "s" })
}
