//! The components of a packet filter, between words and octets (TS 24.501 table 9.11.4.13.1).

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::tokens::{Token, take_value};
use crate::hex::{self, Hex};
use crate::words::arguments::{Word, edits};
use crate::{IpMatch, TextError};

pub(super) const MATCH_ALL: u8 = 0x01;

/// How a component's value is laid out and written.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Ipv4,
    Ipv6Prefix,
    Ipv6Mask,
    Protocol,
    /// Of so many bits.
    Decimal(u32),
    Hexadecimal(u32),
    PortRange,
    TrafficClass,
    Mac,
    MacRange,
    /// With the key of its DEI.
    Pcp(&'static str),
}

impl Form {
    fn octets(self) -> usize {
        match self {
            Self::Protocol | Self::Pcp(_) => 1,
            Self::TrafficClass => 2,
            Self::PortRange => 4,
            Self::Mac => 6,
            Self::Ipv4 => 8,
            Self::MacRange => 12,
            Self::Ipv6Prefix => 17,
            Self::Ipv6Mask => 32,
            Self::Decimal(bits) | Self::Hexadecimal(bits) => bits.div_ceil(8) as usize,
        }
    }
}

/// Where types share a key, the size of the value tells them apart.
const COMPONENTS: [(u8, &str, Form); 22] = [
    (0x10, "remote", Form::Ipv4),
    (0x11, "local", Form::Ipv4),
    (0x20, "remote", Form::Ipv6Mask),
    (0x21, "remote", Form::Ipv6Prefix),
    (0x23, "local", Form::Ipv6Prefix),
    (0x30, "protocol", Form::Protocol),
    (0x40, "local-port", Form::Decimal(16)),
    (0x41, "local-port", Form::PortRange),
    (0x50, "remote-port", Form::Decimal(16)),
    (0x51, "remote-port", Form::PortRange),
    (0x60, "spi", Form::Hexadecimal(32)),
    (0x70, "tos", Form::TrafficClass),
    (0x80, "flow-label", Form::Hexadecimal(20)),
    (0x81, "dst-mac", Form::Mac),
    (0x82, "src-mac", Form::Mac),
    (0x83, "c-vid", Form::Decimal(12)),
    (0x84, "s-vid", Form::Decimal(12)),
    (0x85, "c-pcp", Form::Pcp("c-dei")),
    (0x86, "s-pcp", Form::Pcp("s-dei")),
    (0x87, "ethertype", Form::Hexadecimal(16)),
    (0x88, "dst-mac", Form::MacRange),
    (0x89, "src-mac", Form::MacRange),
];

const PROTOCOLS: [(u8, &str); 8] = [
    (1, "icmp"),
    (6, "tcp"),
    (17, "udp"),
    (47, "gre"),
    (50, "esp"),
    (51, "ah"),
    (58, "icmpv6"),
    (132, "sctp"),
];

/// The octets of each component in turn, with the word that gave them.
pub(super) fn encode<'a>(
    mut tokens: Vec<Token<'a>>,
) -> Result<Vec<(Word<'a>, Vec<u8>)>, TextError> {
    let mut deis = Vec::new();
    for (pcp, dei) in [("c-pcp", "c-dei"), ("s-pcp", "s-dei")] {
        let Some(word) = take_value(&mut tokens, dei)? else { continue };
        if !tokens.iter().any(|token| token.key.is(pcp)) {
            return Err(word.error(format_args!("it only goes with {pcp}=")));
        }
        deis.push((dei, word.bits(1)? as u8));
    }
    tokens.iter().map(|token| Ok((token.key, component(token, &deis)?))).collect()
}

fn component(token: &Token, deis: &[(&str, u8)]) -> Result<Vec<u8>, TextError> {
    if token.is_flag("match-all") {
        return Ok([MATCH_ALL].into());
    }
    let is_its = |key: &str| token.key.is(key) || (key == "tos" && token.key.is("traffic-class"));
    let mut types = COMPONENTS.iter().filter(|(_, key, _)| is_its(key)).peekable();
    let (_, _, form) = types.peek().ok_or_else(|| unknown(token.key))?;
    let word = token.value()?;
    let value = match *form {
        Form::Ipv4 | Form::Ipv6Prefix | Form::Ipv6Mask => address(word)?,
        Form::Protocol => match PROTOCOLS.iter().find(|(_, name)| word.is(name)) {
            Some((number, _)) => [*number].into(),
            None => number(word, 8).map_err(|error| {
                let names = PROTOCOLS.map(|(_, name)| name).join(", ");
                error.with_hint(format_args!("give a number up to 255, or one of {names}"))
            })?,
        },
        Form::Decimal(16) | Form::PortRange => {
            let (low, high) = word.cut('-');
            [number(low, 16)?, high.map_or(Ok(Vec::new()), |high| number(high, 16))?].concat()
        }
        Form::Decimal(bits) | Form::Hexadecimal(bits) => number(word, bits)?,
        Form::TrafficClass => {
            let (value, mask) = word.cut('/');
            [value.number()?, mask.map_or(Ok(0xff), Word::number)?].into()
        }
        Form::Mac | Form::MacRange => {
            let octets = hex::parse(word.text).ok().filter(|octets| matches!(octets.len(), 6 | 12));
            word.check(
                octets.ok_or("expected a MAC address such as 02:00:00:00:00:01, or LOW-HIGH"),
            )?
        }
        Form::Pcp(key) => {
            let dei = deis.iter().find(|(given, _)| *given == key).map_or(0, |(_, dei)| *dei);
            [(word.bits(3)? as u8) << 1 | dei].into()
        }
    };
    let fitting = types.find(|(_, _, form)| form.octets() == value.len());
    let (code, _, _) =
        word.check(fitting.ok_or("a local IPv6 address takes a length, and no mask"))?;
    Ok([&[*code][..], &value].concat())
}

