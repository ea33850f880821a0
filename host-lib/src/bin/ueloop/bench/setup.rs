//! Closes the loop of each mode, with its tables as full as they can be.

use std::net::Ipv4Addr;

use clap::ValueEnum;
use etherparse::PacketBuilder;
use serde::Serialize;
use ueloop::{EventKind, Route, Ue};
use ueloop_tmc::message::{LoopSetup, Scaling, Seconds, SidelinkAction};
use ueloop_tmc::plan::SidelinkForm;
use ueloop_tmc::qos::{
    FilterDirection, FilterId, QosRule, QosRules, RuleOperation, SignalledFilter,
};
use ueloop_tmc::{
    Drb, Flow, IpMatch, Layer2Id, MbsBearer, Message, MrbId, OutOfRange, PacketFilter, Qfi, Rat,
    SessionConfig, SessionId, Source, Span, UplinkSize,
};

use crate::failure::Failure;

/// The IPv4 and UDP headers of a mode B packet.
pub const HEADER_OCTETS: usize = 28;
const FILTERS: u8 = 32;
const MONITORED_IDS: u32 = 16;
const LOCAL: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 2);
const REMOTE: Ipv4Addr = Ipv4Addr::new(198, 51, 100, 1);
const FIRST_PORT: u16 = 5000;
const UDP: u8 = 17;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Return each SDU on its DRB
    A,
    /// Classify by 32 filters, of which the last matches
    B,
    /// Count the packets of a multicast MRB
    C,
    /// Count sidelink packets for the last of 16 destinations
    E,
}

/// A closed loop: where to send, and where SDUs must come back.
#[derive(Clone, Copy)]
pub struct Closed {
    pub source: Source,
    pub route: Option<Route>,
}

/// The values here are constants that lie within their ranges.
fn fixed<T>(value: Result<T, OutOfRange>) -> T {
    value.expect("a constant within its range")
}

pub fn close(ue: &mut Ue, mode: Mode, ul_size: Option<UplinkSize>) -> Result<Closed, Failure> {
    let drb = fixed(Drb::nr(1));
    let (setup, source, route) = match mode {
        Mode::A => {
            let scaling = ul_size.map(|size| Scaling { drb, size });
            let route = Route::Echo { drb, qfi: None };
            (LoopSetup::A(scaling.into_iter().collect()), drb.into(), Some(route))
        }
        Mode::B => {
            let rules = QosRules((1..=FILTERS).map(|number| (number, rule(number))).collect());
            ue.set_session(fixed(SessionId::new(1)), &SessionConfig::default().qos_rules(rules))?;
            let route = Route::Classified { drb, flow: Flow::Qos(fixed(Qfi::new(FILTERS))) };
            (LoopSetup::B(Seconds(0)), drb.into(), Some(route))
        }
        Mode::C => {
            let mrb = MbsBearer::Multicast(fixed(MrbId::new(1)));
            ue.add_mrb(mrb)?;
            (LoopSetup::C(mrb), mrb.into(), None)
        }
        Mode::E => {
            let id = |number| fixed(Layer2Id::new(number));
            let receive = SidelinkAction::Receive((1..=MONITORED_IDS).map(id).collect());
            (LoopSetup::E(SidelinkForm::Nr, receive), Source::Stch(id(MONITORED_IDS)), None)
        }
    };
    ue.add_drb(drb)?;
    exchange(ue, &Message::ActivateTestMode(setup.mode()))?;
    exchange(ue, &Message::CloseLoop(setup))?;
    Ok(Closed { source, route })
}

/// The counter that the traffic should raise, as a test system reads it.
pub fn counter(ue: &mut Ue, mode: Mode) -> Result<Option<u32>, Failure> {
    let request = match mode {
        Mode::A | Mode::B => return Ok(None),
        Mode::C => Message::MbmsCounterRequest,
        Mode::E => Message::SidelinkCounterRequest,
    };
    let count = match exchange(ue, &request)? {
        Message::MbmsCounterResponse(count) => Some(count),
        Message::SidelinkCounterResponse(lists) => {
            lists.stch.get(MONITORED_IDS as usize - 1).copied()
        }
        _ => None,
    };
    count.map(Some).ok_or_else(|| Failure::check("the counter response lacks the counter"))
}

/// The headers of a packet of this size that only the last filter matches.
pub fn headers(octets: usize) -> Vec<u8> {
    let builder = PacketBuilder::ipv4(LOCAL.octets(), REMOTE.octets(), 64);
    let mut packet = Vec::new();
    let written = builder
        .udp(FIRST_PORT, FIRST_PORT + u16::from(FILTERS))
        .write(&mut packet, &vec![0; octets.saturating_sub(HEADER_OCTETS)]);
    written.expect("an SDU fits an IP packet");
    // The payload varies, so there is no UDP checksum.
    packet.truncate(HEADER_OCTETS - 2);
    packet.extend([0, 0]);
    packet
}

/// All rules agree with the packets up to their last component, the remote port.
fn rule(number: u8) -> RuleOperation {
    let mut filter = PacketFilter::default();
    filter.local_address = Some(IpMatch::host(LOCAL.into()));
    filter.remote_address = Some(IpMatch::host(REMOTE.into()));
    filter.protocol = Some(UDP);
    filter.remote_ports = Some(Span::single(FIRST_PORT + u16::from(number)));
    let (id, direction) = (fixed(FilterId::new(1)), FilterDirection::Uplink);
    RuleOperation::Create(QosRule {
        default: false,
        filters: vec![SignalledFilter { id, direction, filter }],
        precedence: number,
        qfi: fixed(Qfi::new(number)),
    })
}

fn exchange(ue: &mut Ue, request: &Message) -> Result<Message, Failure> {
    ue.tmc(&request.encode(Rat::Nr).map_err(Failure::check)?)?;
    let mut response = None;
    ue.drain(|event| {
        if let EventKind::Tmc { message, .. } = &event.kind {
            response = Some(Message::clone(message));
        }
    })?;
    response.ok_or_else(|| Failure::check(format!("{} got no response", request.name())))
}
