//! Reads an IE or a message as it is copied from an analyser or a log.
//!
//! The text is [hex](crate::hex::parse) in any form. The octets may start with their length, or
//! with their IEI and length, and an IE may stand in its whole NAS message. If they are wholly valid
//! as they stand, that is their meaning. Otherwise just one reading must be valid.
//!
//! An IE may also be given [in words](crate::words::of_qos_rules).
//!
//! ```
//! use ueloop_tmc::paste;
//!
//! let bare = paste::tft("2131010530115013c4")?;
//! let dump = paste::tft("0000   36 09 21 31 01 05 30 11 50 13 c4   6.!1..0.P..")?;
//! assert_eq!(dump.value, bare.value);
//! assert_eq!(dump.stepped_over, ["an IEI and a length"]);
//! # Ok::<(), ueloop_tmc::TextError>(())
//! ```

mod nas;

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use crate::hex::{self, Dump, Hex};
use crate::qos::{QosRules, Tft};
use crate::{DecodeError, Message, Problem, Rat, TextError, words};

/// What pasted text stood for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pasted<T> {
    /// The IE or the message.
    pub value: T,
    /// Its own octets.
    pub octets: Vec<u8>,
    /// What stood before those, such as "a length" or "an EPS security header".
    pub stepped_over: Vec<&'static str>,
}

impl<T> Pasted<T> {
    fn of_words((value, octets): (T, Vec<u8>)) -> Self {
        Self { value, octets, stepped_over: Vec::new() }
    }
}

fn is_in_words(text: &str) -> bool {
    !text.trim().is_empty() && !hex::starts(text)
}

/// Reads a QoS rules IE (TS 24.501 9.11.4.13).
pub fn qos_rules(text: &str) -> Result<Pasted<QosRules>, TextError> {
    if is_in_words(text) {
        return words::qos_rules_octets(text).map(Pasted::of_words);
    }
    let read = |octets: &[u8]| {
        let rules = QosRules::decode(octets)?;
        // The decoder disregards octets at the end of a rule.
        let is_whole = rules.encode().is_ok_and(|encoded| encoded.len() == octets.len());
        Ok((rules, is_whole))
    };
    let forms = |octets: &[u8]| behind_length(octets, &[(None, 2), (Some(nas::QOS_RULES), 2)]);
    choose(text, "the QoS rules IE is not valid", Some(nas::QOS_RULES), forms, read)
}

/// Reads a TFT IE (TS 24.008 10.5.6.12).
pub fn tft(text: &str) -> Result<Pasted<Tft>, TextError> {
    if is_in_words(text) {
        return words::tft_octets(text).map(Pasted::of_words);
    }
    // Any length under 32 is also the operation "ignore this IE", which disregards all the rest.
    let read = |octets: &[u8]| match octets {
        [0x01..=0x1f, _, ..] => Err(DecodeError {
            offset: 0,
            problem: Problem::Inconsistent(
                "this is neither the length of what follows, nor \"ignore this IE\", which is 00",
            ),
            clause: "TS 24.008 10.5.6.12",
        }),
        _ => Ok((Tft::decode(octets)?, !matches!(octets, [0, _, ..]))),
    };
    let forms = |octets: &[u8]| {
        let mut forms =
            behind_length(octets, &[(None, 1), (None, 2), (Some(nas::TFT), 1), (Some(0x31), 1)]);
        forms.extend(octets.strip_prefix(&[0, 0]).map(|rest| Form::of(rest, "an offset")));
        forms.retain(|form| !form.octets.iter().all(|octet| *octet == 0) || octets[0] != 0);
        forms
    };
    choose(text, "the TFT IE is not valid", Some(nas::TFT), forms, read)
}

/// Reads a TMC message, which may also have a security header (TS 24.301 9.1, TS 24.501 9.1.1).
///
/// Nothing is deciphered, and the message authentication code is not checked.
pub fn message(text: &str, rat: Rat) -> Result<Pasted<Message>, TextError> {
    let read = |octets: &[u8]| Ok((Message::decode(octets, rat)?, true));
    let forms = |octets: &[u8]| {
        // The IEIs are those of a NAS message container.
        let framings = [(None, 1), (None, 2), (Some(0x67), 1), (Some(0x71), 2)];
        let mut forms = behind_length(octets, &framings);
        let outer = forms.iter().cloned().chain([Form::bare(octets.into())]);
        let protected: Vec<_> = outer.filter_map(Form::behind_security_header).collect();
        forms.extend(protected);
        forms
    };
    choose(text, "this is no valid message", None, forms, read)
}

/// How much of the text a dump at its start takes, for a language that has more after the value.
pub fn dump_length(text: &str) -> Option<usize> {
    Dump::read(text).map(|dump| dump.length)
}

/// Whether a line starts as a row of a dump does.
pub fn starts_with_offset(line: &str) -> bool {
    line.split_whitespace().next().and_then(hex::offset).is_some()
}

/// One way to read the text.
#[derive(Clone)]
struct Form {
    octets: Vec<u8>,
    stepped_over: Vec<&'static str>,
}

