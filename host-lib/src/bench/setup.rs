//! Closes the loop of each mode, with its tables as full as they can be.

use std::net::Ipv4Addr;

use crate::{EventKind, Route, Ue, UeId};
use etherparse::PacketBuilder;
use ueloop_abi::table;
use ueloop_tmc::message::{LoopSetup, Scaling, Seconds, SidelinkAction};
use ueloop_tmc::plan::SidelinkForm;
use ueloop_tmc::qos::{
    FilterDirection, FilterId, QosRule, QosRules, RuleOperation, SignalledFilter,
};
use ueloop_tmc::{
    Drb, Flow, IpMatch, Layer2Id, MbsBearer, Message, MrbId, OutOfRange, PacketFilter, Qfi, Rat,
    SessionConfig, SessionId, Source, Span, UplinkSize,
};

use super::error::BenchError;
use super::settings::{HEADER_OCTETS, Mode, Settings};

const FILTERS: u8 = table::FILTERS as u8;
const MONITORED_IDS: u32 = table::MONITORS as u32;
/// What each of many UEs has, since the pools do not give all that the one has to 1,024.
pub const FILTERS_OF_MANY: u8 = 4;
const IDS_OF_MANY: u32 = 2;
const LOCAL: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 2);
const REMOTE: Ipv4Addr = Ipv4Addr::new(198, 51, 100, 1);
const FIRST_PORT: u16 = 5000;
const UDP: u8 = 17;

/// The closed loops: where to send, and where SDUs must come back. They repeat every four UEs.
#[derive(Clone, Copy)]
pub struct Closed([(Source, Option<Route>); 4]);

impl Closed {
    #[inline]
    pub fn source(&self, ue: UeId) -> Source {
        self.0[ue.index() % 4].0
    }

    #[inline]
    pub fn route(&self, ue: UeId) -> Option<Route> {
        self.0[ue.index() % 4].1
    }
}

/// The values here are constants that lie within their ranges.
fn fixed<T>(value: Result<T, OutOfRange>) -> T {
    value.expect("a constant within its range")
}

/// The route that mode B must choose.
pub fn classified(settings: &Settings) -> (Drb, Qfi) {
    // A packet returns unchanged, so it does not match the rule that was derived from it.
    let qfi = if settings.rqi_flows.is_some() { 1 } else { FILTERS };
    (fixed(Drb::nr(1)), fixed(Qfi::new(qfi)))
}

pub fn close(ue: &mut Ue, settings: &Settings) -> Result<Closed, BenchError> {
    ue.select(UeId(settings.all_ues() as u16 - 1))?;
    let mut loops = Vec::new();
    for index in 0..settings.ues {
        ue.select(UeId(index))?;
        loops.push(close_one(ue, settings)?);
    }
    Ok(Closed(std::array::from_fn(|index| loops[index % loops.len()])))
}

fn close_one(ue: &mut Ue, settings: &Settings) -> Result<(Source, Option<Route>), BenchError> {
    let ((drb, qfi), is_alone) = (classified(settings), settings.ues == 1);
    let (setup, source, route) = match settings.mode.of(ue.selected()) {
        Mode::A | Mode::Mixed => {
            let size = settings.ul_size.map(|octets| UplinkSize::from_octets(octets.into()));
            let scaling =
                size.transpose().map_err(BenchError::settings)?.map(|size| Scaling { drb, size });
            let route = Route::Echo { drb, qfi: None };
            (LoopSetup::A(scaling.into_iter().collect()), drb.into(), Some(route))
        }
        Mode::B if settings.rqi_flows.is_some() => {
            let marked = Source::Drb { drb, qfi: Some(fixed(Qfi::new(5))), rdi: false, rqi: true };
            (
                LoopSetup::B(Seconds(0)),
                marked,
                Some(Route::Classified { drb, flow: Flow::Qos(qfi) }),
            )
        }
        Mode::B => {
            let filters = if is_alone { FILTERS } else { FILTERS_OF_MANY };
            set_rules(ue, filters, if is_alone { 0 } else { ue.selected().0 + 1 })?;
            let route = Route::Classified { drb, flow: Flow::Qos(qfi) };
            (LoopSetup::B(Seconds(0)), drb.into(), Some(route))
        }
        Mode::C => {
            let mrb = MbsBearer::Multicast(fixed(MrbId::new(1)));
            ue.add_mrb(mrb)?;
            (LoopSetup::C(mrb), mrb.into(), None)
        }
        Mode::E => {
            let id = |number| fixed(Layer2Id::new(number));
            let first = 1 + MONITORED_IDS - if is_alone { MONITORED_IDS } else { IDS_OF_MANY };
            let receive = SidelinkAction::Receive((first..=MONITORED_IDS).map(id).collect());
            (LoopSetup::E(SidelinkForm::Nr, receive), Source::Stch(id(MONITORED_IDS)), None)
        }
    };
    start(ue, drb, setup).map(|()| (source, route))
}

