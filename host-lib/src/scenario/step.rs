//! One line of a scenario.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use ueloop_tmc::hex::Hex;
use ueloop_tmc::plan::SessionType;
use ueloop_tmc::qos::QosRules;
use ueloop_tmc::{DecodeError, Drb, Rat, SessionConfig, SessionId};

use super::arguments::Words;
use super::downlink::Downlink;
use super::expect::{Expect, Octets, Pattern};
use super::live::LiveStep;
use super::payload::Payload;
use super::setup::Setup;
use super::tunnel::Endpoints;
use super::ues::Ues;
use super::unchecked::Lane;
use super::{Diagnostic, MAX_LINE_OCTETS, lexer, values};

/// Whether a step may name a file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Files<'a> {
    /// It may not, as on a socket.
    Refused,
    /// A relative name starts from this folder.
    In(&'a Path),
}

#[derive(Clone, Debug)]
pub(super) enum Action {
    Choose(Ues),
    Setup(Setup),
    Tmc(Vec<u8>),
    At(String),
    Downlink(Downlink),
    Wait(Duration),
    WaitForTick,
    ReadUplink(bool),
    Live(LiveStep),
    Expect(Expect),
    /// The step must be refused, with these words in the reason.
    ExpectRefusal(Setup, String),
}

impl Action {
    /// Whether it is played once, however many UEs are chosen.
    pub fn is_for_the_card(&self) -> bool {
        use Action::{Choose, ReadUplink, Wait, WaitForTick};
        matches!(
            self,
            Choose(_) | Wait(_) | WaitForTick | ReadUplink(_) | Self::Expect(Expect::Account(_))
        )
    }

    fn depends_on_rat(&self) -> bool {
        match self {
            Self::Setup(setup) | Self::ExpectRefusal(setup, _) => {
                matches!(setup, Setup::AddDrb(..))
            }
            Self::Expect(Expect::Events(pattern)) => pattern.event == "tmc",
            other => matches!(other, Self::Tmc(_)),
        }
    }
}

/// A step that has been checked, for a [`Player`](super::Player). It prints as it was typed.
#[derive(Clone, Debug)]
pub struct Step {
    pub(super) action: Action,
    /// The line without its comment.
    text: Box<str>,
    span: Range<usize>,
    /// The RAT that it was read for, if that can matter.
    rat: Option<Rat>,
    pub(super) place: Option<(Arc<str>, usize)>,
}

impl Step {
    /// Reads a line, which gives no step if it is blank or a comment.
    ///
    /// `rat` is that in use: it decides how a message in words is encoded.
    pub fn parse(line: &str, rat: Rat, files: Files<'_>) -> Result<Option<Self>, Diagnostic> {
        let line = line.trim_start_matches('\u{feff}');
        Self::read(line, rat, files).map_err(|error| error.in_line(line))
    }

    fn read(line: &str, rat: Rat, files: Files<'_>) -> Result<Option<Self>, Diagnostic> {
        if line.len() > MAX_LINE_OCTETS {
            let message = format!("the line is longer than the limit of {MAX_LINE_OCTETS} octets");
            return Err(Diagnostic::new(0..1, message).with_hint("give one step on each line"));
        }
        let words = lexer::words(line)?;
        let (Some(first), Some(last)) = (words.first(), words.last()) else { return Ok(None) };
        let span = first.span.start..last.span.end;
        let mut words = Words::new(line, &words);
        let others = ["ue", "tmc", "at", "dl", "wait", "expect", "uplink", "stats", "generate"];
        let step = words.choice("a step", &[&Setup::STEPS[..], &others].concat())?;
        let folder = match files {
            Files::In(folder) => Some(folder),
            Files::Refused => None,
        };
        let action = action(step, &mut words, rat, folder)
            .map_err(|error| error.or_hint(format_args!("write {}", usage(step))))?;
        let rat = action.depends_on_rat().then_some(rat);
        Ok(Some(Self { action, text: line[..span.end].into(), span, rat, place: None }))
    }

