//! Plays an `expect` on the program's events.

use std::fmt::Write;
use std::time::Duration;

use ueloop_tmc::hex::Hex;
use ueloop_tmc::message::LoopSetup;
use ueloop_tmc::{MessageType, Rat, TestControl};

use super::link::{Halt, Link};
use super::received::Output;
use crate::UeId;
use crate::scenario::expect::{Expect, Octets, Pattern};
use crate::scenario::payload::Payload;
use crate::scenario::unchecked::Lane;
use crate::scenario::{Input, Observer, Step};
use crate::wire::capture::CaptureError;

/// How much later than the model's an event may come. A delay may be a tenth too long.
const LEAST_TOLERANCE: Duration = Duration::from_millis(100);

/// Whether the standards require what this step checks.
pub(super) fn is_required(expect: &Expect) -> bool {
    let lanes = [Lane::OUTPUTS, Lane::of("sidelink"), Lane::of("service-request")];
    match expect {
        Expect::Events(pattern) => lanes.contains(&Lane::of(pattern.event)),
        Expect::None(lane) => lanes.contains(lane),
        _ => false,
    }
}

pub(super) enum Unmet {
    Differs(Difference),
    Halt(Halt),
    Capture(CaptureError),
}

pub(super) struct Difference {
    pub summary: String,
    /// The start of the octets that were expected.
    octets: Option<String>,
    came: String,
    hint: Option<String>,
}

impl Difference {
    /// The lines that follow the step in a failure.
    pub fn details(&self, step: &Step, clause: &str, sent: &[&str]) -> String {
        let step = step.to_string();
        let expected = step.split_once(char::is_whitespace).map_or(&*step, |(_, what)| what.trim());
        let mut text = format!("\n  clause:   {clause}");
        let _ = write!(text, "\n  sent:     {}", sent.join("\n            "));
        let _ = write!(text, "\n  expected: {expected:.120}");
        let is_news = |octets: &&String| !expected.replace(' ', "").contains(*octets);
        text.extend(self.octets.iter().filter(is_news).map(|octets| format!("  ({octets})")));
        let _ = write!(text, "\n  came:     {}", self.came);
        text.extend(self.hint.iter().map(|hint| format!("\n  hint:     {hint}")));
        text
    }
}

/// The clause for a scenario that names none: that of what the UE is doing.
pub(super) fn likely_clause(expect: &Expect, ue: &TestControl) -> &'static str {
    let rat = ue.settings().rat;
    let (event, message) = match expect {
        Expect::Events(Pattern {
            event: "tmc",
            octets: Octets::Exactly(Payload::One(sdu)),
            ..
        }) => ("tmc", sdu.octets().get(1).copied().and_then(MessageType::from_code)),
        Expect::Events(pattern) => (pattern.event, None),
        _ => ("", None),
    };
    let (nr, lte) = match (message, ue.closed_loop()) {
        (Some(MessageType::ActivateTestModeComplete), _) => ("TS 38.509 5.2.2", "TS 36.509 5.3.2"),
        (Some(MessageType::DeactivateTestModeComplete), _) => {
            ("TS 38.509 5.2.3", "TS 36.509 5.3.3")
        }
        (Some(MessageType::CloseLoopComplete), _) => ("TS 38.509 5.3.2", "TS 36.509 5.4.2"),
        (Some(MessageType::OpenLoopComplete), _) => ("TS 38.509 5.3.3", "TS 36.509 5.4.5"),
        (Some(other), _) => return other.clause(rat),
        _ if event == "at" => ("TS 38.509 8", "TS 36.509 8"),
        (_, None) => ("TS 38.509 5.2.2", "TS 36.509 5.3.2"),
        (_, Some(LoopSetup::A(_))) => ("TS 38.509 5.3.4.1", "TS 36.509 5.4.3"),
        (_, Some(LoopSetup::B(_))) => ("TS 38.509 5.3.4.2", "TS 36.509 5.4.4"),
        _ => ("TS 38.509 5.3.4", "TS 36.509 5.4"),
    };
    if rat == Rat::Nr { nr } else { lte }
}

