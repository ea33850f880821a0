//! The DATA of a `dl` or an `expect`.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use etherparse::PacketBuilder;
use ueloop_tmc::plan::SessionType;
use ueloop_tmc::{Drb, Plan};

use super::arguments::{Arguments, choose};
use super::lexer::Text;
use super::{Diagnostic, values};
use crate::MAX_SDU_OCTETS;
use crate::wire::capture::{Capture, CaptureError, Prefix, parse_teid};

pub(super) const KEYS: [&str; 9] =
    ["hex=", "size=", "udp=", "capture=", "tunnel=", "gtpu-port=", "dedup", "teid=", "to="];
const HINT: &str = "give hex=HEX, size=OCTETS, udp=SRC:PORT,DST:PORT or capture=FILE";
/// The payload of `udp=` when no size is given.
const UDP_PAYLOAD: usize = 8;

/// Its period is prime, so that octets displaced by a word or a line look different.
static PATTERN: [u8; MAX_SDU_OCTETS] = {
    let (mut pattern, mut index) = ([0; MAX_SDU_OCTETS], 0);
    while index < MAX_SDU_OCTETS {
        pattern[index] = (index % 251) as u8;
        index += 1;
    }
    pattern
};

#[derive(Clone, Debug)]
pub(super) enum Payload {
    One(Sdu),
    Capture(CaptureFile),
}

#[derive(Clone, Debug)]
pub(super) enum Sdu {
    Hex(Vec<u8>),
    Pattern(usize),
    Udp { from: SocketAddr, to: SocketAddr, payload: usize },
}

#[derive(Clone, Debug)]
pub(super) struct CaptureFile {
    pub path: PathBuf,
    keep_tunnel: bool,
    tunnel_only: bool,
    gtpu_ports: Vec<u16>,
    dedup: bool,
    teids: Vec<u32>,
    destinations: Vec<Prefix>,
}

impl Payload {
    /// `folder` is where captures are looked for; with none, they are refused.
    pub fn parse(arguments: &Arguments, folder: Option<&Path>) -> Result<Option<Self>, Diagnostic> {
        arguments.one_of(&["hex", "udp", "capture"])?;
        arguments.one_of(&["hex", "size", "capture"])?;
        arguments.only_with("capture", &["tunnel", "gtpu-port", "dedup", "teid", "to"])?;
        let sdu = if let Some(octets) = arguments.get("hex", sdu_hex)? {
            Sdu::Hex(octets)
        } else if let Some((from, to)) = arguments.get("udp", values::endpoints)? {
            let headers = if from.is_ipv4() { 28 } else { 48 };
            let size = |word| values::within(word, "the packet size", headers..=MAX_SDU_OCTETS);
            let payload = arguments.get("size", size)?.map_or(UDP_PAYLOAD, |size| size - headers);
            Sdu::Udp { from, to, payload }
        } else if let Some(size) = arguments.get("size", sdu_size)? {
            Sdu::Pattern(size)
        } else {
            let file = |name| CaptureFile::find(name, folder, arguments).map(Self::Capture);
            return arguments.get("capture", file);
        };
        Ok(Some(Self::One(sdu)))
    }

    pub fn missing(arguments: &Arguments) -> Diagnostic {
        arguments.missing("the data").with_hint(HINT)
    }
}

pub(super) fn sdu_size(word: Text<'_>) -> Result<usize, Diagnostic> {
    values::within(word, "the SDU size", 1..=MAX_SDU_OCTETS)
}

fn sdu_hex(word: Text<'_>) -> Result<Vec<u8>, Diagnostic> {
    let octets = values::hex(word)?;
    if (1..=MAX_SDU_OCTETS).contains(&octets.len()) {
        return Ok(octets);
    }
    Err(word
        .error(format_args!("the SDU size {} is out of range", octets.len()))
        .with_hint(format_args!("it must be 1 to {MAX_SDU_OCTETS}")))
}

