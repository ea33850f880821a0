//! The rate of `ueloop serve --card model` beside that of a plain UDP echo, over loopback.
//!
//! The two take turns, so that both meet the same machine. Every returned SDU is compared.

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::socket::{setsockopt, sockopt};
use ueloop::gtpu::{Container, Message, MessageType};

const ROUNDS: usize = 9;
const ROUND: Duration = Duration::from_millis(200);
/// The client sends this many datagrams with one call, which leaves the server the slower side.
const BURST: usize = 16;
const BURSTS_IN_FLIGHT: usize = 4;
const SET_UP: &str = "drb add 1\ntmc activate mode=a\ntmc close mode=a\n";
const ECHO_ARGUMENT: &str = "--be-the-echo";

type Outcome<T> = Result<T, Box<dyn Error>>;

struct Server {
    process: Child,
    address: SocketAddr,
}

impl Server {
    fn start(command: &mut Command) -> Outcome<Self> {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        process.stdin.take().ok_or("no input")?.write_all(SET_UP.as_bytes())?;
        let mut line = String::new();
        BufReader::new(process.stdout.as_mut().ok_or("no output")?).read_line(&mut line)?;
        let listening: serde_json::Value = serde_json::from_str(&line)?;
        Ok(Self { process, address: listening["gtpu"].as_str().ok_or("no address")?.parse()? })
    }

    fn cpu_ns(&self) -> Outcome<f64> {
        let statistics = std::fs::read_to_string(format!("/proc/{}/schedstat", self.process.id()))?;
        Ok(statistics.split(' ').next().ok_or("no CPU time")?.parse()?)
    }

    /// Datagrams a second, and the server's CPU time for each in nanoseconds.
    fn round(&self, sdu: &[u8]) -> Outcome<[f64; 2]> {
        let container = Some(Container::downlink(1, false));
        let mut datagram = Vec::new();
        Message::new(MessageType::G_PDU, 1, sdu).with_container(container).write(&mut datagram)?;
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        socket.connect(self.address)?;
        socket.set_read_timeout(Some(Duration::from_secs(5)))?;
        setsockopt(&socket, sockopt::UdpGsoSegment, &(datagram.len() as i32))?;

        let (burst, mut reply) = (datagram.repeat(BURST), [0; 2048]);
        let (start, cpu_before) = (Instant::now(), self.cpu_ns()?);
        let (mut sent, mut returned) = (0, 0);
        while returned < sent || start.elapsed() < ROUND {
            while sent - returned < BURSTS_IN_FLIGHT && start.elapsed() < ROUND {
                socket.send(&burst)?;
                sent += 1;
            }
            for _ in 0..if returned < sent { BURST } else { 0 } {
                let octets = socket.recv(&mut reply)?;
                if Message::parse(&reply[..octets])?.payload != sdu {
                    return Err("an SDU came back changed".into());
                }
            }
            returned = sent.min(returned + 1);
        }
        let datagrams = (returned * BURST) as f64;
        Ok([datagrams / start.elapsed().as_secs_f64(), (self.cpu_ns()? - cpu_before) / datagrams])
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

fn echo() -> Outcome<()> {
    let (socket, mut datagram) = (UdpSocket::bind("127.0.0.1:0")?, [0; 2048]);
    println!(r#"{{"gtpu":"{}"}}"#, socket.local_addr()?);
    loop {
        let (octets, sender) = socket.recv_from(&mut datagram)?;
        socket.send_to(&datagram[..octets], sender)?;
    }
}

fn main() -> Outcome<()> {
    if std::env::args().any(|argument| argument == ECHO_ARGUMENT) {
        return echo();
    }
    let echo = Server::start(Command::new(std::env::current_exe()?).arg(ECHO_ARGUMENT))?;
    let arguments = ["serve", "-", "--card", "model", "--gtpu", "0", "--quiet"];
    let ueloop = Server::start(Command::new(env!("CARGO_BIN_EXE_ueloop")).args(arguments))?;
    println!("Medians of {ROUNDS} rounds. CPU is the server's time for one datagram.");
    println!("  SDU   echo kpps  serve kpps   ratio   echo CPU  serve CPU");
    for size in [64, 1400] {
        let sdu: Vec<u8> = (0..size).map(|index| index as u8).collect();
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            let ([plain, plain_ns], [ours, ours_ns]) = (echo.round(&sdu)?, ueloop.round(&sdu)?);
            rounds.push([plain / 1e3, ours / 1e3, 100.0 * ours / plain, plain_ns, ours_ns]);
        }
        let [plain, ours, ratio, plain_ns, ours_ns] = std::array::from_fn(|column| {
            rounds.sort_by(|a, b| a[column].total_cmp(&b[column]));
            rounds[ROUNDS / 2][column]
        });
        println!(
            "{size:5} {plain:11.0} {ours:11.0} {ratio:6.0}% {plain_ns:7.0} ns {ours_ns:7.0} ns"
        );
    }
    Ok(())
}
