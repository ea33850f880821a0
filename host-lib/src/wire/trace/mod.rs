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

#[cfg(feature = "live")]
mod backlog;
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

    /// Finishes the trace of a run that failed. An older file of its name stays, and the trace then
    /// becomes NAME.failed.EXTENSION, which is returned, unless that is one of `inputs`.
    pub fn finish_failed(mut self, inputs: &[PathBuf]) -> Result<Option<PathBuf>, OutputError> {
        let other_name = self.file.file.spare_older(inputs)?;
        self.finish().map(|()| other_name)
    }

    fn input(&mut self, time: Duration, pdu: Pdu, note: impl Display) -> Recorded {
        self.file.record(self.time_ns(time), self.selected, Direction::Downlink, pdu, note)
    }

    fn output(&mut self, event: &Event<'_>, pdu: Pdu, note: impl Display) -> Recorded {
        self.file.record(self.time_ns(event.time), event.ue, Direction::Uplink, pdu, note)
    }

    fn time_ns(&self, time: Duration) -> u64 {
        #[cfg(feature = "live")]
        if self.file.backlog.is_some() {
            return std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
        }
        self.start.saturating_add(time).as_nanos() as u64
    }
}

#[cfg(feature = "live")]
impl Trace {
    /// From now on its times are those of the wall clock, and no write waits for a reader.
    pub(crate) fn go_live(&mut self) -> Recorded {
        let backlog = self.file.file.unbuffered().and_then(backlog::Backlog::new);
        self.file.backlog = Some(backlog.map_err(|cause| self.file.file.error(cause))?);
        Ok(())
    }

    /// Records a GTP-U message between a peer and our own end.
    pub(crate) fn datagram(
        &mut self,
        ue: UeId,
        direction: Direction,
        ends: [std::net::SocketAddr; 2],
        parts: [&[u8]; 2],
        comment: impl Display,
    ) -> Recorded {
        let time_ns = self.time_ns(Duration::ZERO);
        self.file.record(time_ns, ue, direction, Pdu::Datagram(ends, parts), comment)
    }

    /// Writes what the file takes now.
    pub(crate) fn flush(&mut self) -> Recorded {
        self.with_backlog(backlog::Backlog::flush)
    }

    /// Writes the rest, and says how many records a pipe has missed.
    pub(crate) fn drain(&mut self) -> Result<u64, OutputError> {
        self.with_backlog(backlog::Backlog::drain)
    }

    fn with_backlog<T: Default>(
        &mut self,
        write: fn(&mut backlog::Backlog, &std::fs::File) -> std::io::Result<T>,
    ) -> Result<T, OutputError> {
        let TraceFile { file, backlog: Some(backlog), .. } = &mut self.file else {
            return Ok(T::default());
        };
        let written = file.unbuffered().and_then(|file| write(backlog, file));
        written.map_err(|cause| file.error(cause))
    }
}