impl Sdu {
    pub fn octets(&self) -> Cow<'_, [u8]> {
        match self {
            Self::Hex(octets) => octets.into(),
            Self::Pattern(size) => PATTERN[..*size].into(),
            Self::Udp { from, to, payload } => udp(*from, *to, &PATTERN[..*payload]).into(),
        }
    }
}

pub(crate) fn udp(from: SocketAddr, to: SocketAddr, payload: &[u8]) -> Vec<u8> {
    const HOP_LIMIT: u8 = 64;
    let ip = match (from, to) {
        (SocketAddr::V4(from), SocketAddr::V4(to)) => {
            PacketBuilder::ipv4(from.ip().octets(), to.ip().octets(), HOP_LIMIT)
        }
        (SocketAddr::V6(from), SocketAddr::V6(to)) => {
            PacketBuilder::ipv6(from.ip().octets(), to.ip().octets(), HOP_LIMIT)
        }
        _ => unreachable!("`values::endpoints` refuses mixed versions"),
    };
    let mut packet = Vec::new();
    let written = ip.udp(from.port(), to.port()).write(&mut packet, payload);
    written.expect("an SDU is shorter than the longest IP packet");
    packet
}

impl CaptureFile {
    fn find(name: Text<'_>, folder: Option<&Path>, given: &Arguments) -> Result<Self, Diagnostic> {
        let ways = ["keep", "unwrap", "only"];
        let tunnel = given.get("tunnel", |word| choose(word, "a way to treat GTP-U", &ways))?;
        let port = |word| values::within(word, "the port", 1..=u16::MAX);
        let gtpu_ports = given.get("gtpu-port", |word| values::list(word, port))?;
        let teid = |word: Text| parse_teid(word.text).map_err(|error| word.error(error));
        let teids = given.get("teid", |word| word.split(',').map(teid).collect())?;
        let prefix = |word: Text| word.text.parse::<Prefix>().map_err(|error| word.error(error));
        let destinations = given.get("to", |word| word.split(',').map(prefix).collect())?;
        let folder = folder.ok_or_else(|| {
            name.error("a step that names a file is not taken here")
                .with_hint("give the SDU with hex=, size= or udp=")
        })?;
        let mut path = folder.join(name.text);
        let from_windows = folder.join(name.text.replace('\\', "/"));
        if !path.exists() && from_windows.exists() {
            path = from_windows;
        }
        // A pipe could be read only once, and the check reads it first.
        if name.text == "-" || path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(values::not(name, "a regular file")
                .with_hint("name a capture file; `ueloop loop -` reads one from a pipe"));
        }
        let file = Self {
            path,
            keep_tunnel: tunnel == Some("keep"),
            tunnel_only: tunnel == Some("only"),
            gtpu_ports: gtpu_ports.unwrap_or_default(),
            dedup: given.has("dedup"),
            teids: teids.unwrap_or_default(),
            destinations: destinations.unwrap_or_default(),
        };
        // Its session is not known yet. These take any payload, and differ in where `to=` looks.
        let first_in = |session| file.open_for(session)?.next_packet().map(drop);
        let first_packet = first_in(SessionType::Unstructured).or_else(|error| {
            if file.destinations.is_empty() { Err(error) } else { first_in(SessionType::Ethernet) }
        });
        first_packet.map(|()| file).map_err(|error| {
            name.error(error).with_hint("give a pcap or pcapng file, relative to the scenario")
        })
    }

    /// Opens it to be read as the session of this DRB needs.
    pub fn open(&self, plan: &Plan, drb: Option<Drb>) -> Result<Capture, CaptureError> {
        let context = drb.and_then(|drb| plan.contexts.get(plan.drbs.get(&drb)?));
        self.open_for(context.map_or(SessionType::Ip, |context| context.session_type))
    }

    fn open_for(&self, session: SessionType) -> Result<Capture, CaptureError> {
        let capture = Capture::open(&self.path)?.keep_tunnel(self.keep_tunnel).dedup(self.dedup);
        let capture = capture.teids(&self.teids).destinations(&self.destinations);
        Ok(capture.tunnel_only(self.tunnel_only).gtpu_ports(&self.gtpu_ports).session(session))
    }
}