    /// The step as it reads for a UE in this RAT, since those of a range may be in several.
    pub(super) fn in_rat(&self, rat: Rat) -> Result<Cow<'_, Self>, Diagnostic> {
        if self.rat.is_none_or(|own| own == rat) {
            return Ok(Cow::Borrowed(self));
        }
        let again = Self::parse(&self.text, rat, Files::Refused).map_err(|e| self.locate(e))?;
        let placed = |step| Cow::Owned(Self { place: self.place.clone(), ..step });
        Ok(again.map_or(Cow::Borrowed(self), placed))
    }

    /// The step `drb add`, with nothing but the DRB.
    pub fn add_drb(drb: Drb) -> Self {
        let setup = Setup::AddDrb(drb.into(), Endpoints::default());
        let rat =
            if drb.rat == Rat::default() { String::new() } else { format!(" rat={}", drb.rat) };
        Self::of(Action::Setup(setup), format!("drb add {}{rat}", drb.id))
    }

    /// The step `session`, with the value of a QoS rules IE.
    pub fn qos_rules(session: SessionId, value: &[u8]) -> Result<Self, DecodeError> {
        let config = SessionConfig::default().qos_rules(QosRules::decode(value)?);
        let text = format!("session {session} qos-rules={}", Hex(value));
        Ok(Self::of(
            Action::Setup(Setup::Session(session, config, Default::default(), Some(value.into()))),
            text,
        ))
    }

    /// The step `session`, with nothing but its type.
    pub fn session_type(session: SessionId, session_type: SessionType) -> Self {
        let config = SessionConfig::default().session_type(session_type);
        let text = format!("session {session} type={session_type:?}").to_lowercase();
        Self::of(Action::Setup(Setup::Session(session, config, Default::default(), None)), text)
    }

    /// The step `tmc`, with the octets of a message.
    pub fn tmc(octets: Vec<u8>) -> Self {
        let text = format!("tmc {}", Hex(&octets));
        Self::of(Action::Tmc(octets), text)
    }

    /// The step `at`, with a line of commands.
    pub fn at(line: &str) -> Self {
        Self::of(Action::At(line.into()), format!("at {line}"))
    }

    fn of(action: Action, text: String) -> Self {
        Self { action, span: 0..text.len(), text: text.into(), rat: None, place: None }
    }

    /// How long it waits, if it is a `wait`: for a caller whose time follows another clock.
    #[cfg(feature = "live")]
    pub(crate) fn wait_time(&self) -> Option<Duration> {
        match self.action {
            Action::Wait(time) => Some(time),
            Action::WaitForTick => Some(Duration::from_millis(1)),
            _ => None,
        }
    }

    /// Whether it is a `dl` that lets time pass between its SDUs.
    #[cfg(feature = "live")]
    pub(crate) fn is_paced(&self) -> bool {
        matches!(&self.action, Action::Downlink(downlink) if downlink.pace != super::Pace::Burst)
    }

    /// Whether it is an `expect`.
    pub fn is_check(&self) -> bool {
        matches!(self.action, Action::Expect(_) | Action::ExpectRefusal(..))
    }

    /// Whether it is a TMC message or an AT command, which an observer is also told of as such.
    pub fn is_message(&self) -> bool {
        matches!(self.action, Action::Tmc(_) | Action::At(_))
    }

    /// The capture that it reads.
    pub fn file(&self) -> Option<&Path> {
        match &self.action {
            Action::Downlink(Downlink { payload, .. })
            | Action::Expect(Expect::Events(Pattern {
                octets: Octets::Exactly(payload), ..
            })) => match payload {
                Payload::Capture(file) => Some(&file.path),
                Payload::One(_) => None,
            },
            _ => None,
        }
    }

    /// The lane that it checks, and the most events that it looks at.
    pub(super) fn demand(&self) -> Option<(Lane, u64)> {
        match &self.action {
            Action::Expect(Expect::Events(pattern)) => {
                Some((Lane::of(pattern.event), self.file().map_or(pattern.count, |_| u64::MAX)))
            }
            Action::Expect(Expect::None(lane)) => Some((*lane, 1)),
            _ => None,
        }
    }

    /// Blames the whole step.
    pub(super) fn error(&self, message: impl fmt::Display) -> Diagnostic {
        self.locate(Diagnostic::new(self.span.clone(), message).in_line(&self.text))
    }

    fn locate(&self, error: Diagnostic) -> Diagnostic {
        match &self.place {
            Some((file, line)) => error.at(file, *line),
            None => error,
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows: Vec<_> = super::text::lines(&self.text[self.span.clone()]).collect();
        f.write_str(&super::diagnostic::printable(&rows.join(" ")))
    }
}

