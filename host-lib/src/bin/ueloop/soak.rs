//! `ueloop soak`: random scenarios on a card, compared with the model.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, ValueHint};
use indicatif::{ProgressBar, ProgressStyle};
use ueloop::CardKind;
use ueloop::output::OutputFile;
use ueloop::soak::{self, SoakError};

use crate::failure::Failure;

/// Long runs of equal SDUs, so that most of the time goes to traffic and not to control steps.
const BURST: usize = 10_000;

#[derive(Args, Debug)]
#[command(after_help = "Examples:\n  ueloop soak\n  ueloop soak --sdus 100000 --seed 7 --card sim")]
pub struct Soak {
    /// The card to compare with the model: verilator, sim, lockstep, or a PCI address
    #[arg(long, env = "UELOOP_CARD", default_value = "verilator")]
    card: CardKind,
    /// Go on until this many SDUs have been sent
    #[arg(long, default_value_t = 10_000_000)]
    sdus: u64,
    /// Decides the scenarios, the links and the faults
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Take the UEs of each round from this many, or from as many as the card has
    #[arg(long, default_value_t = 1024, value_parser = clap::value_parser!(u16).range(1..=1024))]
    ues: u16,
    /// Inject no PCIe faults
    #[arg(long)]
    no_faults: bool,
    /// Write a round in which card and model differ to this file, as a scenario
    #[arg(long, value_name = "FILE.ueloop", value_hint = ValueHint::FilePath)]
    save: Option<PathBuf>,
    /// Print the result as a JSON object
    #[arg(long)]
    json: bool,
}

impl Soak {
    pub fn run(&self) -> Result<(), Failure> {
        if self.card == CardKind::Model {
            return Err(Failure::usage(
                "a soak compares a card with the model; give another --card",
            ));
        }
        let save = self.save.as_ref().map(|path| OutputFile::create(path, &[])).transpose()?;
        let mut soak = soak::Soak::new(self.card, self.seed)
            .burst(BURST)
            .ues(self.ues.into())
            .faults(!self.no_faults);
        let style = ProgressStyle::with_template("{wide_bar} {human_pos} SDUs, {eta} left");
        let bar =
            ProgressBar::new(self.sdus).with_style(style.unwrap_or(ProgressStyle::default_bar()));
        let started = Instant::now();
        while soak.tally().sdus < self.sdus {
            if let Err(error) = soak.round() {
                bar.finish_and_clear();
                return Err(failure(error, save));
            }
            bar.set_position(soak.tally().sdus);
        }
        bar.finish_and_clear();
        Ok(self.print(soak.tally(), started.elapsed().as_secs_f64())?)
    }

    fn print(&self, tally: &soak::Tally, seconds: f64) -> io::Result<()> {
        let soak::Tally { rounds, steps, sdus, faults, .. } = tally;
        let (card, events) = (self.card.to_string(), tally.events.values().sum::<u64>());
        let line = if self.json {
            serde_json::json!({
                "card": card, "seed": self.seed, "sdus": sdus, "rounds": rounds, "steps": steps,
                "events": events, "faults": faults, "wall_seconds": seconds,
            })
            .to_string()
        } else {
            format!(
                "{card} and model agree: {sdus} SDUs, {events} events, {steps} steps in {rounds} \
                 rounds, {faults} faults survived, in {seconds:.0} s"
            )
        };
        writeln!(io::stdout(), "{line}")
    }
}

fn failure(error: SoakError, save: Option<OutputFile>) -> Failure {
    match (error, save) {
        (SoakError::Open(error), _) => error.into(),
        (ref error @ SoakError::Differs { ref scenario, .. }, Some(mut file)) => {
            let path = file.path().display().to_string();
            let written = file.write_all(scenario.as_bytes()).map_err(|cause| file.error(cause));
            match written.and_then(|()| file.commit()) {
                Ok(()) => Failure::check(format_args!("{error}\nthe round is in {path}")),
                Err(unsaved) => Failure::check(format_args!("{error}\n{unsaved}")),
            }
        }
        (error, _) => Failure::check(format_args!("{error}\n--save FILE keeps the round")),
    }
}
