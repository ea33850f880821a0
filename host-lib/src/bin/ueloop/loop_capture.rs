//! `ueloop loop`: closes a loop on one DRB, and sends a capture through it.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, ValueEnum, ValueHint, value_parser};
use ueloop::capture::{Capture, CaptureError, Prefix, parse_teid};
use ueloop::output::refuse_shared;
use ueloop::scenario::{Observer, Pace, PlayError, Player, Step};
use ueloop::tmc::message::{LoopSetup, Scaling, Seconds};
use ueloop::tmc::paste::{self, Pasted};
use ueloop::tmc::plan::SessionType;
use ueloop::tmc::qos::QosRules;
use ueloop::tmc::{Message, SessionId, UplinkSize};
use ueloop::{Drb, Rat, Ue};
use ueloop_abi::MAX_SCALED_OCTETS;

use crate::console::printable;
use crate::failure::Failure;
use crate::options::{CardArgs, OutputArgs};
use crate::report::Report;
use crate::signals::{self, Interruptible};

const DRB: Drb = Drb::from_index(0x20);

const EXAMPLES: &str = "\
Examples:
  ueloop loop examples/sample.pcap
  ueloop loop n3.pcapng --ul-size 100 -o trace.pcapng
  ueloop loop n3.pcapng --mode b --delay 5 --qos-rules 'rule 1 default qfi=9' --json
  ueloop loop s1u.pcap --to 10.45.0.2
  ueloop loop whole-core.pcapng.zst --tunnel-only --dedup
  tcpdump -i eth0 -c 100 -w - | ueloop loop - --card model";

