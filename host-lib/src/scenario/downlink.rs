//! The `dl` step.

use std::path::Path;
use std::time::Duration;

use ueloop_tmc::{DiscoveryCode, Drb, DrbId, MbsBearer, Qfi, Rat, Source, TestControl};

use super::arguments::{Argument, Arguments, Words, choose};
use super::lexer::Text;
use super::payload::{self, Payload};
use super::values::{self, identity};
use super::{Diagnostic, MAX_COUNT};

pub(super) const BEARERS: [&str; 4] = ["multicast=", "broadcast=", "mtch=", "g-rnti="];
const OTHER_SOURCES: [&str; 8] =
    ["drb=", "stch=", "pscch=", "pscch", "pssch=", "discovery=", "esm", "sms"];

/// A DRB as a step names it.
#[derive(Clone, Copy, Debug)]
pub(super) struct DrbName {
    pub id: DrbId,
    pub rat: Option<Rat>,
}

impl DrbName {
    /// With no RAT given, it is that in use, unless only the other has a DRB of this number.
    pub fn resolve(self, ue: &TestControl) -> Drb {
        let [named, nr, lte] = [self.rat.unwrap_or(ue.settings().rat), Rat::Nr, Rat::Lte]
            .map(|rat| Drb { rat, id: self.id });
        let established = |drb: &Drb| self.rat.is_none() && ue.plan().drbs.contains_key(drb);
        [named, nr, lte].into_iter().find(established).unwrap_or(named)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Origin {
    Drb { name: DrbName, qfi: Option<Qfi>, rdi: bool, rqi: bool },
    Other(Source),
}

impl Origin {
    pub fn resolve(self, ue: &TestControl) -> Source {
        match self {
            Self::Drb { name, qfi, rdi, rqi } => {
                Source::Drb { drb: name.resolve(ue), qfi, rdi, rqi }
            }
            Self::Other(source) => source,
        }
    }
}

/// When the SDUs of a step are sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pace {
    /// As fast as the card takes them.
    #[default]
    Burst,
    /// One in each such time.
    Every(Duration),
    /// With the spacing that they had in their capture.
    Capture,
}

#[derive(Clone, Debug)]
pub(super) struct Downlink {
    pub origin: Origin,
    pub payload: Payload,
    pub count: u64,
    pub pace: Pace,
}

impl Downlink {
    pub fn parse(words: &mut Words, folder: Option<&Path>) -> Result<Self, Diagnostic> {
        let details = ["rat=", "qfi=", "rdi", "rqi", "count=", "every=", "pace="];
        let known = [&OTHER_SOURCES[..], &BEARERS, &payload::KEYS, &details].concat();
        let arguments = words.arguments(&known)?;
        let origin = origin(&arguments)?;
        let payload = Payload::parse(&arguments, folder)?;
        let payload = payload.ok_or_else(|| Payload::missing(&arguments))?;

        arguments.one_of(&["every", "pace"])?;
        arguments.only_with("capture", &["pace"])?;
        let as_captured = arguments.get("pace", |word| choose(word, "a pace", &["capture"]))?;
        let pace = match arguments.get("every", values::duration)? {
            Some(interval) => Pace::Every(interval),
            None => as_captured.map_or(Pace::Burst, |_| Pace::Capture),
        };
        Ok(Self { origin, payload, count: arguments.get("count", count)?.unwrap_or(1), pace })
    }
}

pub(super) fn count(word: Text<'_>) -> Result<u64, Diagnostic> {
    values::within(word, "the count", 1..=MAX_COUNT)
}

fn origin(arguments: &Arguments) -> Result<Origin, Diagnostic> {
    let given = arguments.one_of(&[&OTHER_SOURCES[..], &BEARERS].concat())?.ok_or_else(|| {
        let hint = format!("give one of: {}, {}", OTHER_SOURCES.join(", "), BEARERS.join(", "));
        arguments.missing("the source").with_hint(hint)
    })?;
    arguments.only_with("drb", &["rat", "qfi", "rdi", "rqi"])?;
    if !arguments.has("capture") {
        arguments.only_with("qfi", &["rdi", "rqi"])?;
    }
    Ok(Origin::Other(match (given.key, given.value) {
        ("drb", Some(id)) => {
            return Ok(Origin::Drb {
                name: DrbName { id: identity(id)?, rat: arguments.get("rat", values::rat)? },
                qfi: arguments.get("qfi", identity)?,
                rdi: arguments.has("rdi"),
                rqi: arguments.has("rqi"),
            });
        }
        ("stch", Some(destination)) => Source::Stch(identity(destination)?),
        ("pscch", destination) => Source::Pscch(destination.map(identity).transpose()?),
        ("pssch", Some(destination)) => Source::Pssch(identity(destination)?),
        ("discovery", Some(code)) => {
            Source::Discovery(DiscoveryCode::from_low_bits(values::number(code)?))
        }
        ("esm", _) => Source::Esm,
        ("sms", _) => Source::Sms,
        _ => Source::Mbs(bearer(given)?),
    }))
}

/// One of [`BEARERS`].
pub(super) fn bearer(given: Argument<'_>) -> Result<MbsBearer, Diagnostic> {
    let value = given.value.unwrap_or(given.name);
    Ok(match (given.key, &value.split('/').collect::<Vec<_>>()[..]) {
        ("multicast", _) => MbsBearer::Multicast(identity(value)?),
        ("broadcast", _) => MbsBearer::Broadcast(identity(value)?),
        ("g-rnti", _) => MbsBearer::ScMtch(values::within(value, "the g-RNTI", 0..=u16::MAX)?),
        (_, &[area, mch, lcid]) => MbsBearer::Mtch {
            area: values::within(area, "the MBSFN area", 0..=u8::MAX)?,
            mch: identity(mch)?,
            lcid: identity(lcid)?,
        },
        _ => return Err(values::not(value, "an MTCH").with_hint("write mtch=AREA/MCH/LCID")),
    })
}