impl Form {
    fn bare(octets: Vec<u8>) -> Self {
        Self { octets, stepped_over: Vec::new() }
    }

    fn of(octets: &[u8], after: &'static str) -> Self {
        Self { octets: octets.into(), stepped_over: vec![after] }
    }

    fn behind_security_header(mut self) -> Option<Self> {
        let (name, rest) = nas::security_header(&self.octets)?;
        self.octets = rest.into();
        self.stepped_over.push(name);
        Some(self)
    }
}

/// The contents under each framing that fits: an IEI if any, and a length of so many octets.
fn behind_length(octets: &[u8], framings: &[(Option<u8>, usize)]) -> Vec<Form> {
    let contents = |&(iei, width): &(Option<u8>, usize)| {
        let (value, rest) = nas::length_value(octets.strip_prefix(iei.as_slice())?, width)?;
        let name = if iei.is_some() { "an IEI and a length" } else { "a length" };
        (rest.is_empty() && !value.is_empty()).then(|| Form::of(value, name))
    };
    framings.iter().filter_map(contents).collect()
}

/// `read` also says whether it made use of all the octets. `iei` is what a NAS message calls the IE.
fn choose<T>(
    text: &str,
    invalid: &str,
    iei: Option<u8>,
    forms: impl Fn(&[u8]) -> Vec<Form>,
    read: impl Fn(&[u8]) -> Result<(T, bool), DecodeError>,
) -> Result<Pasted<T>, TextError> {
    let pasted = |value, Form { octets, stepped_over }| Pasted { value, octets, stepped_over };
    let plain = hex::parse_undumped(text);
    let as_it_stands = plain.as_ref().ok().and_then(|octets| Some((read(octets).ok()?, octets)));
    let is_valid_in_part = match as_it_stands {
        Some(((value, true), octets)) => return Ok(pasted(value, Form::bare(octets.clone()))),
        other => other.is_some(),
    };

    // The likeliest comes last, and is the one that an error is about.
    let (mut readings, mut whole_message) = (Vec::new(), None);
    for octets in spellings(text, plain, is_valid_in_part)? {
        let mut framed = forms(&octets);
        match nas::read(&octets) {
            Some(nas::Nas { layers, ie: Some((found, value)) }) if Some(found) == iei => {
                framed.push(Form { octets: value.into(), stepped_over: layers });
            }
            Some(other) if iei.is_some() => whole_message = Some(other.layers.join(", then ")),
            _ => {}
        }
        readings.extend([Form::bare(octets)].into_iter().chain(framed));
    }
    let (mut valid, mut fault) = (Vec::new(), String::new());
    for form in readings {
        match read(&form.octets) {
            Ok((value, _)) => valid.push(pasted(value, form)),
            Err(error) => fault = explain(&error, &form),
        }
    }
    let error = |message| TextError::new(0..text.len(), message);
    match &valid[..] {
        [] if let Some(layers) = whole_message => Err(error(format!(
            "{invalid}: this looks like a whole NAS message ({layers}), in which none is found"
        ))
        .with_hint("copy just the IE, from a message that has it and is not ciphered")),
        [] => Err(error(format!("{invalid}: {fault}"))),
        [_] => Ok(valid.remove(0)),
        [first, second, ..] => {
            let both = format!("as {}, or as {}", describe(first), describe(second));
            Err(error(format!("this can be read in two ways: {both}"))
                .with_hint("give just the octets that you mean, with nothing before or after them"))
        }
    }
}

/// The octets that the text may spell: as plain hex, and as a dump.
fn spellings(
    text: &str,
    plain: Result<Vec<u8>, TextError>,
    is_valid_in_part: bool,
) -> Result<Vec<Vec<u8>>, TextError> {
    let Some(dump) = Dump::read(text) else { return plain.map(|octets| vec![octets]) };
    // Plain hex may come in groups of four digits, but then does not start with zeros.
    let is_surely_dump = dump.start == 0;
    match (plain, dump.whole(text)) {
        (Ok(plain), Ok(dumped)) if !is_surely_dump && !is_valid_in_part => Ok(vec![dumped, plain]),
        (Ok(plain), _) if !is_surely_dump => Ok(vec![plain]),
        (_, dumped) => dumped.map(|octets| vec![octets]),
    }
}

fn describe<T>(reading: &Pasted<T>) -> String {
    const SHOWN: usize = 8;
    let shown = &reading.octets[..reading.octets.len().min(SHOWN)];
    let octets = format!("{}{}", Hex(shown), if reading.octets.len() > SHOWN { "..." } else { "" });
    match &reading.stepped_over[..] {
        [] => format!("the value {octets}"),
        before => format!("{}, then the value {octets}", before.join(" and ")),
    }
}

fn explain(error: &DecodeError, form: &Form) -> String {
    let is_protected = form.stepped_over.iter().any(|name| name.ends_with("security header"));
    let may_be_ciphered =
        if is_protected && error.offset < 2 { "; it may be ciphered" } else { "" };
    match &form.stepped_over[..] {
        [] => format!("{error}"),
        before => format!("after {}, {error}{may_be_ciphered}", before.join(" and ")),
    }
}
