//! Signs that a capture was not read as its user meant, each with the option that changes that.

use std::collections::{BTreeMap, BTreeSet};

use super::LeftOut;
use super::ip::Ends;

/// How many other ports are named.
const MAX_PORTS: usize = 4;
/// How many TEIDs are named.
const MAX_TEIDS: usize = 8;
/// For how many pairs of addresses the direction is looked into.
const MAX_PATHS: usize = 4096;

/// The SDUs that came from one address to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Traffic {
    marked_downlink: bool,
    /// Those with no PDU session container.
    unmarked: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Doubts {
    /// SDUs that came in no tunnel.
    pub plain_sdus: u64,
    /// Frames that were kept, though they are copies.
    pub copies: u64,
    /// SDUs that were kept, though they are copies from another hop.
    pub hop_copies: u64,
    /// The chosen TEIDs that no G-PDU has had yet.
    pub unseen_teids: BTreeSet<u32>,
    /// The first of those that were not chosen.
    other_teids: BTreeSet<u32>,
    paths: BTreeMap<Option<Ends>, Traffic>,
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

    pub fn note_teid(&mut self, teid: u32, is_chosen: bool) {
        if is_chosen {
            self.unseen_teids.remove(&teid);
        } else if self.other_teids.len() <= MAX_TEIDS {
            self.other_teids.insert(teid);
        }
    }

    /// Notes an SDU that came out of a tunnel, whose ends the capture may not show.
    pub fn note_sdu(&mut self, ends: Option<Ends>, has_container: bool) {
        if self.paths.len() < MAX_PATHS || self.paths.contains_key(&ends) {
            let traffic = self.paths.entry(ends).or_default();
            traffic.marked_downlink |= has_container;
            traffic.unmarked += u64::from(!has_container);
        }
    }

    /// Nothing but a container tells a G-PDU's direction.
    fn direction(&self) -> Option<String> {
        const REMEDY: &str = "`--to IP` or `--teid TEID`, or `to=` or `teid=` in a step, picks the \
                              downlink";
        let has_containers = self.paths.values().any(|traffic| traffic.marked_downlink);
        let (mut unmarked, mut both_ways) = (0, None);
        for (ends, traffic) in &self.paths {
            let pair = ends.filter(|(source, destination)| source != destination);
            if pair.is_none() || !traffic.marked_downlink {
                unmarked += traffic.unmarked;
            }
            let is_answered = |(from, to): &Ends| self.paths.contains_key(&Some((*to, *from)));
            both_ways = both_ways.or(pair.filter(is_answered));
        }
        match both_ways {
            _ if has_containers && unmarked > 0 => Some(format!(
                "{} no PDU session container, though the downlink has one, and may be uplink; \
                 {REMEDY}",
                counted(unmarked, "SDU has", "SDUs have")
            )),
            Some((first, second)) if !has_containers => Some(format!(
                "tunnels run both ways between {first} and {second}, so uplink is looped too; \
                 {REMEDY}"
            )),
            _ => None,
        }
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
        if self.hop_copies > 0 {
            lines.push(format!(
                "{} from the tunnel of another hop, as on N9 and N3; `--dedup`, or `dedup` in a \
                 step, leaves copies out",
                counted(self.hop_copies, "SDU is a copy", "SDUs are copies")
            ));
        }
        lines.extend(self.direction());
        if !self.unseen_teids.is_empty() {
            let others = Some(&self.other_teids).filter(|others| !others.is_empty());
            let others = others.map(|others| format!("; the capture has {}", listed(others)));
            let unseen = listed(&self.unseen_teids);
            lines.push(format!("no G-PDU has TEID {unseen}{}", others.unwrap_or_default()));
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

fn listed(teids: &BTreeSet<u32>) -> String {
    let shown = teids.iter().take(MAX_TEIDS).map(|teid| format!("{teid:#010x}"));
    let more = (teids.len() > MAX_TEIDS).then(|| "…".to_owned());
    shown.chain(more).collect::<Vec<_>>().join(", ")
}

pub(super) fn counted(count: u64, one: &str, several: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { several })
}
