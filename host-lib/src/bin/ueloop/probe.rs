//! `ueloop probe`: lists cards, and says what keeps one from working and how to mend it.

use std::io::{self, Write};

use clap::Args;
use serde_json::{Value, json};
use ueloop::CardKind;
use ueloop_abi::{PCI_DEVICE, PCI_VENDOR};
use ueloop_driver::host::{Address, Finding, Host, Problem};
use ueloop_driver::{Error, Info, Options, vfio};

use crate::console::even_if_unread;
use crate::failure::Failure;
use crate::probe_test::TestArgs;

/// The SDU size at which the packet rate is quoted.
const SMALL_SDU: usize = 64;

#[derive(Args, Debug)]
pub struct Probe {
    /// The PCI address of one card, such as 0000:3b:00.0; without it, all cards
    address: Option<Address>,
    /// Print one JSON object for each card
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub testing: TestArgs,
}

impl Probe {
    pub fn run(&self) -> Result<(), Failure> {
        let host = Host::default();
        if self.testing.test {
            return self.testing.run(self.card_to_test(&host)?, self.json);
        }
        let addresses = self.address.map_or_else(|| host.cards(), |address| vec![address]);
        if addresses.is_empty() {
            return Err(no_card(&host));
        }
        let mut unusable = Vec::new();
        for address in addresses {
            let report = Report::of(&host, address);
            let out = &mut io::stdout().lock();
            let printed =
                if self.json { writeln!(out, "{}", report.json()) } else { report.print(out) };
            even_if_unread(printed)?;
            if !report.is_ready() {
                unusable.push(address.to_string());
            }
        }
        match unusable.is_empty() {
            true => Ok(()),
            false => Err(Failure::card(format_args!("cannot use {}", unusable.join(", ")))),
        }
    }

    fn card_to_test(&self, host: &Host) -> Result<CardKind, Failure> {
        let named = self.address.map(CardKind::Pci).or(self.testing.card);
        match (named, std::env::var("UELOOP_CARD"), &host.cards()[..]) {
            (Some(card), ..) => Ok(card),
            (None, Ok(name), _) => Ok(name.parse()?),
            (None, Err(_), []) => Err(no_card(host)),
            (None, Err(_), &[address]) => Ok(CardKind::Pci(address)),
            (None, Err(_), _) => {
                Err(Failure::usage("there are several cards; choose one with --card"))
            }
        }
    }
}

fn no_card(host: &Host) -> Failure {
    let vfio = host.check_vfio().map(|finding| format!("\n{finding}")).unwrap_or_default();
    Failure::card(format_args!(
        "no ueloop card ({PCI_VENDOR:04x}:{PCI_DEVICE:04x}) is on this machine; `--card sim` needs \
         none. If one was programmed after boot, rescan the bus:\n    \
         echo 1 | sudo tee /sys/bus/pci/rescan{vfio}"
    ))
}

struct Report {
    address: Address,
    numa_node: Option<u32>,
    /// What the card says, if it could be asked.
    info: Option<Info>,
    findings: Vec<Finding>,
    /// What is wrong with the card itself.
    error: Option<Error>,
}

impl Report {
    fn of(host: &Host, address: Address) -> Self {
        let findings = host.diagnose(address, &Options::default());
        let numa_node = host.numa_node(address);
        let mut report = Self { address, numa_node, info: None, findings, error: None };
        // Asking the card locks no memory.
        if report.findings.iter().all(|finding| finding.problem == Problem::LockLimit) {
            match vfio::inspect(address) {
                Ok((info, warnings)) => {
                    report.info = Some(info);
                    report.findings.extend(warnings);
                }
                Err(Error::Host(findings)) => report.findings.extend(findings),
                Err(error) => report.error = Some(error),
            }
        }
        report
    }

    fn is_ready(&self) -> bool {
        self.info.is_some() && !self.findings.iter().any(|finding| finding.problem.is_blocking())
    }

    fn print(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "{}: {}", self.address, if self.is_ready() { "ready" } else { "not ready" })?;
        if let Some(info) = &self.info {
            let Info { link, abi_version, build, filters, ues, .. } = info;
            let ues = if *ues == 1 { "1 UE".into() } else { format!("{ues} UEs") };
            let (gbps, mpps) = (link.stream_gbps(), small_sdu_mpps(info));
            writeln!(
                out,
                "  logic  ABI {abi_version}, build {build:08x}, {ues}, {filters} filters each"
            )?;
            writeln!(out, "  link   {link}")?;
            writeln!(
                out,
                "  limit  {gbps:.2} Gb/s each way, {mpps:.0} Mpps at {SMALL_SDU} octets"
            )?;
        }
        if let Some(node) = self.numa_node {
            writeln!(out, "  NUMA   node {node}")?;
        }
        for finding in &self.findings {
            let level = if finding.problem.is_blocking() { "fault" } else { "warning" };
            writeln!(out, "  {level}: {finding}")?;
        }
        self.error.iter().try_for_each(|error| writeln!(out, "  fault: {error}"))
    }

    fn json(&self) -> Value {
        let finding = |finding: &Finding| {
            let Finding { problem, cause, remedy, commands, .. } = finding;
            json!({
                "blocking": problem.is_blocking(),
                "cause": cause,
                "remedy": remedy,
                "commands": commands,
            })
        };
        let card = |info: &Info| {
            json!({
                "abi_version": info.abi_version,
                "build": format!("{:08x}", info.build),
                "filters": info.filters,
                "ues": info.ues,
                "generation": info.link.generation,
                "lanes": info.link.lanes,
                "mps": info.link.mps,
                "mrrs": info.link.mrrs,
                "extended_tags": info.link.extended_tags,
                "interrupts": info.interrupts,
                "limit_gbps": info.link.stream_gbps(),
            })
        };
        json!({
            "address": self.address.to_string(),
            "ready": self.is_ready(),
            "numa_node": self.numa_node,
            "card": self.info.as_ref().map(card),
            "findings": self.findings.iter().map(finding).collect::<Vec<_>>(),
            "error": self.error.as_ref().map(Error::to_string),
        })
    }
}

fn small_sdu_mpps(info: &Info) -> f64 {
    info.link.payload_gbps(SMALL_SDU) * 1e3 / (8 * SMALL_SDU) as f64
}
