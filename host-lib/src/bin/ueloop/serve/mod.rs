//! `ueloop serve`: a UE for live traffic, on the wall clock.
//!
//! One thread serves everything, so inputs take effect in the order in which they are taken. It
//! waits only in `poll`, never for one peer.
//!
//! ```text
//! GTP-U socket ─── downlink ──▶ ┌────┐            ┌─▶ GTP-U senders
//! control clients ─ steps ────▶ │ UE │─ outputs ──┼─▶ control clients, the terminal
//! terminal ─────── AT lines ──▶ └────┘            └─▶ standard output, the trace
//! ```

mod control;
mod counts;
mod downlink;
mod lines;
mod outputs;
mod server;
mod status;
mod terminal;
mod tunnels;
mod udp;

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::{Args, ValueHint};
use serde::Serialize;
use signal_hook::consts::{SIGINT, SIGTERM};
use ueloop::output::{refuse_input, refuse_shared};
use ueloop::scenario::Scenario;

use self::control::Control;
use self::outputs::Outputs;
use self::server::Server;
use self::terminal::Terminal;
use self::tunnels::Tunnels;
use crate::console::diagnose;
use crate::failure::Failure;
use crate::options::{CardArgs, OutputArgs};
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  ueloop serve examples/live.ueloop --card model
  ueloop serve examples/live.ueloop --control 7000 --at ue.tty -o live.pcapng
  ueloop serve examples/live.ueloop --card 0000:3b:00.0 --gtpu 192.0.2.2:2152

A G-PDU's TEID is the DRB identity, unless `drb add` gave teid= and ul-teid=. Ctrl-C ends the run.";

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
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    card: CardArgs,
}

#[derive(Serialize)]
struct Listening {
    event: &'static str,
    gtpu: SocketAddr,
    control: SocketAddr,
    #[serde(skip_serializing_if = "Option::is_none")]
    at: Option<String>,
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
        refuse_shared(&[&self.output.trace, &self.card.vcd, &self.at])?;
        let scenario = Scenario::load(&self.scenario)?;
        let inputs = [vec![self.scenario.clone()], scenario.files()].concat();
        self.at.iter().try_for_each(|link| refuse_input(link, &inputs))?;
        let report = Report::new(&self.output, &self.card, &inputs)?;
        let socket = udp::bind(self.gtpu).map_err(|e| unusable("--gtpu", self.gtpu, &e))?;
        let control =
            Control::bind(self.control).map_err(|e| unusable("--control", self.control, &e))?;
        if !self.control.ip().is_loopback() {
            diagnose("warning", "anyone who can reach the control socket can steer the UE");
        }
        let ue = self.card.open(&inputs)?;
        let stop = stop_on_signal().map_err(system)?;
        let terminal = self.at.as_ref().map(|link| {
            Terminal::create(link).map_err(|error| unusable("--at", link.display(), &error))
        });
        let terminal = terminal.transpose()?;

        let listening = Listening {
            event: "listening",
            gtpu: socket.local_addr().map_err(system)?,
            control: control.address().map_err(system)?,
            at: self.at.as_ref().map(|link| link.display().to_string()),
        };
        let tunnels = Tunnels::new(socket.try_clone().map_err(system)?, listening.gtpu);
        writeln!(io::stdout(), "{}", serde_json::to_string(&listening).map_err(io::Error::from)?)?;

        let outputs = Outputs::new(report, tunnels, control, stop);
        Server::new(ue, socket, terminal, outputs).run(&scenario)
    }
}

fn stop_on_signal() -> io::Result<Arc<AtomicBool>> {
    let stop = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        // The first signal asks, and a second does not wait for the answer.
        signal_hook::flag::register_conditional_default(signal, stop.clone())?;
        signal_hook::flag::register(signal, stop.clone())?;
    }
    Ok(stop)
}

fn unusable(option: &str, value: impl std::fmt::Display, error: &io::Error) -> Failure {
    let remedy = match error.kind() {
        io::ErrorKind::AddrInUse => "; stop what has that port, or give port 0 for a free one",
        io::ErrorKind::AddrNotAvailable => "; give an address of this machine",
        io::ErrorKind::AlreadyExists => "; give a name that is free",
        _ => "",
    };
    Failure::usage(format_args!("{option} {value}: {error}{remedy}"))
}

/// A failure of the sockets that no peer can cause.
fn system(error: io::Error) -> Failure {
    Failure::usage(format_args!("cannot serve: {error}"))
}
