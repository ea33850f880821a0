//! What became of the datagrams.

use std::fmt;

use serde::Serialize;

/// Datagrams, by what became of them. Those that gave an SDU are in the UE's account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// All that were read.
    pub received: u64,
    /// Echo requests.
    pub echoes: u64,
    /// Other messages that are no G-PDU.
    pub other: u64,
    /// Those that are not GTP-U.
    pub malformed: u64,
    /// G-PDUs of no tunnel.
    pub unknown_teid: u64,
    /// G-PDUs that are empty, or longer than an SDU can be.
    pub bad_size: u64,
    /// G-PDUs that came while mode B held a full ring.
    pub no_room: u64,
    /// Discarded by the kernel, and so not among `received`.
    pub overflowed: u64,
    /// Replies that could not be sent.
    pub unsent: u64,
    /// The octets of the SDUs that came.
    pub downlink_octets: u64,
    /// The octets of the SDUs that went back.
    pub uplink_octets: u64,
}

impl Counts {
    /// Each kind of loss that there has been, after a comma.
    pub(super) fn losses(&self) -> String {
        let kinds = [
            (self.malformed, "malformed"),
            (self.unknown_teid, "with an unknown TEID"),
            (self.bad_size, "empty or too long"),
            (self.no_room, "with no room in the ring"),
            (self.overflowed, "lost in the socket"),
            (self.unsent, "not sent"),
        ];
        let seen = kinds.iter().filter(|(count, _)| *count > 0);
        seen.map(|(count, kind)| format!(", {count} {kind}")).collect()
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { received, echoes, other, .. } = self;
        write!(f, "GTP-U: {received} received, {echoes} echo requests, {other} other messages")?;
        f.write_str(&self.losses())
    }
}
