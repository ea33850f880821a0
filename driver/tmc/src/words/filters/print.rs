//! From the octets of an IE to words.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::codes::{
    DELETE_FILTERS, DIRECTIONS, FLAG, RULE_OPERATIONS, SEGREGATION, TFT_OPERATIONS,
};
use super::components;
use crate::DecodeError;
use crate::hex::Hex;
use crate::qos::{QosRules, Tft};

/// The value of a QoS rules IE in words, which [`paste::qos_rules`](crate::paste::qos_rules) reads.
///
/// ```
/// use ueloop_tmc::{paste, words};
///
/// let rules = paste::qos_rules("rule 1 default qfi=9")?;
/// assert_eq!(rules.octets, [1, 0, 6, 0x31, 0x31, 1, 1, 255, 9]);
/// assert_eq!(
///     words::of_qos_rules(&rules.octets)?,
///     "rule 1 default precedence=255 qfi=9 filter 1 both match-all"
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn of_qos_rules(mut value: &[u8]) -> Result<String, DecodeError> {
    QosRules::decode(value)?;
    let mut words = Vec::new();
    while let [id, high, low, rest @ ..] = value
        && let Some((contents, rest)) =
            rest.split_at_checked(u16::from_be_bytes([*high, *low]).into())
    {
        words.push(format!("rule {id}"));
        rule(contents, &mut words);
        value = rest;
    }
    Ok(words.join(" "))
}

/// The value of a TFT IE in words, which [`paste::tft`](crate::paste::tft) reads.
pub fn of_tft(value: &[u8]) -> Result<String, DecodeError> {
    Tft::decode(value)?;
    let mut words = Vec::new();
    tft(value, &mut words);
    Ok(words.join(" "))
}

// These are given valid octets, and so never run out of them.

fn rule(contents: &[u8], words: &mut Vec<String>) -> Option<()> {
    let (first, mut rest) = contents.split_first()?;
    let (code, count) = (first >> 5, first & 0xf);
    let name = RULE_OPERATIONS.get(usize::from(code).checked_sub(1)?)?;
    let mut filters = Vec::new();
    if code == DELETE_FILTERS {
        words.push(format!("{name}={}", ids(&mut rest, count)?));
    } else {
        words.extend((code != 1).then(|| name.to_string()));
        (0..count).try_for_each(|_| filter(&mut rest, false, &mut filters))?;
        filters.extend((count == 0 && matches!(code, 1 | 3 | 4)).then(|| "no-filter".into()));
    }
    words.extend((first & FLAG != 0).then(|| "default".into()));
    words.extend(rest.first().map(|precedence| format!("precedence={precedence}")));
    if let Some(flow) = rest.get(1) {
        words.push(format!("qfi={}", flow & 0x3f));
        words.extend((flow & SEGREGATION != 0).then(|| "segregation".into()));
    }
    words.append(&mut filters);
    Some(())
}

fn tft(value: &[u8], words: &mut Vec<String>) -> Option<()> {
    let (first, mut rest) = value.split_first()?;
    let (code, count) = (first >> 5, first & 0xf);
    let name = TFT_OPERATIONS.get(usize::from(code))?;
    if code == DELETE_FILTERS {
        words.push(format!("{name}={}", ids(&mut rest, count)?));
    } else {
        words.push(name.to_string());
        if code == 0 {
            return Some(());
        }
        (0..count).try_for_each(|_| filter(&mut rest, true, words))?;
    }
    while let Some(id) = take(&mut rest, 1) {
        words.push(format!("parameter={}:{}", id[0], Hex(length_value(&mut rest)?)));
    }
    Some(())
}

fn filter(rest: &mut &[u8], has_precedence: bool, words: &mut Vec<String>) -> Option<()> {
    let first = take(rest, 1)?[0];
    words.push(format!("filter {} {}", first & 0xf, DIRECTIONS[usize::from(first >> 4 & 3)]));
    if has_precedence {
        words.push(format!("precedence={}", take(rest, 1)?[0]));
    }
    components::print(length_value(rest)?, words)
}

fn ids(rest: &mut &[u8], count: u8) -> Option<String> {
    let ids: Vec<_> = take(rest, count)?.iter().map(|id| (id & 0xf).to_string()).collect();
    Some(if ids.is_empty() { "none".into() } else { ids.join(",") })
}

fn take<'a>(rest: &mut &'a [u8], count: u8) -> Option<&'a [u8]> {
    rest.split_off(..usize::from(count))
}

fn length_value<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = take(rest, 1)?[0];
    take(rest, length)
}
