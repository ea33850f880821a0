//! The GTP-U endpoints that `drb add` gives a DRB.

use std::net::{IpAddr, SocketAddr};

use ueloop_tmc::Drb;

use super::arguments::Arguments;
use super::diagnostic::Parsed;
use super::lexer::Text;
use super::ues::{Counted, RanOut, Turn};
use super::values;
use crate::UeId;
use crate::wire::gtpu;

/// The GTP-U endpoints of a DRB, for live traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tunnel {
    /// The UE that has the DRB.
    pub ue: UeId,
    /// The DRB.
    pub drb: Drb,
    /// The TEID of its downlink: 256 × UE + DRB, unless `drb add` gave `teid=`.
    pub teid: u32,
    /// The TEID of its uplink: that of its downlink, unless `drb add` gave `ul-teid=`.
    pub ul_teid: u32,
    /// Where its uplink goes, if `drb add` gave `peer=`.
    pub peer: Option<SocketAddr>,
}

/// A tunnel as a step gives it, for any UE.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Endpoints {
    teid: Option<Counted<u32>>,
    ul_teid: Option<Counted<u32>>,
    peer: Option<SocketAddr>,
}

impl Endpoints {
    pub const KEYS: [&str; 3] = ["teid=", "ul-teid=", "peer="];

    pub fn parse(given: &Arguments) -> Parsed<Self> {
        let teid = |word| Counted::parse(word, |word| values::within(word, "the TEID", 0..=!0));
        Ok(Self {
            teid: given.get("teid", teid)?,
            ul_teid: given.get("ul-teid", teid)?,
            peer: given.get("peer", peer)?,
        })
    }

    pub fn tunnel(&self, turn: Turn, drb: Drb) -> Result<Tunnel, RanOut> {
        let given_or = |given: Option<Counted<u32>>, other| given.map_or(Ok(other), |t| t.at(turn));
        let teid = given_or(self.teid, gtpu::default_teid(turn.ue, drb.id.get()))?;
        let ul_teid = given_or(self.ul_teid, teid)?;
        Ok(Tunnel { ue: turn.ue, drb, teid, ul_teid, peer: self.peer })
    }
}

fn peer(word: Text<'_>) -> Parsed<SocketAddr> {
    let bracketed = word.text.strip_prefix('[').and_then(|text| text.strip_suffix(']'));
    let alone = bracketed.unwrap_or(word.text).parse().map(|ip: IpAddr| (ip, gtpu::PORT).into());
    let peer: Option<SocketAddr> = alone.or_else(|_| word.text.parse()).ok();
    peer.filter(|peer| peer.port() != 0 && !peer.ip().is_unspecified()).ok_or_else(|| {
        values::not(word, "a peer's address")
            .with_hint("write it like 10.0.0.1, 10.0.0.1:2152 or [2001:db8::1]:2152")
    })
}