fn unknown(key: Word) -> TextError {
    let typed = key.text.to_ascii_lowercase();
    let error = key.error("this is not known here");
    if PROTOCOLS.iter().any(|(_, name)| *name == typed) {
        return error.with_hint(format_args!("write protocol={typed}"));
    }
    let others = ["precedence", "qfi", "default", "uplink", "downlink", "filter", "rule"];
    let known = COMPONENTS.iter().map(|(_, key, _)| *key).chain(others);
    match known.map(|known| (edits(&typed, known), known)).min() {
        Some((1 | 2, closest)) => error.with_hint(format_args!("did you mean `{closest}`?")),
        _ => error,
    }
}

fn number(word: Word, bits: u32) -> Result<Vec<u8>, TextError> {
    Ok(word.bits(bits)?.to_be_bytes()[4 - bits.div_ceil(8) as usize..].into())
}

fn address(word: Word) -> Result<Vec<u8>, TextError> {
    let (address, suffix) = word.cut('/');
    let octets = |address| match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    };
    let parsed: IpAddr = address.check(address.text.parse().or(Err("expected an IP address")))?;
    let most = if parsed.is_ipv4() { 32 } else { 128 };
    let length = match suffix.map(|suffix| (suffix, suffix.text.parse::<IpAddr>())) {
        None => most,
        Some((_, Ok(mask))) if mask.is_ipv4() == parsed.is_ipv4() => {
            return Ok([octets(parsed), octets(mask)].concat());
        }
        Some((suffix, _)) => {
            let length = suffix.number().ok().filter(|length| *length <= most);
            suffix.check(length.ok_or(format!("expected a length up to {most}, or a mask")))?
        }
    };
    Ok(match IpMatch::prefix(parsed, length) {
        IpMatch::V4 { address, mask } => [address.octets(), mask.octets()].concat(),
        IpMatch::V6 { address, .. } => [&address.octets()[..], &[length]].concat(),
    })
}

/// The words of a filter's components, which are valid.
pub(super) fn print(mut octets: &[u8], words: &mut Vec<String>) -> Option<()> {
    while let Some((code, rest)) = octets.split_first() {
        if *code == MATCH_ALL {
            words.push("match-all".into());
            break;
        }
        let (_, key, form) = COMPONENTS.iter().find(|(known, _, _)| known == code)?;
        let value;
        (value, octets) = rest.split_at_checked(form.octets())?;
        words.push(format!("{key}={}", value_in_words(*form, value)));
    }
    Some(())
}

fn value_in_words(form: Form, value: &[u8]) -> String {
    let number = |octets: &[u8]| octets.iter().fold(0, |high, &low| high << 8 | u128::from(low));
    let ipv6 = |octets| Ipv6Addr::from(number(octets));
    let mac = |octets| format!("{:#}", Hex(octets)).replace(' ', ":");
    let (first, second) = value.split_at(value.len() / 2);
    match form {
        Form::Ipv4 => {
            let (address, mask) = (Ipv4Addr::from(number(first) as u32), number(second) as u32);
            match mask.leading_ones() {
                length if length == mask.count_ones() => format!("{address}/{length}"),
                _ => format!("{address}/{}", Ipv4Addr::from(mask)),
            }
        }
        Form::Ipv6Prefix => format!("{}/{}", ipv6(&value[..16]), value[16]),
        Form::Ipv6Mask => format!("{}/{}", ipv6(first), ipv6(second)),
        Form::Protocol => match PROTOCOLS.iter().find(|(known, _)| *known == value[0]) {
            Some((_, name)) => (*name).into(),
            None => value[0].to_string(),
        },
        Form::Decimal(bits) => (number(value) % (1 << bits)).to_string(),
        Form::Hexadecimal(bits) => {
            format!("0x{:0digits$x}", number(value) % (1 << bits), digits = bits as usize / 4)
        }
        Form::PortRange => format!("{}-{}", number(first), number(second)),
        Form::TrafficClass => format!("{:#04x}/{:#04x}", value[0], value[1]),
        Form::Mac => mac(value),
        Form::MacRange => format!("{}-{}", mac(first), mac(second)),
        Form::Pcp(dei) => format!("{} {dei}={}", value[0] >> 1 & 7, value[0] & 1),
    }
}
