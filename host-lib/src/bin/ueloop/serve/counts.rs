//! What became of the datagrams.

use std::fmt;

use serde::Serialize;

/// Datagrams, by what became of them. Those that gave an SDU are in the UE's account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub received: u64,
    pub echoes: u64,
    pub other: u64,
    pub malformed: u64,
    pub unknown_teid: u64,
    pub bad_size: u64,
    pub no_room: u64,
    /// Discarded by the kernel, and so not among `received`.
    pub overflowed: u64,
    pub unsent: u64,
    pub downlink_octets: u64,
    pub uplink_octets: u64,
}

impl Counts {
    /// Each kind of loss that there has been, after a comma.
    pub fn losses(&self) -> String {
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
