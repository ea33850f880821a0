//! The rate of `ueloop serve --card model` beside that of a program that only turns packets round.
//!
//! The two take turns, so that both meet the same machine. The client and the server have a CPU
//! each. `net.core.rmem_max` must be 1 MiB or more.

mod memif;
#[allow(dead_code)]
#[path = "../../tests/traffic/tools.rs"]
mod tools;
mod udp;

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::thread::{CpuSet, sched_setaffinity};
use ueloop::gtpu::{Container, Message, MessageType};

use self::tools::Process;
use self::udp::Calls;

const SIZES: [usize; 2] = [64, 1400];
const ROUNDS: usize = 9;
const ROUND: Duration = Duration::from_millis(300);
const SET_UP: &str = "drb add 1\ntmc activate mode=a\ntmc close mode=a\n";
const ECHO_ARGUMENT: &str = "--be-the-echo";

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Copy)]
struct Cpus {
    client: usize,
    server: usize,
}

fn pin(cpu: usize) -> Outcome<()> {
    let mut set = CpuSet::new();
    set.set(cpu);
    Ok(sched_setaffinity(None, &set)?)
}

struct Server {
    _process: Process,
    address: SocketAddr,
}

impl Server {
    fn start(command: &mut Command, cpus: Cpus) -> Outcome<Self> {
        pin(cpus.server)?;
        let mut process = Process(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?);
        pin(cpus.client)?;
        process.0.stdin.take().ok_or("no input")?.write_all(SET_UP.as_bytes())?;
        let mut line = String::new();
        BufReader::new(process.0.stdout.as_mut().ok_or("no output")?).read_line(&mut line)?;
        let listening: serde_json::Value = serde_json::from_str(&line)?;
        let address = listening["gtpu"].as_str().ok_or("no address")?.parse()?;
        Ok(Self { _process: process, address })
    }

    fn ueloop(more: &[&str], cpus: Cpus) -> Outcome<Self> {
        let arguments = ["serve", "-", "--card", "model", "--gtpu", "0", "--quiet"];
        let mut command = Command::new(env!("CARGO_BIN_EXE_ueloop"));
        Self::start(command.args(arguments).args(more).stderr(Stdio::null()), cpus)
    }
}

fn g_pdu(size: usize) -> Outcome<Vec<u8>> {
    let (sdu, mut datagram): (Vec<u8>, _) = ((0..size).map(|at| at as u8).collect(), Vec::new());
    let container = Some(Container::downlink(1, false));
    Message::new(MessageType::G_PDU, 1, &sdu).with_container(container).write(&mut datagram)?;
    Ok(datagram)
}

/// A round gives packets a second: of the other program, and of ueloop.
fn compare(name: &str, size: usize, mut round: impl FnMut() -> Outcome<[f64; 2]>) -> Outcome<()> {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let [other, ours] = round()?;
        rounds.push([other / 1e6, ours / 1e6, 100.0 * ours / other]);
    }
    let [other, ours, ratio] = std::array::from_fn(|column| {
        rounds.sort_by(|a, b| a[column].total_cmp(&b[column]));
        rounds[ROUNDS / 2][column]
    });
    println!("{name:14} {size:5} {other:11.2} {ours:11.2} {ratio:6.0}%");
    Ok(())
}

fn main() -> Outcome<()> {
    let arguments: Vec<_> = std::env::args().collect();
    if let [_, first, calls] = &arguments[..]
        && first == ECHO_ARGUMENT
    {
        return udp::echo(if calls == "plain" { Calls::Plain } else { Calls::Segmented });
    }
    let [client, server, ..] = tools::cpus()[..] else { return Err("it needs two CPUs".into()) };
    let cpus = Cpus { client, server };
    println!("Medians of {ROUNDS} rounds.\nsender           SDU  other Mpps  serve Mpps   ratio");
    for (name, calls) in [("plain", Calls::Plain), ("segmenting", Calls::Segmented)] {
        let mut echo = Command::new(std::env::current_exe()?);
        let echo = Server::start(echo.args([ECHO_ARGUMENT, name]), cpus)?;
        let ueloop = Server::ueloop(&[], cpus)?;
        for size in SIZES {
            let rate = |server: &Server| udp::round(server.address, calls, size);
            compare(name, size, || Ok([rate(&echo)?, rate(&ueloop)?]))?;
        }
    }
    SIZES.into_iter().try_for_each(|size| memif::compare(size, cpus))
}
