//! `ueloop serve`: a UE for live traffic, on the wall clock.

mod screen;
mod stats;

use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroU16;
use std::path::PathBuf;

use clap::{Args, ValueHint};
use serde::Serialize;
use ueloop::live::{Addresses, Config, Endpoint};
use ueloop::output::{OutputFile, refuse_input, refuse_shared};
use ueloop::scenario::Scenario;

use self::screen::Screen;
use crate::console::diagnose;
use crate::failure::Failure;
use crate::options::{CardArgs, OutputArgs};
use crate::report::Report;
use crate::signals;

const EXAMPLES: &str = "\
Examples:
  ueloop serve examples/live.ueloop --card model
  ueloop serve examples/live.ueloop --control 7000 --at ue.tty -o live.pcapng
  ueloop serve examples/live.ueloop --card 0000:3b:00.0 --gtpu 192.0.2.2:2152
  ueloop serve examples/live.ueloop --gtpu 192.0.2.2:2152 --peer-port 2152 --reflect
  ueloop serve examples/live.ueloop --memif ue.sock --memif-address 192.0.2.2 --metrics 9464

A G-PDU's TEID is the DRB identity, unless `drb add` gave teid= and ul-teid=. Ctrl-C ends the run.
The loop returns packets unchanged, and a core drops uplink that is not from the UE's address: see --reflect.";

#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Serve {
    /// The scenario that sets up the bearers and closes the loop
    #[arg(value_hint = ValueHint::FilePath)]
    scenario: PathBuf,
    /// Where to take GTP-U. A port alone is on the loopback address, and port 0 is any free one
    #[arg(long, value_name = "ADDR:PORT", default_value = "127.0.0.1:2152", value_parser = address)]
    gtpu: SocketAddr,
    /// Where to take steps and give JSON events, over TCP. It has no authentication
    #[arg(long, value_name = "ADDR:PORT", default_value = "127.0.0.1:0", value_parser = address)]
    control: SocketAddr,
    /// Take AT commands on a pseudo-terminal, and make this name a link to it
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    at: Option<PathBuf>,
    /// Send uplink and error indications to this port of the sender, and not to its source port
    #[arg(long, value_name = "PORT")]
    peer_port: Option<NonZeroU16>,
    /// Swap each packet's addresses and ports, and answer pings. This is outside the standard
    #[arg(long)]
    reflect: bool,
    /// Send no GTP-U end marker when a QoS flow moves to another DRB
    #[arg(long)]
    no_end_marker: bool,
    /// Send no error indication for an unknown TEID
    #[arg(long)]
    no_error_indication: bool,
    /// Also be a memif server, for Ethernet frames that carry GTP-U. @NAME is an abstract socket
    #[arg(long, value_name = "SOCKET", value_hint = ValueHint::FilePath)]
    memif: Option<PathBuf>,
    /// Take memif frames only for this address, and answer ARP or neighbour solicitation for it
    #[arg(long, value_name = "IP", requires = "memif")]
    memif_address: Vec<IpAddr>,
    /// Where to serve /metrics for Prometheus. A port alone is on the loopback address
    #[arg(long, value_name = "ADDR:PORT", value_parser = address)]
    metrics: Option<SocketAddr>,
    /// At the end, write what the step `stats` gives for every DRB to this file
    #[arg(long, value_name = "FILE.csv", value_hint = ValueHint::FilePath)]
    stats: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    card: CardArgs,
}

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "lowercase")]
enum FirstLine<'a> {
    Listening(&'a Addresses),
}

fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.trim_start_matches(':').parse::<u16>() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let hint = "write ADDR:PORT, such as 127.0.0.1:2152 or [::1]:2152, or a port alone";
    let mut found = text.to_socket_addrs().map_err(|error| format!("{error}; {hint}"))?;
    found.next().ok_or_else(|| hint.to_owned())
}

impl Serve {
    pub fn run(&self) -> Result<(), Failure> {
        refuse_shared(&[&self.output.trace, &self.card.vcd, &self.at, &self.memif, &self.stats])?;
        let scenario = Scenario::load(&self.scenario)?;
        let inputs = [vec![self.scenario.clone()], scenario.files()].concat();
        self.at.iter().try_for_each(|link| refuse_input(link, &inputs))?;
        let csv = self.stats.as_ref().map(|path| OutputFile::create(path, &inputs)).transpose()?;
        let mut report = Report::new(&self.output, &self.card, &inputs)?;
        // The endpoint never waits for the reader of its trace.
        signals::catch(None)?;
        let mut endpoint = Endpoint::bind(&self.config())?;
        report.trace.take().into_iter().for_each(|trace| endpoint.set_trace(trace));
        let mut screen = Screen::new(report);
        if !self.control.ip().is_loopback() {
            diagnose("warning", "anyone who can reach the control socket can steer the UE");
        }
        let mut ue = self.card.open(&inputs)?;
        let first = serde_json::to_string(&FirstLine::Listening(endpoint.addresses()));
        writeln!(io::stdout(), "{}", first.map_err(io::Error::from)?)?;

        let served = endpoint.serve(&mut ue, &scenario, &mut screen).map_err(Failure::from);
        let mut report = screen.close();
        let (counts, stats) = (endpoint.counts(), endpoint.stats());
        report.trace = endpoint.take_trace();
        // Its links go first, since printing may wait for a reader.
        drop(endpoint);
        let written = csv.map_or(Ok(()), |file| stats::write_csv(file, &stats));
        stats::worst_losses(&stats).inspect(|losses| diagnose("note", losses));
        report.note("gtpu", ue.now(), counts);
        report.summary(&ue);
        // A signal is how a server ends, and so no failure.
        signals::forget_caught();
        report.finish(served.and(written.map_err(Failure::from)).and_then(|()| Ok(ue.close()?)))
    }

    fn config(&self) -> Config {
        let mut config = Config::default();
        (config.gtpu, config.control, config.at) = (self.gtpu, self.control, self.at.clone());
        (config.peer_port, config.reflect) = (self.peer_port, self.reflect);
        config.end_markers = !self.no_end_marker;
        config.error_indications = !self.no_error_indication;
        (config.memif, config.memif_addresses) = (self.memif.clone(), self.memif_address.clone());
        config.metrics = self.metrics;
        config
    }
}
