//! The options that several commands share.

use std::path::PathBuf;

use clap::{Args, ValueHint, value_parser};
use ueloop::{Card, CardKind, Options, Ue, Waiting};
use ueloop_abi::{DEFAULT_READ_BUDGET_KIB, MAX_READ_BUDGET_KIB};

use crate::console::diagnose;
use crate::failure::Failure;

#[derive(Args, Debug)]
#[command(next_help_heading = "Card")]
pub struct CardArgs {
    /// What runs the loop: sim, verilator, lockstep (both at once), model, or a PCI address such as 0000:3b:00.0
    #[arg(long, env = "UELOOP_CARD", default_value = "sim")]
    pub card: CardKind,
    /// Write the waveforms of the simulated logic to this file
    #[arg(long, value_name = "WAVES.vcd", value_hint = ValueHint::FilePath)]
    pub vcd: Option<PathBuf>,
    /// Seed of the simulated host's latencies and completions
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// How much the card may have in reads in flight; a slow host needs more than the default
    #[arg(long, value_name = "KIB", default_value_t = DEFAULT_READ_BUDGET_KIB)]
    #[arg(value_parser = value_parser!(u32).range(1..=i64::from(MAX_READ_BUDGET_KIB)))]
    pub read_budget: u32,
    /// Use PCIe relaxed ordering if the host allows it; some hosts are faster with it, some slower
    #[arg(long)]
    pub relaxed_ordering: bool,
    /// The most that mode B may hold for one UE, which else can use all of the card's 64 MiB
    #[arg(long, value_name = "KIB", value_parser = value_parser!(u32).range(10..=1 << 20))]
    pub hold_share: Option<u32>,
    /// Spin while waiting for a real card, and use no interrupts
    #[arg(long)]
    pub poll: bool,
    /// Keep to this CPU, best one near a real card
    #[arg(long, value_name = "CPU")]
    pub pin: Option<usize>,
}

impl CardArgs {
    /// Opens the card. No output may overwrite one of `inputs`.
    pub fn open(&self, inputs: &[PathBuf]) -> Result<Ue, Failure> {
        self.open_with(Options::default(), inputs)
    }

    /// Opens the card for a player. Traffic walks through all of a ring's memory, so the large
    /// ones are taken only if something may have to wait in them.
    pub fn open_to_play(&self, may_hold: bool, inputs: &[PathBuf]) -> Result<Ue, Failure> {
        let options = Options::default();
        self.open_with(if may_hold { options } else { options.rings(1 << 20, 1 << 20) }, inputs)
    }

    fn open_with(&self, options: Options, inputs: &[PathBuf]) -> Result<Ue, Failure> {
        let options = self.options(options, inputs)?;
        self.pin()?;
        let card = Card::open(self.card, &options)?;
        card.warnings().iter().for_each(|warning| diagnose("warning", warning));
        Ok(card.into_ue())
    }

    pub fn options(&self, options: Options, inputs: &[PathBuf]) -> Result<Options, Failure> {
        let mut options = options
            .seed(self.seed)
            .read_budget_kib(self.read_budget)
            .relaxed_ordering(self.relaxed_ordering);
        if let Some(path) = &self.vcd {
            ueloop::output::refuse_input(path, inputs)?;
            options = options.vcd(path);
        }
        if let Some(kib) = self.hold_share {
            options = options.hold_share((kib as usize) << 10);
        }
        if self.poll {
            options = options.waiting(Waiting::Poll);
        }
        Ok(options)
    }

    pub fn pin(&self) -> Result<(), Failure> {
        if let Some(cpu) = self.pin {
            ueloop_driver::vfio::pin_thread(cpu)
                .map_err(|error| Failure::usage(format_args!("--pin {cpu}: {error}")))?;
        }
        Ok(())
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// Print one JSON object for each event, in place of the transcript
    #[arg(long)]
    pub json: bool,
    /// Print no events, only the summary
    #[arg(short, long)]
    pub quiet: bool,
    /// Write all that crosses the UE to a file for Wireshark
    #[arg(short = 'o', long = "output", value_name = "TRACE.pcapng", value_hint = ValueHint::FilePath)]
    pub trace: Option<PathBuf>,
}
