//! `ueloop run`: plays scenarios, each on a freshly started card.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueHint};
use ueloop::output::{OutputFile, refuse_shared};
use ueloop::scenario::{Observer, Player, STEP_FORMS, Scenario, Step};

use crate::failure::{Failure, Status};
use crate::junit::{self, Case};
use crate::options::{CardArgs, OutputArgs};
use crate::prompt;
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  ueloop run examples/mode-a.ueloop
  ueloop run -q --card verilator --junit report.xml conformance/*.ueloop
  printf 'tmc 0f 84 00\\nexpect tmc 0f 85\\n' | ueloop run --json -";

#[derive(Args, Debug)]
#[command(after_help = EXAMPLES, after_long_help = long_help())]
pub struct Run {
    /// Scenario files. `-` is standard input, and a prompt if that is a terminal
    #[arg(required = true, value_name = "SCENARIO", value_hint = ValueHint::FilePath)]
    scenarios: Vec<PathBuf>,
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

impl Run {
    pub fn run(&self) -> Result<(), Failure> {
        refuse_shared(&[&self.output.trace, &self.junit, &self.card.vcd])?;
        if self.scenarios == [Path::new("-")] && io::stdin().is_terminal() && self.junit.is_none() {
            return prompt::run(&self.card, &self.output);
        }
        if self.card.vcd.is_some() && self.scenarios.len() > 1 {
            return Err(Failure::usage("--vcd holds one card's waveforms; give one scenario"));
        }
        let loaded: Vec<_> = self.scenarios.iter().map(Scenario::load).collect();
        let scenarios = || loaded.iter().flatten();
        let mut inputs = self.scenarios.clone();
        inputs.extend(scenarios().flat_map(Scenario::files));
        let junit =
            self.junit.as_ref().map(|path| OutputFile::create(path, &inputs)).transpose()?;
        let mut report = Report::new(&self.output, &self.card, &inputs)?;
        report.outlives_reader |=
            junit.is_some() || scenarios().flat_map(Scenario::steps).any(Step::is_check);

        let mut cases = Vec::new();
        for (path, scenario) in self.scenarios.iter().zip(&loaded) {
            let started = Instant::now();
            let outcome = match scenario {
                Ok(scenario) => self.play(scenario, &inputs, &mut report),
                Err(error) => Err(Failure::usage(error)),
            };
            let case = Case {
                name: path.display().to_string(),
                description: scenario.as_ref().ok().and_then(|s| s.description()).map(Into::into),
                wall_time: started.elapsed(),
                failure: outcome.inspect_err(Failure::print).err(),
            };
            if self.scenarios.len() > 1 {
                let verdict = if case.failure.is_none() { "passed" } else { "FAILED" };
                report.say(format_args!("{verdict} {}", case.name));
            }
            cases.push(case);
            if report.wants_to_stop() {
                break;
            }
        }
        if let Some(mut file) = junit {
            let card = self.card.card.to_string();
            junit::write(&mut file, &card, &cases).map_err(|cause| file.error(cause))?;
            file.commit()?;
        }
        let failures = || cases.iter().filter_map(|case| case.failure.as_ref());
        if self.scenarios.len() > 1 {
            let passed = cases.len() - failures().count();
            report.say(format_args!("{passed} of {} scenarios passed", self.scenarios.len()));
        }
        let worst: Option<Status> = failures().map(|failure| failure.status).max();
        report.finish(worst.map_or(Ok(()), |status| Err(Failure::new(status, ""))))
    }

    fn play(
        &self,
        scenario: &Scenario,
        inputs: &[PathBuf],
        report: &mut Report,
    ) -> Result<(), Failure> {
        let mut ue = self.card.open_to_play(scenario.may_hold_traffic(), inputs)?;
        if self.scenarios.len() > 1 {
            report.heading(scenario.name());
        }
        if scenario.steps().is_empty() {
            report.warning(&format!("{} has no steps", scenario.name()));
        }
        let played = Player::new().run(&mut ue, scenario, report);
        report.summary(&ue);
        let closed = ue.close();
        played?;
        Ok(closed?)
    }
}