/// One `expect`, for one UE.
pub(super) struct Check<'a, 'b, O> {
    pub link: &'a mut Link<'b, O>,
    pub ue: UeId,
    /// The model's.
    pub state: &'a TestControl,
    /// How many events it has checked off.
    pub matched: u64,
}

impl<O: Observer> Check<'_, '_, O> {
    pub fn all(&mut self, expect: &Expect) -> Result<(), Unmet> {
        match expect {
            Expect::Events(pattern) => match &pattern.octets {
                Octets::Exactly(Payload::One(sdu)) => {
                    self.next(pattern, Some(&sdu.octets()), pattern.count)
                }
                Octets::Exactly(Payload::Capture(file)) => (0..pattern.count).try_for_each(|_| {
                    let drb = self.link.received.find(self.ue, pattern).and_then(|(_, o)| o.drb());
                    let mut capture = file.open(self.state.plan(), drb).map_err(Unmet::Capture)?;
                    while let Some(packet) = capture.next_packet().map_err(Unmet::Capture)? {
                        self.next(pattern, Some(packet.sdu), 1)?;
                    }
                    Ok(())
                }),
                Octets::Any | Octets::Size(_) => self.next(pattern, None, pattern.count),
            },
            Expect::None(lane) => self.none(*lane),
            _ => Ok(()),
        }
    }

    fn none(&mut self, lane: Lane) -> Result<(), Unmet> {
        match self.link.received.runs(self.ue, lane).next() {
            None => Ok(()),
            Some((output, _)) => Err(Unmet::Differs(Difference {
                summary: format!("expected nothing, but got {output}"),
                octets: None,
                came: output.to_string(),
                hint: None,
            })),
        }
    }

    fn next(
        &mut self,
        pattern: &Pattern,
        octets: Option<&[u8]>,
        mut left: u64,
    ) -> Result<(), Unmet> {
        let (lane, mut has_waited) = (Lane::of(pattern.event), false);
        while left > 0 {
            let received = &self.link.received;
            let (output, hint) = match received.find(self.ue, pattern) {
                Some((place, output)) => match output.difference(pattern, octets) {
                    None => {
                        let taken = self.link.received.take(self.ue, lane, place, left);
                        (self.matched, left) = (self.matched + taken, left - taken);
                        continue;
                    }
                    difference => (Some(output), difference),
                },
                None if !std::mem::replace(&mut has_waited, true) => {
                    match self.link.exchange(&Input::wait(self.tolerance())) {
                        // A program that has no time has had its chance.
                        Ok(()) | Err(Halt::Unsupported(_)) => continue,
                        Err(halt) => return Err(Unmet::Halt(halt)),
                    }
                }
                None => {
                    let other = received.runs(self.ue, lane).next().map(|(output, _)| output);
                    (other, other.and_then(|other| other.difference(pattern, octets)))
                }
            };
            return Err(Unmet::Differs(self.difference(pattern.event, octets, output, hint)));
        }
        Ok(())
    }

    fn tolerance(&self) -> Duration {
        let delay = match self.state.closed_loop() {
            Some(LoopSetup::B(delay)) => (*delay).into(),
            Some(LoopSetup::G(setup) | LoopSetup::H(setup)) => setup.delay.into(),
            _ => Duration::ZERO,
        };
        LEAST_TOLERANCE.max(delay / 10)
    }

    fn difference(
        &self,
        event: &str,
        octets: Option<&[u8]>,
        output: Option<&Output>,
        hint: Option<String>,
    ) -> Difference {
        const SHOWN: usize = 20;
        let after = if self.matched > 0 { format!("after {} ", self.matched) } else { "".into() };
        let outcome = output.map_or("nothing came".into(), |output| format!("got {output}"));
        let start = |octets: &[u8]| match octets.split_at_checked(SHOWN) {
            Some((start, [_, ..])) => format!("{} octets {}…", octets.len(), Hex(start)),
            _ => Hex(octets).to_string(),
        };
        Difference {
            summary: format!("expected {event}, but {after}{outcome}"),
            octets: octets.map(start),
            came: output.map_or("nothing".into(), Output::to_string),
            hint,
        }
    }
}
