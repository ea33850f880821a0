//! No UE waits for another in `serve`. The wait is counted in the other UE's SDUs, and not in time.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use ueloop::live::{Config, Endpoint, Watcher};
use ueloop::scenario::{Observer, Scenario};
use ueloop::{Card, Event, EventKind, Options, UeId};

use crate::build::g_pdu;
use crate::server::bind;

const SDU_OCTETS: u64 = 1400;
/// The card has up to two slices of 64 KiB under way, and the server's turn is less than a third.
const LONGEST_WAIT: u64 = 3 * (64 << 10) / SDU_OCTETS;

/// Keeps a packet or a step of UE 0 under way, in turn, for as long as the other UEs release.
struct Prober {
    socket: UdpSocket,
    gtpu: SocketAddr,
    control: TcpStream,
    deadline: Instant,
    held: u64,
    released: u64,
    /// How much had been released when the probe was sent.
    sent_at: Option<u64>,
    /// Of a packet, and of a step.
    longest_waits: [u64; 2],
    probes: u64,
    packets: u64,
    replies: u64,
}

impl Observer for Prober {
    fn event(&mut self, event: &Event<'_>) {
        let probe = match (&event.kind, event.ue) {
            (EventKind::Uplink { .. }, UeId::FIRST) => 0,
            (EventKind::At(_), _) => 1,
            (EventKind::Uplink { .. }, _) => return self.probe(),
            _ => return,
        };
        let wait = self.released - self.sent_at.take().unwrap();
        self.longest_waits[probe] = self.longest_waits[probe].max(wait);
    }

    fn wants_to_stop(&self) -> bool {
        (self.released == self.held && self.sent_at.is_none()) || Instant::now() > self.deadline
    }
}

impl Watcher for Prober {}

impl Prober {
    /// A reply leaves at the end of the turn in which its event came, so the last may not be there.
    fn read_replies(&mut self) {
        let mut buffer = [0; 4096];
        while let Ok(octets) = self.socket.recv(&mut buffer) {
            self.replies += 1;
            assert_eq!(buffer[..octets], g_pdu(None, &self.replies.to_be_bytes()));
        }
        while let Ok(1..) = self.control.read(&mut buffer) {}
    }

    fn probe(&mut self) {
        self.released += 1;
        if self.sent_at.is_some() {
            return;
        }
        self.read_replies();
        (self.sent_at, self.probes) = (Some(self.released), self.probes + 1);
        if self.probes.is_multiple_of(2) {
            self.control.write_all(b"at AT\n").unwrap();
        } else {
            self.packets += 1;
            self.socket.send_to(&g_pdu(None, &self.packets.to_be_bytes()), self.gtpu).unwrap();
        }
    }
}

/// UEs 1 to `ues` hold `octets` between them after the steps `hold`, until `release` or their timers.
fn assert_fair(card: &str, ues: u64, octets: u64, [hold, release]: [&str; 2]) {
    let (sink, each) = (bind("127.0.0.1:0"), octets / ues / SDU_OCTETS);
    let set_up = format!(
        "tmc activate\ndrb add 1\ntmc close mode=a\nue 1-{ues}\ntmc activate\ndrb add 1 peer={}\n{hold}\n\
         dl drb=1 udp=10.0.0.1:1,10.0.0.2:2 size={SDU_OCTETS} count={each}",
        sink.local_addr().unwrap()
    );
    let set_up = Scenario::parse("set-up", set_up.as_bytes(), "".as_ref()).unwrap();
    let mut ue = Card::open(card.parse().unwrap(), &Options::default()).unwrap().into_ue();
    let mut config = Config::default();
    config.gtpu.set_port(0);
    let mut endpoint = Endpoint::bind(&config).unwrap();
    let [control, mut releaser] =
        [(); 2].map(|()| TcpStream::connect(endpoint.addresses().control).unwrap());
    control.set_nodelay(true).unwrap();
    writeln!(releaser, "ue 1\n{release}").unwrap();
    let mut prober = Prober {
        socket: bind("127.0.0.1:0"),
        gtpu: endpoint.addresses().gtpu,
        control,
        deadline: Instant::now() + Duration::from_secs(300),
        held: ues * each,
        released: 0,
        sent_at: None,
        longest_waits: [0; 2],
        probes: 0,
        packets: 0,
        replies: 0,
    };
    prober.socket.set_nonblocking(true).and(prober.control.set_nonblocking(true)).unwrap();
    endpoint.serve(&mut ue, &set_up, &mut prober).unwrap();
    prober.read_replies();
    let Prober { held, longest_waits: [packet, step], packets, replies, .. } = prober;
    println!("{card}: of {held} SDUs, a packet waited for {packet} and a step for {step}");
    assert_eq!((ue.account().dl, ue.account().ul), (held + packets, held + replies));
    assert_eq!(replies, packets);
    assert!(packet.max(step) <= LONGEST_WAIT, "{card}");
}

#[test]
fn a_delay_that_ends_holds_up_no_other_ue() {
    assert_fair("model", 1, 60 << 20, ["tmc close mode=b delay=1", ""]);
    assert_fair("sim", 1, 3 << 20, ["tmc close mode=b delay=1", ""]);
}

#[test]
fn a_step_that_releases_holds_up_no_other_ue() {
    assert_fair("model", 1, 60 << 20, ["tmc close mode=b\nrrc suspend", "rrc resume"]);
    assert_fair("sim", 1, 3 << 20, ["tmc close mode=b\nrrc suspend", "rrc resume"]);
}

#[test]
fn many_delays_that_end_together_hold_up_no_other_ue() {
    assert_fair("model", 1000, 8 << 20, ["tmc close mode=b delay=1", ""]);
    assert_fair("sim", 200, 2 << 20, ["tmc close mode=b delay=1", ""]);
}
