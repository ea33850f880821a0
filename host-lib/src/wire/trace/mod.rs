//! Writes what crosses a UE as a pcapng file that Wireshark opens with no settings.
//!
//! ```
//! use ueloop::trace::Trace;
//! use ueloop::{Card, CardKind, Options, Rat};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("trace.pcapng");
//! let mut ue = Card::open(CardKind::Model, &Options::default())?.into_ue();
//! let mut trace = Trace::create(path, &[])?;
//!
//! let activate = [0x0f, 0x84, 0x00];
//! trace.tmc(ue.now(), &activate, Rat::Nr)?;
//! ue.tmc(&activate)?;
//! let mut events = Vec::new();
//! ue.drain(|event| events.push(event.to_static()))?;
//! events.iter().try_for_each(|event| trace.event(event))?;
//! trace.finish()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod file;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ueloop_tmc::{Message, Qfi, Rat, Source};

use self::file::{Pdu, TraceFile};
use crate::wire::gtpu::Direction;
pub use crate::wire::output::OutputError;
use crate::{Event, EventKind, UeId};

type Recorded = Result<(), OutputError>;

/// A trace being written. It takes its name only at [`finish`](Self::finish), and until then an
/// older file of that name stays whole. Times are those of the card.
#[derive(Debug)]
pub struct Trace {
    file: TraceFile,
    /// Where the present card's time starts in the trace.
    start: Duration,
    selected: UeId,
    /// That of the last TMC message to each UE.
    rats: BTreeMap<UeId, Rat>,
}

impl Trace {
    /// Starts a trace, unless `path` is one of `inputs` under any name.
    pub fn create(path: impl AsRef<Path>, inputs: &[PathBuf]) -> Result<Self, OutputError> {
        let file = TraceFile::create(path, inputs)?;
        Ok(Self { file, start: Duration::ZERO, selected: UeId::FIRST, rats: BTreeMap::new() })
    }

    /// Chooses the UE that inputs are recorded for from now on. It is UE 0 at first.
    pub fn select(&mut self, ue: UeId) {
        self.selected = ue;
    }

    /// Records an output of the UE. Notices, such as drops, cross no interface and are left out.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn event(&mut self, event: &Event<'_>) -> Result<(), OutputError> {
        let pdu =
            match &event.kind {
                EventKind::Tmc { message, octets } => {
                    let summary =
                        message.summary(self.rats.get(&event.ue).copied().unwrap_or_default());
                    return self.output(event, Pdu::Tmc(octets), summary);
                }
                EventKind::Uplink { sdu, route } => route.drb().map_or(Pdu::Sdu(sdu), |drb| {
                    Pdu::Drb { id: drb.id.get(), qfi: route.qfi().map(Qfi::get), rqi: false, sdu }
                }),
                EventKind::EndMarker { drb, qfi } => {
                    Pdu::EndMarker { drb: drb.id.get(), qfi: qfi.get() }
                }
                EventKind::Sidelink(packet) => Pdu::Sdu(packet),
                EventKind::At(text) => Pdu::At(text),
                EventKind::ServiceRequest
                | EventKind::UeFunction(_)
                | EventKind::Ignored(_)
                | EventKind::Drop { .. }
                | EventKind::Warning(_) => return Ok(()),
            };
        self.output(event, pdu, format_args!("{:#}", event.kind))
    }

    /// Records a TMC message to the UE, with its decoding as the packet's comment.
    pub fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) -> Result<(), OutputError> {
        self.rats.insert(self.selected, rat);
        let message = Message::decode(octets, rat);
        let comment = message.map_or_else(|error| error.to_string(), |m| m.summary(rat));
        self.input(time, Pdu::Tmc(octets), comment)
    }

    /// Records a line of AT commands.
    pub fn at(&mut self, time: Duration, line: &str) -> Result<(), OutputError> {
        self.input(time, Pdu::At(line), format_args!("at {line}"))
    }

    /// Records a downlink SDU.
    pub fn downlink(
        &mut self,
        time: Duration,
        source: Source,
        sdu: &[u8],
    ) -> Result<(), OutputError> {
        let pdu = match source {
            Source::Drb { drb, qfi, rqi, .. } => {
                Pdu::Drb { id: drb.id.get(), qfi: qfi.map(Qfi::get), rqi, sdu }
            }
            _ => Pdu::Sdu(sdu),
        };
        self.input(time, pdu, format_args!("dl {source}"))
    }

    /// Says that the card ran for this long, so that the next card's time follows on from there.
    pub fn end_card(&mut self, time: Duration) {
        self.start = self.start.saturating_add(time);
    }

    /// Puts the trace in place of any older file of its name.
    pub fn finish(self) -> Result<(), OutputError> {
        self.file.finish()
    }

    fn input(&mut self, time: Duration, pdu: Pdu, note: impl Display) -> Recorded {
        self.file.record(self.time_ns(time), self.selected, Direction::Downlink, pdu, note)
    }

    fn output(&mut self, event: &Event<'_>, pdu: Pdu, note: impl Display) -> Recorded {
        self.file.record(self.time_ns(event.time), event.ue, Direction::Uplink, pdu, note)
    }

    fn time_ns(&self, time: Duration) -> u64 {
        self.start.saturating_add(time).as_nanos() as u64
    }
}