/// Gives the selected UE its DRB, and closes its loop.
pub fn start(ue: &mut Ue, drb: Drb, setup: LoopSetup) -> Result<(), BenchError> {
    ue.add_drb(drb)?;
    exchange(ue, &Message::ActivateTestMode(setup.mode()))?;
    exchange(ue, &Message::CloseLoop(setup)).map(drop)
}

/// So many rules, of which the last matches. `variant` makes the others differ from another set's.
pub fn set_rules(ue: &mut Ue, filters: u8, variant: u16) -> Result<(), crate::Error> {
    let numbered = |number| (number, rule(number, if number == FILTERS { 0 } else { variant }));
    let rules = QosRules((1 + FILTERS - filters..=FILTERS).map(numbered).collect());
    ue.set_session(fixed(SessionId::new(1)), &SessionConfig::default().qos_rules(rules))
}

/// The counter of one UE that the traffic should raise, as a test system reads it.
pub fn counter(ue: &mut Ue, of: UeId, mode: Mode) -> Result<Option<u32>, BenchError> {
    ue.select(of)?;
    let request = match mode.of(of) {
        Mode::A | Mode::B | Mode::Mixed => return Ok(None),
        Mode::C => Message::MbmsCounterRequest,
        Mode::E => Message::SidelinkCounterRequest,
    };
    let count = match exchange(ue, &request)? {
        Message::MbmsCounterResponse(count) => Some(count),
        // The last is that of all other destinations.
        Message::SidelinkCounterResponse(lists) => lists.stch.iter().nth_back(1).copied(),
        _ => None,
    };
    count.map(Some).ok_or_else(|| BenchError::check("the counter response lacks the counter"))
}

/// The headers of a packet of this size that only the last filter matches.
pub fn headers(octets: usize, flow: u16) -> [u8; HEADER_OCTETS] {
    let builder = PacketBuilder::ipv4(LOCAL.octets(), REMOTE.octets(), 64);
    let mut packet = Vec::new();
    let written = builder
        .udp(FIRST_PORT + flow, FIRST_PORT + u16::from(FILTERS))
        .write(&mut packet, &vec![0; octets.saturating_sub(HEADER_OCTETS)]);
    written.expect("an SDU fits an IP packet");
    // The payload varies, so there is no UDP checksum.
    std::array::from_fn(|index| if index < HEADER_OCTETS - 2 { packet[index] } else { 0 })
}

/// All rules agree with the packets up to their last component, the remote port.
fn rule(number: u8, variant: u16) -> RuleOperation {
    let mut filter = PacketFilter::default();
    filter.local_address = Some(IpMatch::host(LOCAL.into()));
    filter.remote_address = Some(IpMatch::host(REMOTE.into()));
    filter.protocol = Some(UDP);
    filter.remote_ports =
        Some(Span::single(FIRST_PORT + u16::from(number) + u16::from(FILTERS) * variant));
    let (id, direction) = (fixed(FilterId::new(1)), FilterDirection::Uplink);
    RuleOperation::Create(QosRule {
        default: false,
        filters: vec![SignalledFilter { id, direction, filter }],
        precedence: number,
        qfi: fixed(Qfi::new(number)),
    })
}

fn exchange(ue: &mut Ue, request: &Message) -> Result<Message, BenchError> {
    ue.tmc(&request.encode(Rat::Nr).map_err(BenchError::check)?)?;
    let mut response = None;
    ue.drain(|event| {
        if let EventKind::Tmc { message, .. } = &event.kind {
            response = Some(Message::clone(message));
        }
    })?;
    response.ok_or_else(|| BenchError::check(format!("{} got no response", request.name())))
}
