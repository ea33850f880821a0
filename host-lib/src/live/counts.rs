//! What became of the datagrams.

use std::fmt;

use serde::Serialize;

/// Datagrams and memif frames, by what became of them. Those that gave an SDU are in the UE's
/// account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// All that were read.
    pub received: u64,
    /// Echo requests.
    pub echoes: u64,
    /// Other messages that are no G-PDU.
    pub other: u64,
    /// Those that are not GTP-U, and frames whose lengths do not add up.
    pub malformed: u64,
    /// G-PDUs of no tunnel.
    pub unknown_teid: u64,
    /// Messages with an extension header that must be understood, and is not.
    pub unknown_extension: u64,
    /// G-PDUs with an uplink container.
    pub not_downlink: u64,
    /// G-PDUs that are empty, or longer than an SDU can be.
    pub bad_size: u64,
    /// G-PDUs that came while mode B held all that it may for their UE.
    pub no_room: u64,
    /// ARP requests and neighbour solicitations that were answered.
    pub neighbour_queries: u64,
    /// Frames for another protocol, address or port.
    pub foreign: u64,
    /// Frames with a fragment of a UDP datagram.
    pub fragments: u64,
    /// Frames with a wrong IPv4 or UDP checksum.
    pub bad_checksum: u64,
    /// Discarded by the kernel, and so not among `received`.
    pub overflowed: u64,
    /// Replies that could not be sent.
    pub unsent: u64,
    /// The octets of the SDUs that came.
    pub downlink_octets: u64,
    /// The octets of the SDUs that went back.
    pub uplink_octets: u64,
    /// Error indications, which are also among `other`.
    pub error_indications: u64,
    /// G-PDUs that brought back a packet of `generate`.
    pub measured: u64,
}

/// One reason for a datagram to give no SDU.
pub(super) struct Skipped {
    pub name: &'static str,
    pub count: u64,
    /// How the status line calls them, unless they are no loss.
    loss: Option<&'static str>,
}

impl Counts {
    /// `received` is the sum of these and of the SDUs.
    pub(super) fn skipped(&self) -> [Skipped; 13] {
        [
            ("echoes", self.echoes, None),
            ("other", self.other, None),
            ("neighbour_queries", self.neighbour_queries, None),
            ("measured", self.measured, None),
            ("malformed", self.malformed, Some("malformed")),
            ("unknown_teid", self.unknown_teid, Some("with an unknown TEID")),
            ("unknown_extension", self.unknown_extension, Some("with an unknown extension header")),
            ("not_downlink", self.not_downlink, Some("with an uplink container")),
            ("bad_size", self.bad_size, Some("empty or too long")),
            ("no_room", self.no_room, Some("with no room in the ring")),
            ("foreign", self.foreign, Some("for another address or protocol")),
            ("fragments", self.fragments, Some("fragments")),
            ("bad_checksum", self.bad_checksum, Some("with a wrong checksum")),
        ]
        .map(|(name, count, loss)| Skipped { name, count, loss })
    }

    /// Each kind of loss that there has been, after a comma.
    pub(super) fn losses(&self) -> String {
        let skipped = self.skipped().into_iter().filter_map(|kind| Some((kind.count, kind.loss?)));
        let kinds = skipped.chain([
            (self.overflowed, "lost in the socket"),
            (self.unsent, "not sent"),
            (self.error_indications, "refused by an error indication"),
        ]);
        kinds
            .filter(|(count, _)| *count > 0)
            .map(|(count, kind)| format!(", {count} {kind}"))
            .collect()
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { received, echoes, other, .. } = self;
        write!(f, "GTP-U: {received} received, {echoes} echo requests, {other} other messages")?;
        f.write_str(&self.losses())
    }
}
