//! Takes steps from a terminal, and goes on after one that fails.

use std::io::{self, BufRead, BufReader};
use std::path::Path;

use ueloop::Ue;
use ueloop::scenario::{Files, Observer, PlayError, Player, STEP_FORMS, Step};

use crate::console::{diagnose, tell};
use crate::failure::Failure;
use crate::options::{CardArgs, OutputArgs};
use crate::report::Report;
use crate::signals::{self, Interruptible};

pub fn run(card: &CardArgs, output: &OutputArgs) -> Result<(), Failure> {
    let mut report = Report::new(output, card, &[])?;
    let mut ue = card.open(&[])?;
    tell(format_args!("ueloop on {}. `help` lists the steps; `quit` or Ctrl-D ends.\n", card.card));
    signals::catch(output.trace.as_deref())?;
    let outcome = converse(&mut ue, &mut report, output);
    report.summary(&ue);
    report.finish(outcome.and_then(|()| Ok(ue.close()?)))
}

fn converse(ue: &mut Ue, report: &mut Report, output: &OutputArgs) -> Result<(), Failure> {
    let (mut player, mut terminal) = (Player::new(), BufReader::new(Interruptible(io::stdin())));
    while !report.wants_to_stop() {
        report.flush();
        tell("ueloop> ");
        let mut line = Vec::new();
        let read = terminal.read_until(b'\n', &mut line);
        if read.map_err(|cause| Failure::usage(format_args!("cannot read a step: {cause}")))? == 0 {
            tell("\n");
            break;
        }
        let line = String::from_utf8_lossy(&line);
        let step = match line.trim().to_lowercase().as_str() {
            "quit" | "exit" => break,
            "help" | "?" => {
                tell(format_args!("{STEP_FORMS}\n"));
                continue;
            }
            _ => Step::parse(line.trim_end(), player.rat(ue), Files::In(Path::new(""))),
        };
        let Some(step) = step.inspect_err(|error| diagnose("error", error)).ok().flatten() else {
            continue;
        };
        if let (Some(trace), Some(input)) = (&output.trace, step.file()) {
            ueloop::output::refuse_input(trace, &[input.into()])?;
        }
        match player.play(ue, &step, report) {
            Err(error @ (PlayError::Card(_) | PlayError::Stopped)) => return Err(error.into()),
            Err(error) => diagnose("error", error),
            Ok(()) => {}
        }
    }
    Ok(player.finish(ue, report)?)
}
