//! What the endpoint measures on a DRB's tunnel.

use std::fmt;

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::{Drb, OfUe, UeId};

/// The measurements of one DRB. It serializes as the fields of the `stats` event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DrbStats {
    /// The UE that has the DRB.
    pub ue: UeId,
    /// The DRB.
    pub drb: Drb,
    /// The TEID of its downlink.
    pub teid: u32,
    /// The TEID of its uplink.
    pub ul_teid: u32,
    /// If its G-PDUs have sequence numbers. Of the DRBs that share a tunnel, the lowest has them.
    pub sequence: Option<SequenceStats>,
    /// If `generate` has been given for it.
    pub round_trips: Option<RoundTrips>,
}

/// What the sequence numbers of a tunnel's downlink show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SequenceStats {
    /// Numbers that were passed over, and have not come since.
    pub lost: u64,
    /// G-PDUs that came after one with a higher number.
    pub reordered: u64,
}

/// What has become of the packets of `generate`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RoundTrips {
    /// All that were sent.
    pub sent: u64,
    /// Those that came back within a second.
    pub returned: u64,
    /// Those that did not.
    pub lost: u64,
    /// Those that came back after a later one.
    pub reordered: u64,
    /// Further copies that came back.
    pub duplicated: u64,
    /// The median time of a round trip, to 1% or 256 ns. The times are 0 until a packet returns.
    pub rtt_p50_ns: u64,
    /// The 99th percentile.
    pub rtt_p99_ns: u64,
    /// The longest time.
    pub rtt_max_ns: u64,
}

impl DrbStats {
    /// The names of the [`figures`](Self::figures).
    pub const FIGURES: &[&str] = &[
        "teid",
        "ul_teid",
        "dl_lost",
        "dl_reordered",
        "sent",
        "returned",
        "lost",
        "reordered",
        "duplicated",
        "rtt_p50_ns",
        "rtt_p99_ns",
        "rtt_max_ns",
    ];

    /// Each figure under its name in JSON, or `None` if it was not measured.
    pub fn figures(&self) -> impl Iterator<Item = (&'static str, Option<u64>)> + use<> {
        let (sequence, trips) = (self.sequence, self.round_trips);
        let values = [
            Some(self.teid.into()),
            Some(self.ul_teid.into()),
            sequence.map(|sequence| sequence.lost),
            sequence.map(|sequence| sequence.reordered),
            trips.map(|trips| trips.sent),
            trips.map(|trips| trips.returned),
            trips.map(|trips| trips.lost),
            trips.map(|trips| trips.reordered),
            trips.map(|trips| trips.duplicated),
            trips.map(|trips| trips.rtt_p50_ns),
            trips.map(|trips| trips.rtt_p99_ns),
            trips.map(|trips| trips.rtt_max_ns),
        ];
        Self::FIGURES.iter().copied().zip(values)
    }

    fn measured(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.figures().filter_map(|(name, value)| Some((name, value?)))
    }
}

impl Serialize for DrbStats {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("ue", &self.ue.0)?;
        object.serialize_entry("drb", &self.drb.id.get())?;
        object.serialize_entry("rat", &self.drb.rat.to_string())?;
        self.measured().try_for_each(|(name, value)| object.serialize_entry(name, &value))?;
        object.end()
    }
}

impl fmt::Display for DrbStats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}stats drb={} rat={}", OfUe(self.ue), self.drb.id, self.drb.rat)?;
        self.measured().try_for_each(|(name, value)| write!(f, " {name}={value}"))
    }
}
