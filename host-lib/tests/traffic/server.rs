//! A running `ueloop serve`, and clients for it, all on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

const PATIENCE: Option<Duration> = Some(Duration::from_secs(60));
pub const MODE_A: &str = "drb add 1\ndrb add 2 teid=0x200 ul-teid=0x201\n\
                          tmc activate mode=a\ntmc close mode=a\n";

pub const ECHO_REQUEST: [u8; 12] = [0x32, 1, 0, 4, 0, 0, 0, 0, 0x12, 0x34, 0, 0];

pub struct Server {
    process: Child,
    stdout: BufReader<ChildStdout>,
    stderr: NamedTempFile,
    pub listening: Value,
    pub gtpu: SocketAddr,
    pub control: SocketAddr,
}

impl Server {
    pub fn start(card: &str, set_up: &str, arguments: &[&str]) -> Self {
        Self::start_with(Command::new(env!("CARGO_BIN_EXE_ueloop")), card, set_up, arguments)
    }

    /// `command` runs ueloop, and has no arguments for it yet.
    pub fn start_with(mut command: Command, card: &str, set_up: &str, arguments: &[&str]) -> Self {
        command.args(["serve", "-", "--json", "--card", card]).args(arguments);
        let has_address = arguments.contains(&"--gtpu");
        let stderr = NamedTempFile::new().unwrap();
        command.args((!has_address).then_some("--gtpu=0")).stderr(stderr.reopen().unwrap());
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        process.stdin.take().unwrap().write_all(set_up.as_bytes()).unwrap();
        let mut stdout = BufReader::new(process.stdout.take().unwrap());
        let first = read_event(&mut stdout).expect("the server starts");
        assert_eq!(first["event"], "listening");
        let address = |name| first[name].as_str().unwrap().parse::<SocketAddr>().unwrap();
        let (gtpu, control) = (address("gtpu"), address("control"));
        assert!((has_address || gtpu.ip().is_loopback()) && control.ip().is_loopback());
        Self { process, stdout, stderr, listening: first, gtpu, control }
    }

    pub fn peer(&self) -> Peer {
        let socket = bind("127.0.0.1:0");
        socket.connect(self.gtpu).unwrap();
        Peer(socket)
    }

    pub fn client(&self) -> Client {
        let stream = TcpStream::connect(self.control).unwrap();
        stream.set_read_timeout(PATIENCE).unwrap();
        Client(BufReader::new(stream))
    }

    /// Presses Ctrl-C, and gives the last two lines: the datagrams' counts and the summary.
    pub fn interrupt(mut self) -> [Value; 2] {
        self.stop()
    }

    /// Presses Ctrl-C, and gives what is on standard error.
    pub fn interrupt_for_errors(mut self) -> String {
        self.stop();
        std::fs::read_to_string(&self.stderr).unwrap()
    }

    /// Sends the signal, if any, and gives the last two lines, standard error and the exit status.
    pub fn end(&mut self, signal: Option<Signal>) -> ([Value; 2], String, Option<i32>) {
        signal.inspect(|signal| kill_process(Pid::from_child(&self.process), *signal).unwrap());
        let events: Vec<_> = std::iter::from_fn(|| read_event(&mut self.stdout)).collect();
        let status = self.process.wait().unwrap().code();
        let last = events.last_chunk::<2>().unwrap().clone();
        assert_eq!([&last[0]["event"], &last[1]["event"]], ["gtpu", "summary"]);
        (last, std::fs::read_to_string(&self.stderr).unwrap(), status)
    }

    fn stop(&mut self) -> [Value; 2] {
        let (last, _, status) = self.end(Some(Signal::INT));
        assert_eq!(status, Some(0));
        last
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
        eprint!("{}", std::fs::read_to_string(&self.stderr).unwrap_or_default());
    }
}

pub fn bind(address: impl ToSocketAddrs) -> UdpSocket {
    let socket = UdpSocket::bind(address).unwrap();
    socket.set_read_timeout(PATIENCE).unwrap();
    socket
}

pub fn receive(socket: &UdpSocket) -> (Vec<u8>, SocketAddr) {
    let mut datagram = vec![0; 10_000];
    let (octets, sender) = socket.recv_from(&mut datagram).unwrap();
    (datagram[..octets].to_vec(), sender)
}

fn read_event(reader: &mut impl BufRead) -> Option<Value> {
    reader.lines().next().map(|line| serde_json::from_str(&line.unwrap()).unwrap())
}

pub struct Peer(UdpSocket);

impl Peer {
    pub fn send(&self, datagram: &[u8]) {
        self.0.send(datagram).unwrap();
    }

    pub fn receive(&self) -> Vec<u8> {
        receive(&self.0).0
    }

    pub fn exchange(&self, datagram: &[u8]) -> Vec<u8> {
        self.send(datagram);
        self.receive()
    }

    /// Returns once the server has taken all that was sent, and checks that nothing came back.
    pub fn ping(&self) {
        let response = self.exchange(&ECHO_REQUEST);
        assert_eq!(response, [0x32, 2, 0, 6, 0, 0, 0, 0, 0x12, 0x34, 0, 0, 14, 0]);
    }
}

pub struct Client(pub BufReader<TcpStream>);

impl Client {
    pub fn send(&mut self, steps: &str) -> &mut Self {
        self.0.get_mut().write_all(format!("{steps}\n").as_bytes()).unwrap();
        self
    }

    pub fn next(&mut self) -> Option<Value> {
        read_event(&mut self.0)
    }

    /// The next event, which must be of this kind.
    pub fn expect(&mut self, kind: &str) -> Value {
        let event = self.next().expect("the connection stays open");
        assert_eq!(event["event"], kind, "{event}");
        event
    }

    /// Plays a step that must not be refused, and gives its events.
    pub fn step(&mut self, step: &str) -> Vec<Value> {
        self.send(&format!("@step {step}"));
        let events =
            std::iter::from_fn(|| self.next()).take_while(|event| event["event"] != "done");
        events.inspect(|event| assert_ne!(event["event"], "error", "{event}")).collect()
    }

    /// Checks that a step is refused with these words.
    pub fn assert_refuses(&mut self, step: &str, words: &str) {
        let error = self.send(step).expect("error");
        assert!(error["message"].as_str().unwrap().contains(words), "{step}: {error}");
    }

    /// Returns once the server has played all that was sent, and checks that it brought no event.
    pub fn sync(&mut self) {
        assert_eq!(self.send("at AT").expect("at")["text"], "OK");
    }
}

/// These fields of an event, which must be numbers.
pub fn numbers<const N: usize>(event: &Value, names: [&str; N]) -> [u64; N] {
    names.map(|name| event[name].as_u64().unwrap_or_else(|| panic!("no {name} in {event}")))
}
