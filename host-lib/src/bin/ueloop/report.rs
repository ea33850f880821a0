//! Shows a run: as a transcript or as JSON on standard output, and as a trace.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use ueloop::scenario::{Observer, Step};
use ueloop::tmc::Message;
use ueloop::tmc::hex::Hex;
use ueloop::trace::{Direction, Pdu, Trace};
use ueloop::{Account, Event, EventKind, Qfi, Rat, Seconds, Source, Ue};

use crate::failure::{Failure, Status, diagnose};
use crate::options::OutputArgs;

pub struct Report {
    json: bool,
    /// Only the summary is printed.
    pub quiet: bool,
    out: BufWriter<Stdout>,
    /// Someone is watching, so each line is shown at once.
    is_terminal: bool,
    trace: Option<(Trace, PathBuf)>,
    /// Where the present card's time starts in the trace.
    trace_start: Duration,
    /// That of the last TMC message to the UE.
    rat: Rat,
    pipe_closed: bool,
    /// The run has a result beside what it prints, so it goes on when nobody reads that.
    pub outlives_reader: bool,
    failure: Option<Failure>,
}

/// A line of JSON that is not an event of the UE.
#[derive(Serialize)]
pub struct Line<T> {
    pub event: &'static str,
    pub time_ns: u64,
    #[serde(flatten)]
    pub fields: T,
}

impl Report {
    /// The trace may not overwrite any of `inputs`.
    pub fn new(args: &OutputArgs, inputs: &[PathBuf]) -> Result<Self, Failure> {
        let trace = match &args.trace {
            Some(path) => Some((Trace::create(path, inputs)?, path.clone())),
            None => None,
        };
        Ok(Self {
            json: args.json,
            quiet: args.quiet,
            out: BufWriter::with_capacity(64 << 10, io::stdout()),
            is_terminal: io::stdout().is_terminal(),
            outlives_reader: trace.is_some(),
            trace,
            trace_start: Duration::ZERO,
            rat: Rat::default(),
            pipe_closed: false,
            failure: None,
        })
    }

    /// A line for people, which JSON leaves out.
    pub fn say(&mut self, line: impl Display) {
        if !self.json {
            self.print(|out| writeln!(out, "{line}"));
        }
    }

    /// Shows an input of the UE in the transcript.
    pub fn input(&mut self, time: Duration, what: impl Display) {
        if !self.quiet {
            self.say(format_args!("{}  > {what}", Seconds(time)));
        }
    }

    /// Opens one scenario of several.
    pub fn heading(&mut self, file: &str) {
        if self.json {
            let fields = serde_json::json!({ "file": file });
            self.json_line(&Line { event: "scenario", time_ns: 0, fields });
        } else if !self.quiet {
            self.say(format_args!("== {file}"));
        }
    }

    /// Figures that belong with the summary.
    pub fn note(&mut self, event: &'static str, time: Duration, fields: impl Serialize + Display) {
        self.say(&fields);
        if self.json {
            self.json_line(&Line { event, time_ns: time.as_nanos() as u64, fields });
        }
    }

    /// Closes a run on one card.
    pub fn summary(&mut self, ue: &Ue) {
        let (time, account): (_, Account) = (ue.now(), ue.account());
        if self.json {
            let time_ns = time.as_nanos() as u64;
            self.json_line(&Line { event: "summary", time_ns, fields: account });
        }
        let clock = if ue.is_simulated() { "simulated time" } else { "wall time" };
        self.say(format_args!("{account}, in {:.6} s of {clock}", time.as_secs_f64()));
        self.trace_start += time;
        self.flush();
    }

    pub fn flush(&mut self) {
        self.print(Write::flush);
    }

    /// Finishes the outputs, and gives the command's result: `outcome`, unless writing failed.
    pub fn finish(mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        self.flush();
        self.failure.map_or(Ok(()), Err)?;
        match (self.trace, &outcome) {
            (Some((trace, _)), Ok(())) => trace.finish()?,
            (Some((_, path)), Err(_)) if path.is_file() => {
                diagnose(
                    "note",
                    format_args!("the run failed, so {} is as it was", path.display()),
                );
            }
            // What led up to a failed check is worth a look.
            (Some((trace, _)), Err(Failure { status: Status::Check, .. })) => trace.finish()?,
            _ => {}
        }
        outcome
    }

    fn json_line(&mut self, object: &impl Serialize) {
        self.print(|out| {
            serde_json::to_writer(&mut *out, object)?;
            writeln!(out)
        });
    }

    fn print(&mut self, write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>) {
        if self.pipe_closed || self.failure.is_some() {
            return;
        }
        let written = write(&mut self.out);
        match written.and_then(|()| if self.is_terminal { self.out.flush() } else { Ok(()) }) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.pipe_closed = true,
            Err(error) => self.failure = Some(error.into()),
            Ok(()) => {}
        }
    }

    fn record(&mut self, time: Duration, direction: Direction, pdu: Pdu, comment: impl Display) {
        let time_ns = (self.trace_start + time).as_nanos() as u64;
        if let Some((trace, _)) = &mut self.trace
            && let Err(error) = trace.record(time_ns, direction, pdu, comment)
        {
            self.failure.get_or_insert(error.into());
        }
    }
}

impl Observer for Report {
    fn event(&mut self, event: &Event<'_>) {
        match (self.quiet, self.json) {
            (true, _) => {}
            (_, true) => self.json_line(event),
            (_, false) => self.say(event),
        }
        let pdu = match &event.kind {
            _ if self.trace.is_none() => return,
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
            _ => return,
        };
        self.record(event.time, Direction::Uplink, pdu, format_args!("{:#}", event.kind));
    }

    fn step(&mut self, time: Duration, step: &Step) {
        if self.quiet || self.json || step.is_message() {
            return;
        }
        let mut text = step.to_string();
        if let Some((end, _)) = text.char_indices().nth(100) {
            text.replace_range(end.., "…");
        }
        let sign = if step.is_check() { "ok" } else { " >" };
        self.say(format_args!("{} {sign} {text}", Seconds(time)));
    }

    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {
        self.rat = rat;
        let message = Message::decode(octets, rat);
        let name = message.as_ref().map_or("(malformed)", Message::name);
        self.input(time, format_args!("tmc {name}  {:#}", Hex(octets)));
        let comment = message.map_or_else(|error| error.to_string(), |m| m.summary(rat));
        self.record(time, Direction::Downlink, Pdu::Tmc(octets), comment);
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.input(time, format_args!("at {}", line.replace(char::is_control, " ")));
        self.record(time, Direction::Downlink, Pdu::At(line), format_args!("at {line}"));
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        let pdu = match source {
            Source::Drb { drb, qfi, rqi, .. } => {
                Pdu::Drb { id: drb.id.get(), qfi: qfi.map(Qfi::get), rqi, sdu }
            }
            _ => Pdu::Sdu(sdu),
        };
        self.record(time, Direction::Downlink, pdu, format_args!("dl {source}"));
    }

    fn warning(&mut self, text: &str) {
        self.flush();
        diagnose("warning", text);
    }

    fn wants_to_stop(&self) -> bool {
        self.failure.is_some() || (self.pipe_closed && !self.outlives_reader)
    }
}
