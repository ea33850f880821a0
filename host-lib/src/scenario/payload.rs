//! The DATA of a `dl` or an `expect`.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use etherparse::PacketBuilder;

use super::arguments::{Arguments, choose};
use super::lexer::Text;
use super::{Diagnostic, values};
use crate::MAX_SDU_OCTETS;
use crate::wire::capture::{Capture, CaptureError};

pub(super) const KEYS: [&str; 5] = ["hex=", "size=", "udp=", "capture=", "tunnel="];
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
}

impl Payload {
    /// `folder` is where captures are looked for; with none, they are refused.
    pub fn parse(arguments: &Arguments, folder: Option<&Path>) -> Result<Option<Self>, Diagnostic> {
        arguments.one_of(&["hex", "udp", "capture"])?;
        arguments.one_of(&["hex", "size", "capture"])?;
        arguments.only_with("capture", &["tunnel"])?;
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
            let tunnel = |word| choose(word, "a way to treat GTP-U", &["keep", "unwrap"]);
            let keep_tunnel = arguments.get("tunnel", tunnel)? == Some("keep");
            let file = |name| CaptureFile::find(name, folder, keep_tunnel).map(Self::Capture);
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

fn udp(from: SocketAddr, to: SocketAddr, payload: &[u8]) -> Vec<u8> {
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
    fn find(name: Text<'_>, folder: Option<&Path>, keep_tunnel: bool) -> Result<Self, Diagnostic> {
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
        let file = Self { path, keep_tunnel };
        let first_packet = file.open().and_then(|mut capture| capture.next_packet().map(drop));
        first_packet.map(|()| file).map_err(|error| {
            name.error(error).with_hint("give a pcap or pcapng file, relative to the scenario")
        })
    }

    pub fn open(&self) -> Result<Capture, CaptureError> {
        Ok(Capture::open(&self.path)?.keep_tunnel(self.keep_tunnel))
    }
}
