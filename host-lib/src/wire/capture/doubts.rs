//! Signs that a capture was not read as its user meant, each with the option that changes that.

use std::collections::BTreeMap;

use super::LeftOut;

/// How many other ports are named.
const MAX_PORTS: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Doubts {
    /// SDUs that came in no tunnel.
    pub plain_sdus: u64,
    /// Frames that were kept, though they are copies.
    pub copies: u64,
    has_g_pdus: bool,
    /// G-PDUs that hold something else than one IP packet, in an IP session.
    not_ip: u64,
    /// Packets that look like GTP-U, by their UDP port.
    other_ports: BTreeMap<u16, u64>,
}

impl Doubts {
    /// Notes what a GTP-U message gave: no SDU, or one and whether that was trimmed.
    pub fn note_message(&mut self, gave: Result<bool, &LeftOut>) {
        self.has_g_pdus |= !matches!(gave, Err(LeftOut::Signalling | LeftOut::Malformed));
        self.not_ip += u64::from(matches!(gave, Ok(true) | Err(LeftOut::NotIp)));
    }

    pub fn note_gtpu_between(&mut self, [source, destination]: [u16; 2]) {
        let known = |port| self.other_ports.contains_key(&port);
        let port = if known(source) && !known(destination) { source } else { destination };
        if known(port) || self.other_ports.len() < MAX_PORTS {
            *self.other_ports.entry(port).or_default() += 1;
        }
    }

    pub fn lines(&self, sdus: u64) -> Vec<String> {
        let mut lines = Vec::new();
        if self.has_g_pdus && self.plain_sdus > 0 {
            lines.push(format!(
                "{} of {sdus} SDUs came in no GTP-U tunnel, though the capture has one; \
                 `--tunnel-only`, or `tunnel=only` in a step, leaves them out",
                self.plain_sdus
            ));
        }
        if self.copies > 0 {
            lines.push(format!(
                "{} from another interface; `--dedup`, or `dedup` in a step, leaves copies out",
                counted(self.copies, "frame is a copy", "frames are copies")
            ));
        }
        lines.extend(self.other_ports.iter().map(|(port, &count)| {
            format!(
                "{} like GTP-U on UDP port {port}; `--gtpu-port {port}`, or `gtpu-port={port}` in \
                 a step, unwraps that port",
                counted(count, "packet looks", "packets look")
            )
        }));
        if self.not_ip > 0 {
            lines.push(format!(
                "{} something else than one IP packet; `--session ethernet` or `--session \
                 unstructured`, or a DRB of such a session in a step, takes each payload whole",
                counted(self.not_ip, "G-PDU holds", "G-PDUs hold")
            ));
        }
        lines
    }
}

pub(super) fn counted(count: u64, one: &str, several: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { several })
}