fn action(
    step: &str,
    words: &mut Words,
    rat: Rat,
    folder: Option<&Path>,
) -> Result<Action, Diagnostic> {
    let action = match step {
        "ue" => Action::Choose(Ues::parse(words.remainder("the UE")?)?),
        "tmc" => Action::Tmc(values::message(words.remainder("the message")?, rat)?),
        "at" => Action::At(words.remainder("the command")?.text.into()),
        "dl" => Action::Downlink(Downlink::parse(words, folder)?),
        "wait" if words.skip("tick") => Action::WaitForTick,
        "wait" => Action::Wait(values::duration(words.remainder("the time")?)?),
        "uplink" => {
            Action::ReadUplink(words.choice("an uplink step", &["pause", "resume"])? == "resume")
        }
        "drb" if words.skip("tunnel") => Action::Live(LiveStep::move_tunnel(words)?),
        "stats" => {
            Action::Live(LiveStep::Stats { reset: words.arguments(&["reset"])?.has("reset") })
        }
        "generate" => Action::Live(LiveStep::generate(words)?),
        "expect" => match words.choice("something to expect", &Expect::KINDS)? {
            "refused" => {
                let reason = words.keyed("reason").map_or("", |reason| reason.text);
                let step = words.choice("a step that can be refused", &Setup::STEPS)?;
                Action::ExpectRefusal(Setup::parse(step, words, rat)?, reason.to_lowercase())
            }
            kind => Action::Expect(Expect::parse(kind, words, rat, folder)?),
        },
        _ => Action::Setup(Setup::parse(step, words, rat)?),
    };
    words.finish().map(|()| action)
}

/// The forms of every step, one on a line, for a help text. It grows with the language.
pub const STEP_FORMS: &str = "\
ue N|FIRST-LAST
rat nr|lte|utra|gsm|cdma2000
session ID [qos-rules=HEX|WORDS] [address=IP[/LENGTH],...] [type=ip|ethernet|unstructured]
session release ID
eps-bearer ID [tft=HEX|WORDS] [pdn=N] [address=IP[/LENGTH],...]
eps-bearer release ID
drb add ID [rat=nr|lte] [session=ID] [eps-bearer=ID] [qfi=N,...] [default] [ul-header=no]
drb add ID ... [teid=N] [ul-teid=N] [peer=ADDR[:PORT]]
drb map|unmap ID qfi=N,...
drb tunnel ID [teid=N] [ul-teid=N] [peer=ADDR[:PORT]]
drb release ID
mrb add|release multicast=ID|broadcast=LCID|mtch=AREA/MCH/LCID|g-rnti=N
rrc release|connect|suspend|resume|reconfigure|complete
power-off
tmc HEX|WORDS
at TEXT
dl SOURCE hex=HEX|size=OCTETS|udp=SRC:PORT,DST:PORT|capture=FILE [count=N] [every=TIME]
wait TIME|tick
uplink pause|resume
stats [reset]
generate drb=ID [qfi=N] udp=SRC:PORT,DST:PORT rate=PPS [size=OCTETS] [count=N]
generate stop
ss-rsrpb [ssb=N rsrpb=A,B] [period=TIME] [reports=N|infinity]
transmit period=TIME
capability [fr2=yes|no] [musim=yes|no]
t3583 TIME [session=ID]
layer2-id high-first|low-first
expect tmc HEX|WORDS
expect ul|end-marker|sidelink|drop|ignored|warning|account|ue-account [KEY=VALUE ...]
expect at TEXT
expect ue-function NAME [KEY=VALUE ...]
expect service-request|nothing|no NOTICE|refused STEP";

fn usage(step: &str) -> String {
    let forms = STEP_FORMS.lines().filter(|form| form.split(' ').next() == Some(step));
    forms.collect::<Vec<_>>().join(", or ")
}
