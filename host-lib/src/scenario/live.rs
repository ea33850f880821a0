//! The steps that concern the GTP-U endpoint of `serve`, and not the UE.

use std::net::{IpAddr, SocketAddr};

use ueloop_tmc::{Drb, Qfi, TestControl};

use super::arguments::Words;
use super::diagnostic::Parsed;
use super::downlink::{DrbName, count};
use super::lexer::Text;
use super::tunnel::{Endpoints, TunnelChange};
use super::ues::{Counted, RanOut, Turn};
use super::values::{self, identity};
use crate::MAX_SDU_OCTETS;

/// The highest `rate=`, in packets a second for each UE.
const MAX_RATE: u32 = 1_000_000;
/// What a generated packet must have room for, after its UDP header.
pub(crate) const STAMP_OCTETS: usize = 16;
const DEFAULT_OCTETS: usize = 64;

/// An address and a port.
type End = (Counted<IpAddr>, Counted<u16>);

#[derive(Clone, Copy, Debug)]
pub(super) enum LiveStep {
    MoveTunnel(DrbName, Endpoints),
    Stats { reset: bool },
    Generate(Generate),
    StopGenerating,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Generate {
    name: DrbName,
    qfi: Option<Qfi>,
    ends: [End; 2],
    rate: u32,
    octets: usize,
    count: Option<u64>,
}

/// What such a step asks for one UE.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Request {
    MoveTunnel(Drb, TunnelChange),
    Stats { reset: bool },
    Generate(Drb, Stream),
    StopGenerating,
}

/// Why such a step cannot be played, and a hint.
pub(crate) struct Refusal(pub String, pub &'static str);

/// The packets that `generate` has one UE send.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream {
    pub qfi: Option<Qfi>,
    pub from: SocketAddr,
    pub to: SocketAddr,
    /// Packets a second.
    pub rate: u32,
    /// The size of each IP packet.
    pub octets: usize,
    pub count: Option<u64>,
}

impl LiveStep {
    /// Reads what follows `drb tunnel`.
    pub fn move_tunnel(words: &mut Words) -> Parsed<Self> {
        let id = identity(words.next("the DRB's identity")?)?;
        let given = words.arguments(&[&["rat="][..], &Endpoints::KEYS].concat())?;
        if !Endpoints::KEYS.iter().any(|key| given.has(key.trim_end_matches('='))) {
            return Err(given.missing("the change").with_hint("give teid=, ul-teid= or peer="));
        }
        let name = DrbName { id, rat: given.get("rat", values::rat)? };
        Ok(Self::MoveTunnel(name, Endpoints::parse(&given)?))
    }

    /// Reads what follows `generate`.
    pub fn generate(words: &mut Words) -> Parsed<Self> {
        if words.skip("stop") {
            return Ok(Self::StopGenerating);
        }
        let given =
            words.arguments(&["drb=", "rat=", "qfi=", "udp=", "rate=", "size=", "count="])?;
        let id = given.require("drb", identity)?;
        let (ends, is_v4) = given.require("udp", ends)?;
        let sizes = STAMP_OCTETS + if is_v4 { 28 } else { 48 }..=MAX_SDU_OCTETS;
        let octets = given.get("size", |word| values::within(word, "the packet size", sizes))?;
        Ok(Self::Generate(Generate {
            name: DrbName { id, rat: given.get("rat", values::rat)? },
            qfi: given.get("qfi", identity)?,
            ends,
            rate: given.require("rate", |word| values::within(word, "the rate", 1..=MAX_RATE))?,
            octets: octets.unwrap_or(DEFAULT_OCTETS),
            count: given.get("count", count)?,
        }))
    }

    /// `ue` is the state of the UE whose turn it is.
    pub fn request(&self, turn: Turn, ue: &TestControl) -> Result<Request, Refusal> {
        let request = self.in_turn(turn, ue).map_err(|RanOut(what)| {
            Refusal(format!("counting up has gone past the last {what}"), "start from a lower one")
        })?;
        match request {
            Request::MoveTunnel(drb, _) | Request::Generate(drb, _)
                if !ue.plan().drbs.contains_key(&drb) =>
            {
                Err(Refusal(format!("{drb} is not established"), "add it with `drb add`"))
            }
            _ => Ok(request),
        }
    }

    /// `drb tunnel` then has as little effect as the tunnel that `drb add` gives.
    pub fn play_without_endpoint(&self, turn: Turn, ue: &TestControl) -> Result<(), Refusal> {
        match self {
            Self::MoveTunnel(..) => self.request(turn, ue).map(drop),
            _ => Err(Refusal("this step is for live traffic".into(), "give it to `ueloop serve`")),
        }
    }

    fn in_turn(&self, turn: Turn, ue: &TestControl) -> Result<Request, RanOut> {
        Ok(match *self {
            Self::MoveTunnel(name, to) => Request::MoveTunnel(name.resolve(ue), to.change(turn)?),
            Self::Stats { reset } => Request::Stats { reset },
            Self::Generate(Generate { name, qfi, ends, rate, octets, count }) => {
                let [from, to] = ends.map(|(ip, port)| Ok((ip.at(turn)?, port.at(turn)?).into()));
                let stream = Stream { qfi, from: from?, to: to?, rate, octets, count };
                Request::Generate(name.resolve(ue), stream)
            }
            Self::StopGenerating => Request::StopGenerating,
        })
    }
}

/// The source and the destination of `udp=`, and whether they are IPv4.
fn ends(word: Text<'_>) -> Parsed<([End; 2], bool)> {
    const HINT: &str = "write it like 10.0.0.1+:5000,10.9.0.1:7 or [2001:db8::1]+:5000,[::1]:7";
    let [from, to] = word.split(',').collect::<Vec<_>>()[..] else {
        return Err(values::not(word, "a source and a destination").with_hint(HINT));
    };
    let [from, to] = [from, to].map(|part| end(part).map_err(|error| error.or_hint(HINT)));
    let ends = [from?, to?];
    match ends.map(|(ip, _)| ip.at(Turn::FIRST).is_ok_and(|ip| ip.is_ipv4())) {
        [from, to] if from == to => Ok((ends, from)),
        _ => Err(word.error("one address is IPv4 and the other IPv6").with_hint(HINT)),
    }
}

fn end(word: Text<'_>) -> Parsed<End> {
    let is_clear = |(ip, _): &(&str, &str)| !ip.contains(':') || ip.starts_with('[');
    let Some((ip, port)) = word.text.rsplit_once(':').filter(is_clear) else {
        return Err(values::not(word, "an address and a port"));
    };
    // The `+` may stand inside the brackets or after them.
    let bare = ip.replace(['[', ']'], "");
    let address = Counted::parse(Text { text: &bare, at: word.at }, values::ip_address)?;
    let port = Text { text: port, at: word.at + ip.len() + 1 };
    Ok((address, Counted::parse(port, |port| values::within(port, "the port", 0..=u16::MAX))?))
}
