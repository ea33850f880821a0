//! `ueloop run`: plays scenarios, each on a freshly started card or program.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::{Args, ValueHint};
use serde_json::json;
use ueloop::output::{OutputFile, refuse_shared};
use ueloop::scenario::dut::{Dut, DutError, Verdict};
use ueloop::scenario::{Observer, Player, STEP_FORMS, Scenario, Step};

use crate::cases::{Case, Outcome, Row, Tally, by_clause};
use crate::console::{diagnose, printable};
use crate::failure::{Failure, Status};
use crate::options::{CardArgs, OutputArgs};
use crate::report::Report;
use crate::suite::Loaded;
use crate::{junit, prompt, signals, suite};

/// A program that hangs or never answers in this many scenarios in a row gets no more.
const MAX_UNRESPONSIVE: usize = 3;

const EXAMPLES: &str = "\
Examples:
  ueloop run examples/mode-a.ueloop
  ueloop run -q --card verilator --junit report.xml conformance/*.ueloop
  ueloop run -q --suite --dut 'python3 adapters/mode_a.py'
  ueloop run --suite mode-a --card model --inputs --json
  printf 'tmc 0f 84 00\\nexpect tmc 0f 85\\n' | ueloop run --json -";

#[derive(Args, Debug)]
#[command(after_help = EXAMPLES, after_long_help = long_help())]
pub struct Run {
    /// Scenario files. `-` is standard input, and a prompt if that is a terminal
    #[arg(required_unless_present = "suite", value_name = "SCENARIO")]
    #[arg(value_hint = ValueHint::FilePath)]
    scenarios: Vec<PathBuf>,
    /// Play the built-in conformance suite: all of it, or the scenarios with a SCENARIO in their name
    #[arg(long)]
    suite: bool,
    /// Play on another UE in place of a card: the shell command that starts its adapter
    #[arg(long, value_name = "COMMAND", value_hint = ValueHint::CommandString)]
    #[arg(conflicts_with = "vcd")]
    dut: Option<String>,
    /// How long that program may take to answer an input, beyond the time of a `wait`
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds, requires = "dut")]
    dut_timeout: Duration,
    /// Add each input to the JSON, before the events that it brings: test vectors
    #[arg(long, requires = "json", conflicts_with = "quiet")]
    inputs: bool,
    /// Write a JUnit XML report, with a test case for each scenario
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    junit: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    card: CardArgs,
}

fn long_help() -> String {
    format!("Steps, one on a line:\n  {}\n\n{EXAMPLES}", STEP_FORMS.replace('\n', "\n  "))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give 0.001 to 86400 seconds")
}

impl Run {
    pub fn run(&self) -> Result<(), Failure> {
        refuse_shared(&[&self.output.trace, &self.junit, &self.card.vcd])?;
        let is_plain = self.junit.is_none() && self.dut.is_none() && !self.suite && !self.inputs;
        if self.scenarios == [Path::new("-")] && io::stdin().is_terminal() && is_plain {
            return prompt::run(&self.card, &self.output);
        }
        let loaded = self.load()?;
        if self.card.vcd.is_some() && loaded.len() > 1 {
            return Err(Failure::usage("--vcd holds one card's waveforms; give one scenario"));
        }
        let scenarios = || loaded.iter().filter_map(|(_, scenario)| scenario.as_ref().ok());
        let mut inputs = if self.suite { Vec::new() } else { self.scenarios.clone() };
        inputs.extend(scenarios().flat_map(Scenario::files));
        let junit =
            self.junit.as_ref().map(|path| OutputFile::create(path, &inputs)).transpose()?;
        let mut report = Report::new(&self.output, &self.card, &inputs)?;
        report.shows_inputs = self.inputs;
        report.outlives_reader |=
            junit.is_some() || scenarios().flat_map(Scenario::steps).any(Step::is_check);
        signals::catch(self.output.trace.as_deref())?;

        let is_several = loaded.len() > 1;
        let mut session = Session { args: self, inputs, report, is_several, unresponsive: 0 };
        let mut cases: Vec<_> = loaded.iter().map(|loaded| session.case(loaded)).collect();
        let mut report = session.report;
        // What has stopped the run is said once, at its end.
        let is_stop = |failure: &Failure| {
            report.cause_of_stop().is_some_and(|cause| cause.message == failure.message)
        };
        let failures = || cases.iter().filter_map(Case::failure);
        let has_stopped_a_case = failures().any(is_stop);
        let worst = failures().filter(|failure| !is_stop(failure)).map(|f| f.status).max();
        self.sum_up(&cases, &mut report);
        report.finish_trace(worst.is_some());
        if let Some(cause) = report.cause_of_stop().filter(|_| !has_stopped_a_case) {
            cases.push(Case::new("ueloop run".into(), None, Outcome::Failed(cause)));
        }
        let written = junit.map_or(Ok(()), |mut file| {
            let card = self.dut.is_none().then(|| self.card.card.to_string());
            junit::write(&mut file, card.as_deref(), &cases).map_err(|cause| file.error(cause))?;
            Ok(file.commit()?)
        });
        report.finish(written.and(worst.map_or(Ok(()), |status| Err(Failure::new(status, "")))))
    }

    fn load(&self) -> Result<Vec<Loaded>, Failure> {
        if !self.suite {
            let load = |path: &PathBuf| (path.display().to_string(), Scenario::load(path));
            return Ok(self.scenarios.iter().map(load).collect());
        }
        let mut loaded = suite::scenarios(&self.scenarios)?;
        if self.dut.is_some() && self.scenarios.is_empty() {
            loaded.retain(|(_, scenario)| !scenario.as_ref().is_ok_and(Scenario::is_own_choice));
        }
        Ok(loaded)
    }

    fn sum_up(&self, cases: &[Case], report: &mut Report) {
        let tally @ Tally { passed, failed, skipped, .. } = Tally::of(cases);
        if self.dut.is_none() {
            if cases.len() > 1 {
                report.say(format_args!("{passed} of {} scenarios passed", cases.len()));
            }
            return;
        }
        report.say(format_args!("\n{}", Row::HEADING));
        for cases in by_clause(cases) {
            let row = Row { clause: &cases[0].clause, tally: Tally::of(cases.iter().copied()) };
            report.say(&row);
            report.json_note("clause", row);
        }
        report.say(format_args!("\n{passed} passed, {failed} failed, {skipped} skipped"));
        report.json_note("verdicts", tally);
        if skipped == cases.len() {
            const NOTHING: &str = "every scenario was skipped, so nothing was checked";
            report.say(NOTHING);
            report.flush();
            if self.output.json || !io::stdout().is_terminal() {
                diagnose("warning", NOTHING);
            }
        }
    }
}

/// A run, from one scenario to the next.
struct Session<'a> {
    args: &'a Run,
    /// The files that no output may overwrite.
    inputs: Vec<PathBuf>,
    report: Report,
    is_several: bool,
    /// In how many scenarios in a row the program has been.
    unresponsive: usize,
}

impl Session<'_> {
    fn case(&mut self, (name, scenario): &Loaded) -> Case {
        let case = |outcome| Case::new(name.clone(), scenario.as_ref().ok(), outcome);
        if self.report.wants_to_stop() {
            return case(Outcome::Skipped("the run had stopped".into()));
        } else if self.unresponsive == MAX_UNRESPONSIVE {
            return case(Outcome::Skipped("the program had stopped answering".into()));
        }
        let started = Instant::now();
        let outcome = match (scenario, &self.args.dut) {
            (Err(error), _) => Err(Failure::usage(error)),
            (Ok(scenario), None) => self.play_on_card(scenario).map(|()| Outcome::Passed(None)),
            (Ok(scenario), Some(command)) => self.play_on_dut(scenario, command),
        };
        let outcome = outcome.unwrap_or_else(|failure| {
            failure.print();
            let cause = self.report.cause_of_stop();
            Outcome::Failed(
                cause.filter(|_| failure.status == Status::PipeClosed).unwrap_or(failure),
            )
        });
        let case = Case { wall_time: started.elapsed(), ..case(outcome) };
        self.announce(&case);
        case
    }

    fn announce(&mut self, Case { name, clause, outcome, .. }: &Case) {
        let (file, verdict, reason) = (printable(name), outcome.word(), outcome.reason());
        let is_dut = self.args.dut.is_some();
        match (outcome, reason) {
            _ if !self.is_several && !is_dut => {}
            (Outcome::Failed(_), _) => self.report.say(format_args!("FAILED {file}")),
            (_, None) => self.report.say(format_args!("{verdict} {file}")),
            (_, Some(reason)) => self.report.say(format_args!("{verdict} {file}: {reason}")),
        }
        if is_dut {
            let fields =
                json!({ "file": name, "clause": clause, "verdict": verdict, "reason": reason });
            self.report.json_note("verdict", fields);
        }
        self.report.flush();
        if self.unresponsive == MAX_UNRESPONSIVE {
            let times = format_args!("{MAX_UNRESPONSIVE} scenarios in a row");
            diagnose(
                "note",
                format_args!("the program did not answer in {times}, so it gets no more"),
            );
        }
    }

    fn introduce(&mut self, scenario: &Scenario) {
        if self.is_several {
            self.report.heading(scenario.name());
        }
        if scenario.steps().is_empty() {
            self.report.warning(&format!("{} has no steps", printable(scenario.name())));
        }
    }

    fn play_on_card(&mut self, scenario: &Scenario) -> Result<(), Failure> {
        let mut ue = self.args.card.open_to_play(scenario.may_hold_traffic(), &self.inputs)?;
        self.introduce(scenario);
        let played = Player::new().run(&mut ue, scenario, &mut self.report);
        self.report.summary(&ue);
        let closed = ue.close();
        played?;
        Ok(closed?)
    }

    fn play_on_dut(&mut self, scenario: &Scenario, command: &str) -> Result<Outcome, Failure> {
        self.introduce(scenario);
        let played = Dut::new(command, self.args.dut_timeout).run(scenario, &mut self.report);
        self.report.end_program();
        self.unresponsive = match played {
            Err(DutError::Program { is_unresponsive: true, .. }) => self.unresponsive + 1,
            _ if scenario.is_own_choice() => self.unresponsive,
            _ => 0,
        };
        match played {
            Ok(Verdict::Passed(unchecked)) => Ok(Outcome::Passed(unchecked)),
            Ok(Verdict::Skipped(reason)) => Ok(Outcome::Skipped(reason)),
            Ok(Verdict::Failed(text)) => Err(Failure::check(text)),
            Err(DutError::Play(error)) => Err(error.into()),
            Err(error) => Err(Failure::card(error)),
        }
    }
}
