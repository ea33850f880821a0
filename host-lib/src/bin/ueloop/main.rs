//! The `ueloop` command.

#![forbid(unsafe_code)]

mod bench;
mod bitstream;
mod cases;
mod console;
mod failure;
mod junit;
mod log;
mod loop_capture;
mod options;
mod probe;
mod probe_test;
mod prompt;
mod report;
mod rules;
mod run;
mod serve;
mod signals;
mod soak;
mod suite;
mod tmc;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  ueloop loop traffic.pcap -o trace.pcapng    Loop a capture, and write a trace for Wireshark
  ueloop run examples/mode-b.ueloop           Play a scenario
  ueloop run -                                Type steps at a prompt
  ueloop tmc decode 0f 80 01 05               Read a message

Exit status: 0 success, 1 a check failed, 2 bad usage or input, 3 the card or the program under test is missing or faulty.";

/// The UE side of the 3GPP test loop (TS 38.509) on a PCIe FPGA card, real or simulated
#[derive(Parser)]
#[command(name = "ueloop", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: log::LogArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Loop the packets of a capture, with no scenario to write
    Loop(loop_capture::Loop),
    /// Play scenarios, or take steps at a prompt
    Run(run::Run),
    /// List the conformance suite, or write it to a folder with the adapters for another UE
    Suite(suite::Suite),
    /// Measure throughput and latency beside the limit of the link
    Bench(bench::BenchArgs),
    /// Loop live GTP-U traffic, with a control socket and an AT port
    Serve(serve::Serve),
    /// Read or write one Test Mode Control message
    Tmc(tmc::Tmc),
    /// Read or write QoS rules or a TFT, in words
    Rules(rules::Rules),
    /// List cards, say what keeps one from working and how to mend it, or test one
    Probe(probe::Probe),
    /// Export the logic for a board, report its size and depth, or build a bitstream
    Bitstream(bitstream::Bitstream),
    /// Compare a card with the model on random scenarios, with rule changes and faults
    Soak(soak::Soak),
    /// Print the completions for a shell
    #[command(after_help = "Example:\n  source <(ueloop completions bash)")]
    Completions { shell: Shell },
}

fn main() -> ExitCode {
    let Cli { command, log } = Cli::try_parse().unwrap_or_else(|error| refuse(&error));
    log.install(matches!(&command, Command::Probe(probe) if probe.testing.test));
    let outcome = match command {
        Command::Loop(command) => command.run(),
        Command::Run(command) => command.run(),
        Command::Suite(command) => command.run(),
        Command::Bench(command) => bench::run(&command),
        Command::Serve(command) => command.run(),
        Command::Tmc(command) => command.run(),
        Command::Rules(command) => command.run(),
        Command::Probe(command) => command.run(),
        Command::Bitstream(command) => command.run(),
        Command::Soak(command) => command.run(),
        Command::Completions { shell } => completions(shell),
    };
    let outcome = outcome.inspect_err(Failure::print);
    signals::raise_caught();
    outcome.map_or_else(|failure| failure.exit_code(), |()| ExitCode::SUCCESS)
}

/// The error may quote an argument, such as a file's name, with its control characters.
fn refuse(error: &clap::Error) -> ! {
    let is_plain = |word: OsString| !word.to_string_lossy().contains(char::is_control);
    if !error.use_stderr() || std::env::args_os().all(is_plain) {
        error.exit();
    }
    console::tell(error.render());
    std::process::exit(error.exit_code())
}

fn completions(shell: Shell) -> Result<(), Failure> {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "ueloop", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

#[test]
fn the_command_line_is_consistent() {
    Cli::command().debug_assert();
}
