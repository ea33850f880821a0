//! `ueloop bitstream`: exports the logic for a board, reports on it, or builds it.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, ValueHint};
use serde_json::json;
use ueloop_bitstreams::report::Report;
use ueloop_bitstreams::{Board, Error, Project};

use crate::console::{diagnose, even_if_unread};
use crate::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  ueloop bitstream build --board u250 --out build/u250       Run Vivado through to ueloop.bit
  ueloop bitstream verilog --board u50 --out build/u50       Only write the project
  ueloop bitstream report                                    Resources and logic depth, by Yosys
  ueloop bitstream build --board ecp5-evn --out build/ecp5   The self-test, with open tools";

#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Bitstream {
    #[command(subcommand)]
    action: Action,
    /// Print the result as one JSON object
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// Write the logic as Verilog, with a board's wrapper, constraints and scripts
    Verilog(Target),
    /// Show the card's resources by block and its deepest paths; fail if they are beyond the limits
    Report {
        /// Any PCIe board: the logic is the same on all
        #[arg(long, value_name = "NAME")]
        board: Option<String>,
        /// Keep the script, log and netlist of Yosys in this directory
        #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        out: Option<PathBuf>,
    },
    /// Write those files and run the board's tools through to a bitstream; fail if timing is not met
    Build {
        #[command(flatten)]
        target: Target,
        /// Stop placing and routing an ECP5 after this long, since nextpnr never gives up [default: 60]
        #[arg(long, value_name = "MINUTES", value_parser = minutes)]
        route_minutes: Option<Duration>,
    },
}

#[derive(Args, Debug)]
struct Target {
    #[arg(long, value_name = "NAME", help = board_help())]
    board: String,
    /// The directory to write to
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: PathBuf,
    /// Put a logic analyser (ILA) on the ports of the PCIe hard IP
    #[arg(long)]
    ila: bool,
}

impl Target {
    fn project(&self, board: Board) -> Result<Project, Error> {
        let project = Project::new(board);
        if self.ila { project.with_ila() } else { Ok(project) }
    }
}

fn minutes(text: &str) -> Result<Duration, &'static str> {
    let minutes = text.parse().ok().filter(|&minutes: &f64| minutes > 0.0 && minutes <= 10_000.0);
    Ok(Duration::from_secs_f64(60.0 * minutes.ok_or("give a number above 0, and at most 10000")?))
}

fn board_help() -> String {
    format!("One of {}, or a FILE.toml of your own", Board::names().collect::<Vec<_>>().join(", "))
}

impl Bitstream {
    pub fn run(self) -> Result<(), Failure> {
        match &self.action {
            Action::Verilog(target) => self.verilog(target),
            Action::Report { board, out } => self.report(board.as_deref(), out.clone()),
            Action::Build { target, route_minutes } => self.build(target, *route_minutes),
        }
    }

    fn print(&self, json: &serde_json::Value, text: &str) -> io::Result<()> {
        if self.json { writeln!(io::stdout(), "{json}") } else { write!(io::stdout(), "{text}") }
    }

    fn verilog(&self, target: &Target) -> Result<(), Failure> {
        let (board, out) = (Board::find(&target.board)?, &target.out);
        let title = board.title().to_owned();
        let project = target.project(board)?;
        project.write(out)?;
        let build = format!("{:08x}", project.build_id());
        let files: Vec<_> =
            project.files().map(|(name, _)| out.join(name).display().to_string()).collect();
        let text = format!("{title}, build {build}\n{}\n", files.join("\n"));
        Ok(self.print(&json!({ "board": title, "build": build, "files": files }), &text)?)
    }

    fn build(&self, target: &Target, limit: Option<Duration>) -> Result<(), Failure> {
        let project = target.project(Board::find(&target.board)?)?;
        let project = project.route_limit(limit.unwrap_or(Project::ROUTE_LIMIT));
        let built = project.build(&target.out, |step| diagnose("note", step))?;
        let build = format!("{:08x}", project.build_id());
        let (bitstream, mhz) = (built.bitstream.display().to_string(), built.reached_mhz);
        let reach = mhz.map_or(String::new(), |mhz| format!(" up to {mhz:.1} MHz"));
        let text = format!("{bitstream}: build {build}, timing met{reach}\n");
        Ok(self.print(&json!({ "bitstream": bitstream, "build": build, "mhz": mhz }), &text)?)
    }

    fn report(&self, board: Option<&str>, out: Option<PathBuf>) -> Result<(), Failure> {
        if let Some(board) = board.map(Board::find).transpose()?.filter(|board| !board.has_pcie()) {
            return Err(Failure::usage(format_args!(
                "the report is of the PCIe card; for {}, `ueloop bitstream build` gives the routed \
                 frequency, and leaves the resources in its log",
                board.name()
            )));
        }
        let (dir, scratch) = match out {
            Some(dir) => (dir, None),
            None => {
                let scratch = tempfile::tempdir().map_err(|error| {
                    Failure::usage(format_args!("cannot make a directory; give --out: {error}"))
                })?;
                (scratch.path().to_owned(), Some(scratch))
            }
        };
        diagnose("note", "synthesizing the card with Yosys, which takes a few minutes");
        let report = Report::of_card(&dir).inspect_err(|error| {
            // The message points to the log.
            if let Some(scratch) = scratch.filter(|_| error.is_failed_build()) {
                let _ = scratch.keep();
            }
        })?;
        even_if_unread(self.print(&json!(report), &report.to_string()))?;
        match report.breaches() {
            breaches if breaches.is_empty() => Ok(()),
            breaches => Err(Failure::check(breaches.join("\n"))),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        if error.is_failed_build() { Self::check(error) } else { Self::usage(error) }
    }
}
