//! Finds an IE in a whole NAS message (TS 24.501 clause 8, TS 24.301 clause 8).

use alloc::vec::Vec;

/// The IEI of the QoS rules in 5GSM messages.
pub(super) const QOS_RULES: u8 = 0x7a;
/// The IEI of the TFT in ESM messages.
pub(super) const TFT: u8 = 0x36;

/// Octets that start as a NAS message does.
pub(super) struct Nas<'a> {
    /// What they are, from the outside in.
    pub layers: Vec<&'static str>,
    /// The QoS rules or the TFT, with its IEI.
    pub ie: Option<(u8, &'a [u8])>,
}

pub(super) fn read(octets: &[u8]) -> Option<Nas<'_>> {
    let (mut layers, mut message) = (Vec::new(), octets);
    if let Some((name, rest)) = security_header(message) {
        layers.push(name);
        message = rest;
    }
    // The payload container type is "N1 SM information".
    if let [0x7e, 0, kind @ (0x67 | 0x68), container, rest @ ..] = message
        && container & 0xf == 1
        && let Some((payload, _)) = length_value(rest, 2)
    {
        layers.push(if *kind == 0x67 { "a UL NAS TRANSPORT" } else { "a DL NAS TRANSPORT" });
        message = payload;
    }
    let Some((name, ie)) = plain_message(message) else {
        // A TFT may start like an EPS security header, so that alone is no sign.
        return (octets.first() == Some(&0x7e) && !layers.is_empty())
            .then_some(Nas { layers, ie: None });
    };
    layers.push(name);
    Some(Nas { layers, ie })
}

/// The name of the header that the octets start with, and what follows it.
pub(super) fn security_header(octets: &[u8]) -> Option<(&'static str, &[u8])> {
    let found = match octets {
        [0x17 | 0x27 | 0x37 | 0x47, _, _, _, _, _, rest @ ..] => ("an EPS security header", rest),
        [0x7e, 1..=4, _, _, _, _, _, rest @ ..] => ("a 5GS security header", rest),
        _ => return None,
    };
    (!found.1.is_empty()).then_some(found)
}

type Ie<'a> = Option<(u8, &'a [u8])>;

fn plain_message(message: &[u8]) -> Option<(&'static str, Ie<'_>)> {
    // The sizes of the optional IEs that have no length and more than one octet.
    let in_5gsm = |ies| optional(ies, QOS_RULES, &[(0x13, 3), (0x55, 3), (0x56, 2), (0x59, 2)]);
    let in_esm = |ies| optional(ies, TFT, &[(0x32, 2)]);
    let is_esm = message.first().is_some_and(|first| first & 0xf == 2);
    Some(match message {
        [0x2e, _, _, 0xc2, _, rest @ ..] => (
            "a PDU SESSION ESTABLISHMENT ACCEPT",
            length_value(rest, 2).map(|(rules, _)| (QOS_RULES, rules)),
        ),
        [0x2e, _, _, 0xc9, ies @ ..] => ("a PDU SESSION MODIFICATION REQUEST", in_5gsm(ies)),
        [0x2e, _, _, 0xcb, ies @ ..] => ("a PDU SESSION MODIFICATION COMMAND", in_5gsm(ies)),
        [0x2e, _, _, 0xc1..=0xdf, ..] => ("a 5GSM message", None),
        [0x7e, 0, 0x41..=0x6f, ..] => ("a 5GMM message", None),
        [_, _, 0xc5, _, rest @ ..] if is_esm => {
            let tft = length_value(rest, 1).and_then(|(_eps_qos, rest)| length_value(rest, 1));
            ("an ACTIVATE DEDICATED EPS BEARER CONTEXT REQUEST", tft.map(|(tft, _)| (TFT, tft)))
        }
        [_, _, 0xc9, ies @ ..] if is_esm => ("a MODIFY EPS BEARER CONTEXT REQUEST", in_esm(ies)),
        [_, _, 0xc1..=0xeb, ..] if is_esm => ("an ESM message", None),
        [0x07, 0x41..=0x69, ..] => ("an EMM message", None),
        _ => return None,
    })
}

/// Steps through optional IEs, whose IEI shows their format (TS 24.007 11.2.4).
fn optional<'a>(mut ies: &'a [u8], wanted: u8, fixed: &[(u8, usize)]) -> Ie<'a> {
    loop {
        let (&iei, rest) = ies.split_first()?;
        let (value, rest) = match (iei, fixed.iter().find(|(known, _)| *known == iei)) {
            (_, Some((_, size))) => ies.split_at_checked(*size)?,
            (0x80.., _) => ies.split_at(1),
            (0x70..=0x7f, _) => length_value(rest, 2)?,
            _ => length_value(rest, 1)?,
        };
        if iei == wanted {
            return Some((iei, value));
        }
        ies = rest;
    }
}

/// The value behind a length of `width` octets, and what follows it.
pub(super) fn length_value(octets: &[u8], width: usize) -> Option<(&[u8], &[u8])> {
    let (length, rest) = octets.split_at_checked(width)?;
    rest.split_at_checked(length.iter().fold(0, |high, &low| high << 8 | usize::from(low)))
}
