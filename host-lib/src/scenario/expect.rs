//! The `expect` step, and how it judges an event.

use std::path::Path;

use ueloop_tmc::hex::Hex;
use ueloop_tmc::message::Value;
use ueloop_tmc::{Drb, DrbId, EpsBearerId, OutOfRange, Qfi, Rat};

use super::arguments::{Arguments, Words, choose};
use super::diagnostic::Parsed;
use super::downlink::count;
use super::lexer::Text;
use super::payload::{self, Payload, Sdu};
use super::unchecked::{Lane, NOTICES};
use super::values;
use crate::event::Field;
use crate::{Account, DropReason, EventKind};

const ACCOUNT: [&str; 5] = ["dl=", "ul=", "counted=", "held=", "dropped="];

#[derive(Clone, Debug)]
pub(super) enum Expect {
    Events(Pattern),
    /// No event of this lane is left unchecked.
    None(Lane),
    /// The card's figures, in the order of [`ACCOUNT`].
    Account([Option<u64>; 5]),
    /// Those of one UE.
    UeAccount([Option<u64>; 5]),
}

/// What the next events must be like.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    pub event: &'static str,
    /// Under their keys in JSON.
    fields: Vec<(String, String)>,
    pub octets: Octets,
    pub count: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Octets {
    Any,
    Size(usize),
    Exactly(Payload),
}

impl Expect {
    pub const KINDS: [&str; 15] = [
        "tmc",
        "ul",
        "end-marker",
        "at",
        "nothing",
        "ignored",
        "warning",
        "drop",
        "ue-function",
        "service-request",
        "sidelink",
        "no",
        "account",
        "ue-account",
        "refused",
    ];

    /// `kind` is one of [`KINDS`](Self::KINDS), but for `refused`, which holds a step.
    pub fn parse(
        kind: &'static str,
        words: &mut Words,
        rat: Rat,
        folder: Option<&Path>,
    ) -> Parsed<Self> {
        let expect = match kind {
            "nothing" => Self::None(Lane::OUTPUTS),
            "no" => Self::None(Lane::of(words.choice("a notice", &NOTICES)?)),
            "account" | "ue-account" => {
                let given = words.arguments(&ACCOUNT)?;
                let mut figures = [None; 5];
                for (figure, key) in figures.iter_mut().zip(ACCOUNT) {
                    *figure = given.get(key.trim_end_matches('='), values::number)?;
                }
                if figures == [None; 5] {
                    return Err(given.missing("a figure").with_hint("give one, such as held=1"));
                }
                if kind == "account" { Self::Account(figures) } else { Self::UeAccount(figures) }
            }
            _ => Self::Events(Pattern::parse(kind, words, rat, folder)?),
        };
        words.finish().map(|()| expect)
    }
}

pub(super) fn account_matches(figures: &[Option<u64>; 5], account: Account) -> bool {
    let found = [account.dl, account.ul, account.counted, account.held, account.dropped];
    figures.iter().zip(found).all(|(figure, found)| figure.is_none_or(|figure| figure == found))
}

impl Pattern {
    fn parse(event: &'static str, words: &mut Words, rat: Rat, dir: Option<&Path>) -> Parsed<Self> {
        const DATA: [&str; 3] = ["length=", "pattern", "count="];
        let mut pattern = Self { event, fields: Vec::new(), octets: Octets::Any, count: 1 };
        let route = ["drb=", "rat=", "qfi=", "eps-bearer=", "path="];
        let known = match event {
            "tmc" => {
                let octets = values::message(words.remainder("the message")?, rat)?;
                pattern.octets = Octets::Exactly(Payload::One(Sdu::Hex(octets)));
                return Ok(pattern);
            }
            "at" => {
                pattern.fields.push(("text".into(), words.remainder("the text")?.text.into()));
                return Ok(pattern);
            }
            "ue-function" => return pattern.function(words),
            "ul" => [&route[..], &payload::KEYS, &DATA].concat(),
            "sidelink" => [&["hex=", "size="][..], &DATA].concat(),
            "end-marker" => route[..3].into(),
            "ignored" | "warning" => vec!["reason=", "clause="],
            "drop" => vec!["reason=", "count="],
            _ => Vec::new(),
        };
        let given = words.arguments(&known)?;
        for key in ["drb", "rat", "qfi", "eps-bearer", "path", "reason", "clause"] {
            let value = given.get(key, |word| field_value(event, key, word))?;
            pattern.fields.extend(value.map(|value| (key.replace('-', "_"), value)));
        }
        if event == "drop" {
            let dropped = given.get("count", values::number)?;
            pattern.fields.extend(dropped.map(|count| ("count".into(), count.to_string())));
        } else {
            pattern.count = given.get("count", count)?.unwrap_or(1);
        }
        pattern.octets = octets(&given, dir)?;
        Ok(pattern)
    }

