//! Turns all that crosses the UE into the records of a trace.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ueloop::output::OutputError;
use ueloop::tmc::Message;
use ueloop::trace::{Direction, Pdu, Trace};
use ueloop::{Event, EventKind, Qfi, Rat, Source};

use crate::console::diagnose;
use crate::failure::{Failure, Status};

type Recorded = Result<(), OutputError>;

pub struct Recorder {
    trace: Trace,
    path: PathBuf,
    /// Where the present card's time starts in the trace.
    start: Duration,
    /// That of the last TMC message to the UE.
    rat: Rat,
}

impl Recorder {
    /// The trace may not overwrite any of `inputs`.
    pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<Self, OutputError> {
        let trace = Trace::create(path, inputs)?;
        Ok(Self { trace, path: path.to_owned(), start: Duration::ZERO, rat: Rat::default() })
    }

    pub fn event(&mut self, event: &Event<'_>) -> Recorded {
        let pdu = match &event.kind {
            EventKind::Tmc { message, octets, .. } => {
                let summary = message.summary(self.rat);
                return self.record(event.time, Direction::Uplink, Pdu::Tmc(octets), summary);
            }
            EventKind::Uplink { sdu, route, .. } => route.drb().map_or(Pdu::Sdu(sdu), |drb| {
                Pdu::Drb { id: drb.id.get(), qfi: route.qfi().map(Qfi::get), rqi: false, sdu }
            }),
            EventKind::EndMarker { drb, qfi, .. } => {
                Pdu::EndMarker { drb: drb.id.get(), qfi: qfi.get() }
            }
            EventKind::Sidelink(packet) => Pdu::Sdu(packet),
            EventKind::At(text) => Pdu::At(text),
            _ => return Ok(()),
        };
        self.record(event.time, Direction::Uplink, pdu, format_args!("{:#}", event.kind))
    }

    pub fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) -> Recorded {
        self.rat = rat;
        let message = Message::decode(octets, rat);
        let comment = message.map_or_else(|error| error.to_string(), |m| m.summary(rat));
        self.record(time, Direction::Downlink, Pdu::Tmc(octets), comment)
    }

    pub fn at(&mut self, time: Duration, line: &str) -> Recorded {
        self.record(time, Direction::Downlink, Pdu::At(line), format_args!("at {line}"))
    }

    pub fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) -> Recorded {
        let pdu = match source {
            Source::Drb { drb, qfi, rqi, .. } => {
                Pdu::Drb { id: drb.id.get(), qfi: qfi.map(Qfi::get), rqi, sdu }
            }
            _ => Pdu::Sdu(sdu),
        };
        self.record(time, Direction::Downlink, pdu, format_args!("dl {source}"))
    }

    /// The next card's time follows on from this much of the present one's.
    pub fn end_card(&mut self, time: Duration) {
        self.start += time;
    }

    /// Puts the trace in place, if a run with this outcome is to leave one.
    pub fn finish(self, outcome: &Result<(), Failure>) -> Recorded {
        match outcome {
            Ok(()) => self.trace.finish(),
            Err(_) if self.path.is_file() => {
                let path = self.path.display();
                diagnose("note", format_args!("the run failed, so {path} is as it was"));
                Ok(())
            }
            // What led up to a failed check is worth a look.
            Err(Failure { status: Status::Check, .. }) => self.trace.finish(),
            Err(_) => Ok(()),
        }
    }

    fn record(&mut self, time: Duration, to: Direction, pdu: Pdu, note: impl Display) -> Recorded {
        self.trace.record((self.start + time).as_nanos() as u64, to, pdu, note)
    }
}
