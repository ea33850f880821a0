//! The GTP-U endpoints that `drb add` gives a DRB.

use std::net::{IpAddr, SocketAddr};

use ueloop_tmc::plan::Mode;
use ueloop_tmc::{Drb, Plan, Warning};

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
    pub(crate) is_ul_teid_given: bool,
    /// A TEID that was probably meant as hex, for the first UE that takes the step.
    doubtful_teid: Option<u32>,
}

impl Tunnel {
    /// What is probably not as the user meant it, now that the DRB is in the plan.
    pub(super) fn warnings(&self, plan: &Plan) -> Vec<Warning> {
        let drb = self.drb;
        let is_left_out = matches!(&plan.mode, Mode::Scale(looped) if !looped.contains_key(&drb));
        let left_out = is_left_out.then(|| {
            let remedy = "open and close it again, or move a tunnel with `drb tunnel`";
            let reason = format!("the closed loop of mode A does not cover {drb}; {remedy}");
            Warning::new(reason, "TS 36.509 5.4.2.3")
        });
        self.doubtful_teid.map(read_as_decimal).into_iter().chain(left_out).collect()
    }
}

/// What a step says of one UE's tunnel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TunnelChange {
    pub teid: Option<u32>,
    pub ul_teid: Option<u32>,
    pub peer: Option<SocketAddr>,
    pub doubtful_teid: Option<u32>,
}

/// A tunnel as a step gives it, for any UE.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Endpoints {
    teid: Option<Counted<u32>>,
    ul_teid: Option<Counted<u32>>,
    peer: Option<SocketAddr>,
    doubtful_teid: Option<u32>,
}

impl Endpoints {
    pub const KEYS: [&str; 3] = ["teid=", "ul-teid=", "peer="];

    pub fn parse(given: &Arguments) -> Parsed<Self> {
        let mut doubtful_teid = None;
        let mut teid = |word| {
            Counted::parse(word, |word| {
                let teid = values::within(word, "the TEID", 0..=!0)?;
                let as_hex = u32::from_str_radix(word.text, 16);
                if word.text.len() == 8 && as_hex.is_ok_and(|as_hex| as_hex != teid) {
                    doubtful_teid = Some(teid);
                }
                Ok(teid)
            })
        };
        let (teid, ul_teid) = (given.get("teid", &mut teid)?, given.get("ul-teid", &mut teid)?);
        Ok(Self { teid, ul_teid, peer: given.get("peer", peer)?, doubtful_teid })
    }

    pub fn change(&self, turn: Turn) -> Result<TunnelChange, RanOut> {
        Ok(TunnelChange {
            teid: self.teid.map(|teid| teid.at(turn)).transpose()?,
            ul_teid: self.ul_teid.map(|teid| teid.at(turn)).transpose()?,
            peer: self.peer,
            doubtful_teid: self.doubtful_teid.filter(|_| turn.earlier() == 0),
        })
    }

    pub fn tunnel(&self, turn: Turn, drb: Drb) -> Result<Tunnel, RanOut> {
        let TunnelChange { teid, ul_teid, peer, doubtful_teid } = self.change(turn)?;
        let teid = teid.unwrap_or(gtpu::default_teid(turn.ue, drb.id.get()));
        let (is_ul_teid_given, ul_teid) = (ul_teid.is_some(), ul_teid.unwrap_or(teid));
        Ok(Tunnel { ue: turn.ue, drb, teid, ul_teid, peer, is_ul_teid_given, doubtful_teid })
    }
}

/// Wireshark shows a TEID as 8 hex digits, in NGAP and S1AP without `0x`.
pub(crate) fn read_as_decimal(teid: u32) -> Warning {
    let reason = format!("TEID {teid:08} is read as decimal; if it is hex, write 0x{teid:08}");
    Warning::new(reason, "TS 29.281 5.1")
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