#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Loop {
    /// A pcap or pcapng file, plain or in gzip, zstd or lz4; `-` is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    capture: PathBuf,
    /// The test loop mode [default: a, or b with --delay or --qos-rules]
    #[arg(long, ignore_case = true)]
    mode: Option<Mode>,
    /// Mode A: cut or repeat each SDU to this size, up to 1520; 0 returns nothing
    #[arg(long, value_name = "OCTETS")]
    #[arg(value_parser = value_parser!(u16).range(..=MAX_SCALED_OCTETS as i64))]
    #[arg(conflicts_with_all = ["delay", "qos_rules"])]
    ul_size: Option<u16>,
    /// Mode B: hold the packets for this long after the first, up to 255
    #[arg(long, value_name = "SECONDS")]
    delay: Option<u8>,
    /// Mode B: a QoS rules IE (TS 24.501 9.11.4.13), in hex or in words
    #[arg(long, value_name = "RULES", value_parser = paste::qos_rules)]
    qos_rules: Option<Pasted<QosRules>>,
    /// Loop GTP-U packets whole, and not the packets inside them
    #[arg(long)]
    keep_tunnel: bool,
    /// Leave out packets that came in no GTP-U tunnel
    #[arg(long)]
    tunnel_only: bool,
    /// Take this UDP port for GTP-U too
    #[arg(long, value_name = "PORT", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u16).range(1..))]
    gtpu_port: Vec<u16>,
    /// Take only these tunnels
    #[arg(long, value_delimiter = ',', value_parser = parse_teid)]
    teid: Vec<u32>,
    /// Take only the packets to these addresses, which are those inside any tunnel
    #[arg(long, value_name = "IP[/LENGTH]", value_delimiter = ',')]
    to: Vec<Prefix>,
    /// Leave out a packet's copies from other interfaces, or from other hops of its way
    #[arg(long)]
    dedup: bool,
    /// What the tunnel carries
    #[arg(long, ignore_case = true, default_value = "ip")]
    session: Session,
    /// Keep the packets' original spacing
    #[arg(long)]
    pace: bool,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    card: CardArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Mode {
    /// Return each SDU on its own DRB
    A,
    /// Return each packet on the QoS flow that the rules choose
    B,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Session {
    #[value(aliases = ["ipv4", "ipv6", "ipv4v6"])]
    Ip,
    Ethernet,
    Unstructured,
}

impl Loop {
    pub fn run(&self) -> Result<(), Failure> {
        refuse_shared(&[&self.output.trace, &self.card.vcd])?;
        let steps = self.setup()?;
        let inputs = [self.capture.clone()];
        let capture = self
            .open()?
            .keep_tunnel(self.keep_tunnel)
            .tunnel_only(self.tunnel_only)
            .gtpu_ports(&self.gtpu_port)
            .teids(&self.teid)
            .destinations(&self.to)
            .dedup(self.dedup)
            .session(self.session_type());
        let mut report = Report::new(&self.output, &self.card, &inputs)?;
        let mut ue = self.card.open_to_play(self.delay.is_some_and(|delay| delay > 0), &inputs)?;
        signals::catch(self.output.trace.as_deref())?;
        let played = self.play(&steps, capture.show_progress(true), &mut ue, &mut report);
        report.summary(&ue);
        report.finish(played.map_err(Failure::from).and_then(|()| Ok(ue.close()?)))
    }

    /// A pipe may stay silent for ever, and must not keep a signal from ending the loop.
    fn open(&self) -> Result<Capture, CaptureError> {
        if self.capture == Path::new("-") {
            return Capture::from_reader("standard input", Interruptible(io::stdin()));
        }
        let is_stream = self.capture.metadata().is_ok_and(|found| !found.is_file());
        match is_stream.then(|| File::open(&self.capture)) {
            Some(Ok(file)) => {
                Capture::from_reader(printable(self.capture.display()), Interruptible(file))
            }
            _ => Capture::open(&self.capture),
        }
    }

    fn session_type(&self) -> SessionType {
        match self.session {
            Session::Ip => SessionType::Ip,
            Session::Ethernet => SessionType::Ethernet,
            Session::Unstructured => SessionType::Unstructured,
        }
    }

    fn setup(&self) -> Result<Vec<Step>, Failure> {
        let implied =
            if self.delay.is_some() || self.qos_rules.is_some() { Mode::B } else { Mode::A };
        let setup = match (self.mode.unwrap_or(implied), implied, self.ul_size) {
            (Mode::A, Mode::B, _) => {
                return Err(Failure::usage("--delay and --qos-rules are for --mode b"));
            }
            (Mode::B, _, Some(_)) => return Err(Failure::usage("--ul-size is for --mode a")),
            (Mode::A, _, None) => LoopSetup::A(Vec::new()),
            (Mode::A, _, Some(octets)) => {
                let size = UplinkSize::from_octets(octets.into()).map_err(Failure::usage)?;
                LoopSetup::A(vec![Scaling { drb: DRB, size }])
            }
            (Mode::B, _, None) => LoopSetup::B(Seconds(self.delay.unwrap_or(0))),
        };
        let mut steps = Vec::new();
        if self.session_type() != SessionType::Ip {
            steps.push(Step::session_type(SessionId::MIN, self.session_type()));
        }
        if let Some(rules) = &self.qos_rules {
            steps.push(Step::qos_rules(SessionId::MIN, &rules.octets).map_err(Failure::usage)?);
        }
        let tmc = |message: Message| message.encode(Rat::Nr).map(Step::tmc).map_err(Failure::usage);
        steps.insert(0, tmc(Message::ActivateTestMode(setup.mode()))?);
        steps.extend([Step::add_drb(DRB), tmc(Message::CloseLoop(setup))?]);
        Ok(steps)
    }

    fn play(
        &self,
        setup: &[Step],
        mut capture: Capture,
        ue: &mut Ue,
        report: &mut Report,
    ) -> Result<(), PlayError> {
        let mut player = Player::new();
        player.expect_nothing_more();
        setup.iter().try_for_each(|step| player.play(ue, step, report))?;
        report.input(
            ue.now(),
            format_args!("dl drb={} capture={}", DRB.id, printable(capture.name())),
        );
        let pace = if self.pace { Pace::Capture } else { Pace::Burst };
        player.send_capture(ue, &mut capture, DRB.into(), pace, report)?;
        while ue.account().held > 0 && ue.has_timer()? && !report.wants_to_stop() {
            ue.wait_for_card(Duration::from_millis(if ue.is_simulated() { 256_000 } else { 50 }))?;
            ue.drain(|event| report.event(event))?;
        }
        Ok(())
    }
}
