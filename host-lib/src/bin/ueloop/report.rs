//! Shows a run: on standard output, as a transcript or as JSON, and passes it on to any trace.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use ueloop::scenario::{Input, Observer, Step};
use ueloop::tmc::Message;
use ueloop::tmc::hex::Hex;
use ueloop::trace::{OutputError, Trace};
use ueloop::{Event, OfUe, Rat, Seconds, Source, Ue, UeId};

use crate::console::{diagnose, printable, printable_lines};
use crate::failure::{Failure, Status};
use crate::options::{CardArgs, OutputArgs};
use crate::signals::{self, Interruptible};

type Out = BufWriter<Interruptible<Stdout>>;

pub struct Report {
    json: bool,
    /// Only the summary is printed.
    pub quiet: bool,
    /// The JSON has the inputs too.
    pub shows_inputs: bool,
    out: Out,
    /// Someone is watching, so each line is shown at once.
    is_terminal: bool,
    pub trace: Option<Trace>,
    /// What the trace may not overwrite.
    inputs: Vec<PathBuf>,
    /// Something has been played, so a trace is worth keeping.
    has_played: bool,
    /// The one that inputs are for.
    ue: UeId,
    /// That of the last event or step.
    last_time: Duration,
    pipe_closed: bool,
    /// The run has a result beside what it prints, so it goes on when nobody reads that.
    pub outlives_reader: bool,
    /// The first write that failed.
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
            shows_inputs: false,
            out: BufWriter::with_capacity(64 << 10, Interruptible(io::stdout())),
            is_terminal: io::stdout().is_terminal(),
            outlives_reader: trace.is_some() || card.vcd.is_some(),
            trace,
            inputs: inputs.into(),
            has_played: false,
            ue: UeId::FIRST,
            last_time: Duration::ZERO,
            pipe_closed: false,
            failure: None,
        })
    }

    /// A line for people, which JSON leaves out.
    pub fn say(&mut self, line: impl Display) {
        if !self.json {
            self.print(|out| writeln!(out, "{}", printable_lines(line)));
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
        self.json_note("scenario", serde_json::json!({ "file": file }));
        if !self.quiet {
            self.say(format_args!("== {}", printable(file)));
        }
    }

    /// A line of JSON about scenarios, which a transcript leaves out.
    pub fn json_note(&mut self, event: &'static str, fields: impl Serialize) {
        if self.json {
            let line = serde_json::to_string(&Line { event, time_ns: 0, fields });
            // A file's name may have the control characters that JSON does not escape by itself.
            let escaped = |c: char| match c.is_control() {
                true => format!("\\u{:04x}", u32::from(c)),
                false => c.into(),
            };
            self.print(|out| writeln!(out, "{}", line?.chars().map(escaped).collect::<String>()));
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
        self.end_card(time);
    }

    /// Closes a run on another UE's program, which keeps no account.
    pub fn end_program(&mut self) {
        let time = std::mem::take(&mut self.last_time);
        self.end_card(time);
    }

    fn end_card(&mut self, time: Duration) {
        self.trace.iter_mut().for_each(|trace| trace.end_card(time));
        self.has_played = true;
        self.flush();
    }

    pub fn flush(&mut self) {
        self.print(Write::flush);
    }

    /// What has made the report ask to stop, unless it is only that its reader has gone.
    pub fn cause_of_stop(&self) -> Option<Failure> {
        let signal =
            signals::caught().map(|name| Failure::usage(format_args!("stopped by {name}")));
        self.failure.clone().or(signal)
    }

    /// The trace of a run that has failed replaces no older one.
    pub fn finish_trace(&mut self, has_failed: bool) {
        self.flush();
        let finished = match self.trace.take() {
            Some(trace) if !has_failed && self.failure.is_none() => trace.finish().map(|()| None),
            Some(trace) if self.has_played => trace.finish_failed(&self.inputs),
            _ => return,
        };
        match finished {
            Ok(None) => {}
            Ok(Some(path)) => diagnose(
                "note",
                format_args!(
                    "the run failed, so its trace is {}, and the older one is as it was",
                    printable(path.display())
                ),
            ),
            Err(error) => drop(self.failure.get_or_insert(error.into())),
        }
    }

    /// Finishes the outputs, and gives the command's result: `outcome`, unless writing failed or a
    /// signal came.
    pub fn finish(mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        self.finish_trace(
            outcome.as_ref().is_err_and(|failure| failure.status != Status::PipeClosed),
        );
        let Some(cause) = self.cause_of_stop() else { return outcome };
        let _ = outcome.inspect_err(Failure::print);
        Err(cause)
    }

    fn json_line(&mut self, object: &impl Serialize) {
        self.print(|out| {
            serde_json::to_writer(&mut *out, object)?;
            writeln!(out)
        });
    }

    fn print(&mut self, write: impl FnOnce(&mut Out) -> io::Result<()>) {
        if self.pipe_closed {
            return;
        }
        let written = write(&mut self.out);
        let shown = written.and_then(|()| if self.is_terminal { self.out.flush() } else { Ok(()) });
        if let Err(error) = shown {
            self.pipe_closed = true;
            // A terminal that has hung up fails too, and the signal says all about that.
            if error.kind() != io::ErrorKind::BrokenPipe && signals::caught().is_none() {
                self.failure.get_or_insert(error.into());
            }
        }
    }

    fn record(&mut self, write: impl FnOnce(&mut Trace) -> Result<(), OutputError>) {
        if let Some(Err(error)) = self.trace.as_mut().map(write) {
            self.failure.get_or_insert(error.into());
            self.trace = None;
        }
    }
}

impl Observer for Report {
    fn event(&mut self, event: &Event<'_>) {
        self.last_time = event.time;
        match (self.quiet, self.json) {
            (true, _) => {}
            (_, true) => self.json_line(event),
            (_, false) => self.say(event),
        }
        self.record(|trace| trace.event(event));
    }

    fn wants_inputs(&self) -> bool {
        self.shows_inputs
    }

    fn input(&mut self, input: &Input) {
        self.json_line(input);
    }

    fn ue(&mut self, ue: UeId) {
        self.ue = ue;
        self.trace.iter_mut().for_each(|trace| trace.select(ue));
    }

    fn step(&mut self, time: Duration, step: &Step) {
        self.last_time = time;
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
        self.failure.is_some()
            || signals::caught().is_some()
            || (self.pipe_closed && !self.outlives_reader)
    }
}
