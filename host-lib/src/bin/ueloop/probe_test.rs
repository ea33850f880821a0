//! `ueloop probe --test`: brings a card up step by step, and writes a report.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueHint};
use ueloop::bring_up::BringUp;
use ueloop::output::OutputFile;
use ueloop::{CardKind, Options};

use crate::console::{diagnose, even_if_unread};
use crate::failure::Failure;
use crate::log;

#[derive(Args, Debug)]
#[command(next_help_heading = "Testing a card")]
pub struct TestArgs {
    /// Bring the card up step by step, measure it, and write a report
    #[arg(long)]
    pub test: bool,
    /// A PCI address, sim or verilator; without it, UELOOP_CARD or else this machine's one card
    #[arg(long, requires = "test", conflicts_with = "address")]
    pub card: Option<CardKind>,
    /// How much the card may have in reads in flight: 16 unless said, up to 32
    #[arg(long, requires = "test", value_name = "KIB")]
    read_budget: Option<u32>,
    /// Use PCIe relaxed ordering if the host allows it
    #[arg(long, requires = "test")]
    relaxed_ordering: bool,
    /// Where to write the report
    #[arg(short, long, requires = "test", value_name = "FILE", value_hint = ValueHint::FilePath)]
    #[arg(default_value = "ueloop-report.txt")]
    output: PathBuf,
}

impl TestArgs {
    pub fn run(&self, card: CardKind, json: bool) -> Result<(), Failure> {
        let options = Options::default().relaxed_ordering(self.relaxed_ordering);
        let options = self.read_budget.into_iter().fold(options, Options::read_budget_kib);
        let mut bring_up = BringUp::new(card, &options)?;
        let mut file = OutputFile::create(&self.output, &[])?;
        for outcome in bring_up.by_ref().filter(|_| !json) {
            even_if_unread(writeln!(io::stdout(), "{outcome}"))?;
        }
        let report = bring_up.report();
        if json {
            even_if_unread(writeln!(io::stdout(), "{}", serde_json::json!(report)))?;
        }
        write!(file, "{report}\nThe driver's log\n{}", log::kept())
            .map_err(|cause| file.error(cause))?;
        file.commit()?;
        diagnose("note", format_args!("to report a bug, attach {}", self.output.display()));
        match report.failure() {
            Some(failed) => {
                Err(Failure::card(format_args!("{card} failed at the step `{}`", failed.step)))
            }
            None => Ok(()),
        }
    }
}
