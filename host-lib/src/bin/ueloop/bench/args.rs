//! The options of `ueloop bench`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint, value_parser};
use ueloop::bench::{Mode, Settings, Size, Sizes, usual_link};
use ueloop::{CardKind, Link};
use ueloop_abi::MAX_SCALED_OCTETS;

use crate::failure::Failure;
use crate::options::CardArgs;

const EXAMPLES: &str = "\
Examples:
  ueloop bench --card verilator --plot rate.svg
  ueloop bench --card verilator --mode b --sizes 64,1500,imix
  ueloop bench --card verilator --sizes 40 --ul-size 1500
  ueloop bench --card verilator --sizes 64,1500 --latency-ns 500,1000,2000 --plot latency.svg
  ueloop bench --card verilator --ues 1024 --mode mixed
  ueloop bench --card model --json
  ueloop bench --host --sizes 64,256,1500";

#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct BenchArgs {
    /// The loop mode
    #[arg(long, value_enum, ignore_case = true, default_value = "a")]
    mode: Mode,
    /// SDU sizes in octets: numbers, ranges such as 64-1520 or 64-1520:8, and imix
    #[arg(long, value_delimiter = ',', default_value = "64,128,256,512,1024,1500,9000")]
    sizes: Vec<Sizes>,
    /// Scale the uplink of mode A to this size
    #[arg(long, value_name = "OCTETS")]
    #[arg(value_parser = value_parser!(u16).range(1..=MAX_SCALED_OCTETS as i64))]
    ul_size: Option<u16>,
    /// Set RQI on every SDU of mode B, and spread them over this many flows
    #[arg(long, value_name = "FLOWS")]
    rqi_flows: Option<u16>,
    /// Spread the traffic over this many UEs, each SDU for another at random
    #[arg(long, value_name = "N", default_value_t = 1)]
    ues: u16,
    /// Have this many further UEs hold SDUs for 255 s meanwhile
    #[arg(long, value_name = "N", default_value_t = 0)]
    holding: u16,
    /// Change the QoS rules of one further UE this often in a simulated second
    #[arg(long, value_name = "RATE", default_value_t = 0)]
    steps: u32,
    /// Measure what this machine's CPU can post and check, with a stand-in for the card
    #[arg(long, conflicts_with = "vcd")]
    pub host: bool,
    /// Measure latency under this share of the rate reached; 0 measures no latency
    #[arg(long, value_name = "PERCENT", default_value_t = 80)]
    #[arg(value_parser = value_parser!(u8).range(..=100))]
    load: u8,
    /// End a simulated run once its rate is known this closely
    #[arg(long, value_name = "PERCENT", default_value_t = 0.3, value_parser = accuracy)]
    accuracy: f64,
    /// Print one JSON object for each run, in place of the table
    #[arg(long)]
    pub json: bool,
    /// Draw the rate against size, and against host latency if several are given
    #[arg(long, value_name = "FILE.svg", value_hint = ValueHint::FilePath)]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub card: CardArgs,
    #[command(flatten)]
    link: LinkArgs,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Simulated link (Gen3)")]
struct LinkArgs {
    /// The width of the link
    #[arg(long, default_value_t = Link::default().lanes)]
    lanes: u32,
    /// The maximum payload size
    #[arg(long, value_name = "OCTETS", default_value_t = Link::default().mps)]
    mps: u32,
    /// The maximum read request size
    #[arg(long, value_name = "OCTETS", default_value_t = Link::default().mrrs)]
    mrrs: u32,
    /// The size that the host cuts completions to, if below the MPS
    #[arg(long, value_name = "OCTETS")]
    split: Option<u32>,
    /// How many reads may be in flight: 32 turns extended tags off
    #[arg(long, default_value = "64")]
    #[arg(value_parser = PossibleValuesParser::new(["32", "64"]).try_map(|n| n.parse::<u32>()))]
    tags: u32,
    /// 32 for rings below 4 GiB, where the driver puts a real card's; 64 for the reference link
    #[arg(long, value_name = "BITS", default_value_t = usual_link().address_bits)]
    address_bits: u32,
    /// From a read request to its first completion; several give a set of runs each
    #[arg(long, value_name = "NS", value_delimiter = ',')]
    #[arg(default_values_t = [Link::default().latency_ns])]
    latency_ns: Vec<u32>,
    /// How far each read's latency may lie from that
    #[arg(long, value_name = "NS", default_value_t = Link::default().jitter_ns)]
    jitter_ns: u32,
    /// The share of the link that acknowledgements and flow control take [default: by lanes and MPS]
    #[arg(long, value_name = "PERCENT")]
    overhead: Option<f64>,
}

fn accuracy(text: &str) -> Result<f64, &'static str> {
    let percent = text.parse().ok().filter(|percent| (0.01..=10.0).contains(percent));
    percent.ok_or("give a percentage from 0.01 to 10")
}

impl BenchArgs {
    pub fn sizes(&self) -> Vec<Size> {
        self.sizes.iter().flat_map(|item| item.0.clone()).collect()
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        (settings.mode, settings.ul_size, settings.rqi_flows) =
            (self.mode, self.ul_size, self.rqi_flows);
        (settings.load, settings.accuracy, settings.cpu) =
            (self.load, self.accuracy, self.card.pin);
        (settings.ues, settings.holding, settings.steps) = (self.ues, self.holding, self.steps);
        settings
    }

    /// One link for each host latency.
    pub fn links(&self) -> Result<Vec<Link>, Failure> {
        let LinkArgs { lanes, mps, mrrs, split, tags, jitter_ns, overhead, .. } = self.link;
        let mut link = Link::default();
        (link.lanes, link.mps, link.mrrs, link.split) = (lanes, mps, mrrs, split);
        (link.extended_tags, link.jitter_ns) = (tags > 32, jitter_ns);
        link.address_bits = self.link.address_bits;
        link.overhead = overhead.map(|percent| percent / 100.0);
        let mut links = Vec::new();
        for &latency_ns in &self.link.latency_ns {
            link.latency_ns = latency_ns;
            link.check().map_err(Failure::usage)?;
            links.push(link);
        }
        let card = self.card.card;
        // A card that the environment names is passed over.
        let names_card = card != CardKind::Sim && std::env::var_os("UELOOP_CARD").is_none();
        if self.host && (names_card || links != [usual_link()]) {
            return Err(Failure::usage("--host uses no card and no link; leave out their options"));
        }
        if matches!(card, CardKind::Model | CardKind::Pci(_)) && links != [usual_link()] {
            let remedy = "leave out the link's options, or use --card verilator";
            return Err(Failure::usage(format!("`{card}` has no simulated link; {remedy}")));
        }
        Ok(links)
    }
}
