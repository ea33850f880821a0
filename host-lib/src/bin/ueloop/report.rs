//! Shows a run: on standard output, as a transcript or as JSON, and passes it on to any trace.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use ueloop::scenario::{Observer, Step};
use ueloop::tmc::Message;
use ueloop::tmc::hex::Hex;
use ueloop::trace::{OutputError, Trace};
use ueloop::{Event, OfUe, Rat, Seconds, Source, Ue, UeId};

use crate::console::diagnose;
use crate::failure::{Failure, Status};
use crate::options::{CardArgs, OutputArgs};

pub struct Report {
    json: bool,
    /// Only the summary is printed.
    pub quiet: bool,
    out: BufWriter<Stdout>,
    /// Someone is watching, so each line is shown at once.
    is_terminal: bool,
    pub trace: Option<Trace>,
    trace_path: Option<PathBuf>,
    /// The one that inputs are for.
    ue: UeId,
    pipe_closed: bool,
    /// The run has a result beside what it prints, so it goes on when nobody reads that.
    pub outlives_reader: bool,
    failure: Option<Failure>,
}

/// A line of JSON that is not an event of the UE.
#[derive(Serialize)]
struct Line<T> {
    event: &'static str,
    time_ns: u64,
    #[serde(flatten)]
    fields: T,
}

impl Report {
    /// The trace may not overwrite any of `inputs`.
    pub fn new(args: &OutputArgs, card: &CardArgs, inputs: &[PathBuf]) -> Result<Self, Failure> {
        let trace = args.trace.as_ref().map(|path| Trace::create(path, inputs)).transpose()?;
        Ok(Self {
            json: args.json,
            quiet: args.quiet,
            out: BufWriter::with_capacity(64 << 10, io::stdout()),
            is_terminal: io::stdout().is_terminal(),
            outlives_reader: trace.is_some() || card.vcd.is_some(),
            trace,
            trace_path: args.trace.clone(),
            ue: UeId::FIRST,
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
            self.say(format_args!("{}  > {}{what}", Seconds(time), OfUe(self.ue)));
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
        let (time, account) = (ue.now(), ue.account());
        if self.json {
            let time_ns = time.as_nanos() as u64;
            self.json_line(&Line { event: "summary", time_ns, fields: account });
        }
        let clock = if ue.is_simulated() { "simulated time" } else { "wall time" };
        self.say(format_args!("{account}, in {:.6} s of {clock}", time.as_secs_f64()));
        self.trace.iter_mut().for_each(|trace| trace.end_card(time));
        self.flush();
    }

    pub fn flush(&mut self) {
        self.print(Write::flush);
    }

    /// Finishes the outputs, and gives the command's result: `outcome`, unless writing failed.
    pub fn finish(mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        self.flush();
        self.failure.map_or(Ok(()), Err)?;
        if let Some((trace, path)) = self.trace.zip(self.trace_path) {
            match &outcome {
                Err(_) if path.is_file() => {
                    diagnose(
                        "note",
                        format_args!("the run failed, so {} is as it was", path.display()),
                    );
                }
                // What led up to a failed check is worth a look.
                Ok(()) | Err(Failure { status: Status::Check, .. }) => trace.finish()?,
                Err(_) => {}
            }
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

    fn record(&mut self, write: impl FnOnce(&mut Trace) -> Result<(), OutputError>) {
        if let Some(Err(error)) = self.trace.as_mut().map(write) {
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
        self.record(|trace| trace.event(event));
    }

    fn ue(&mut self, ue: UeId) {
        self.ue = ue;
        self.trace.iter_mut().for_each(|trace| trace.select(ue));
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
        let name = Message::decode(octets, rat).as_ref().map_or("(malformed)", Message::name);
        self.input(time, format_args!("tmc {name}  {:#}", Hex(octets)));
        self.record(|trace| trace.tmc(time, octets, rat));
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.input(time, format_args!("at {}", line.replace(char::is_control, " ")));
        self.record(|trace| trace.at(time, line));
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        self.record(|trace| trace.downlink(time, source, sdu));
    }

    fn warning(&mut self, text: &str) {
        self.flush();
        diagnose("warning", text);
    }

    fn wants_to_stop(&self) -> bool {
        self.failure.is_some() || (self.pipe_closed && !self.outlives_reader)
    }
}