    fn function(mut self, words: &mut Words) -> Parsed<Self> {
        self.fields.push(("name".into(), words.next("the function's name")?.text.into()));
        for word in words.remaining() {
            let key = word.key.ok_or_else(|| {
                values::not(word.value, "a parameter").with_hint("write it as KEY=VALUE")
            })?;
            self.fields.push((key.text.to_lowercase().replace('-', "_"), word.value.text.into()));
        }
        Ok(self)
    }

    /// Whether an event on this DRB can meet it.
    pub fn allows(&self, drb: Drb) -> bool {
        self.fields.iter().all(|(key, wanted)| match key.as_str() {
            "drb" => *wanted == drb.id.to_string(),
            "rat" => wanted == drb.rat.word(),
            _ => true,
        })
    }

    /// How an event differs, if it does. `octets` are those that it must have.
    pub fn difference(&self, event: &EventKind, octets: Option<&[u8]>) -> Option<String> {
        if event.name() != self.event {
            return Some(format!("it is `{}`, and not `{}`", event.name(), self.event));
        }
        let (fields, found) = (event.fields(), event.octets().unwrap_or_default());
        let field = |(key, wanted): &(String, String)| self.field_difference(&fields, key, wanted);
        self.fields.iter().find_map(field).or_else(|| match (&self.octets, octets) {
            (Octets::Size(size), _) if *size != found.len() => {
                Some(format!("it has {} octets, and not {size}", found.len()))
            }
            (_, Some(wanted)) => octet_difference(wanted, found),
            _ => None,
        })
    }

    fn field_difference(&self, fields: &[Field], key: &str, wanted: &str) -> Option<String> {
        let shown = key.replace('_', "-");
        let Some((_, found)) = fields.iter().find(|(name, _)| *name == key) else {
            return Some(format!("it has no {shown}"));
        };
        let plain =
            |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let same = match found {
            Value::Text(text) if matches!(self.event, "ignored" | "warning") => {
                plain(text).contains(&plain(wanted))
            }
            Value::Text(text) => plain(text) == plain(wanted),
            Value::Number(number) => {
                let unsigned = values::number(Text { text: wanted, at: 0 });
                wanted.parse() == Ok(*number) || unsigned.is_ok_and(|n| n.try_into() == Ok(*number))
            }
            Value::Decimal(number) => wanted.parse() == Ok(*number),
            Value::Flag(flag) => [found.to_string(), flag.to_string()].contains(&plain(wanted)),
            other => plain(&other.to_string()) == plain(wanted),
        };
        (!same).then(|| format!("its {shown} is `{found}`, and not `{wanted}`"))
    }
}

/// Checks a value, and spells it as the event does.
fn field_value(event: &str, key: &str, word: Text<'_>) -> Parsed<String> {
    fn identity<T: TryFrom<u64, Error = OutOfRange> + ToString>(word: Text) -> Parsed<String> {
        values::identity::<T>(word).map(|identity| identity.to_string())
    }
    match key {
        "drb" => identity::<DrbId>(word),
        "qfi" => identity::<Qfi>(word),
        "eps-bearer" => identity::<EpsBearerId>(word),
        "rat" => values::rat(word).map(|rat| rat.to_string()),
        "path" => choose(word, "a return path", &["emm", "sm-tl", "rlc"]).map(Into::into),
        "reason" if event == "drop" => {
            let reasons: Vec<_> = DropReason::ALL.iter().map(|reason| reason.name()).collect();
            choose(word, "a reason for a drop", &reasons).map(Into::into)
        }
        _ => Ok(word.text.into()),
    }
}

fn octets(given: &Arguments, folder: Option<&Path>) -> Parsed<Octets> {
    given.only_with("size", &["pattern"])?;
    for other in ["hex", "size", "udp", "capture"] {
        given.one_of(&[other, "length"])?;
    }
    Ok(match Payload::parse(given, folder)? {
        Some(Payload::One(Sdu::Pattern(size))) if !given.has("pattern") => Octets::Size(size),
        Some(payload) => Octets::Exactly(payload),
        None => given.get("length", payload::sdu_size)?.map_or(Octets::Any, Octets::Size),
    })
}

fn octet_difference(wanted: &[u8], found: &[u8]) -> Option<String> {
    if wanted == found {
        return None;
    }
    let at = wanted.iter().zip(found).take_while(|(wanted, found)| wanted == found).count();
    let from_there = |octets: &[u8]| match &octets[at..octets.len().min(at + 8)] {
        [] => "the end".to_owned(),
        shown => format!("{:#}", Hex(shown)),
    };
    let sizes = match (wanted.len(), found.len()) {
        (wanted, found) if wanted == found => String::new(),
        (wanted, found) => format!("; it has {found} octets, and not {wanted}"),
    };
    Some(format!(
        "the first octet that differs is at offset {at}: expected {}, got {}{sizes}",
        from_there(wanted),
        from_there(found)
    ))
}
