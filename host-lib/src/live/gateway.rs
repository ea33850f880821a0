//! The GTP-U entity (TS 29.281): what each datagram means, and what goes back.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use super::config::Config;
use super::generator::{Generated, Generators};
use super::notice::{GtpuMessage, GtpuMessageKind, Hints, Notice};
use super::peer::Peer;
use super::ports::{HeaderTemplate, Ports};
use super::recorder::Recorder;
use super::senders::{LoopKind, Senders};
use super::signalling::{self, Reports};
use super::stats::DrbStats;
use super::tunnels::{Bearer, Entrance, Tunnels};
use crate::tmc::plan::SessionType;
use crate::wire::gtpu::{Container, Direction, Message, MessageType, PORT, default_teid};
use crate::{Drb, Event, MAX_SDU_OCTETS, Qfi, Route, Source, UeId};

/// The most that `generate` sends in a turn.
const GENERATED_IN_A_TURN: usize = 256;

pub struct Gateway {
    pub config: Config,
    pub ports: Ports,
    pub tunnels: Tunnels,
    pub senders: Senders,
    pub generators: Generators,
    pub recorder: Recorder,
    pub reports: Reports,
    pub hints: Hints,
    /// When the datagrams of this turn came.
    pub now: Instant,
    run: Option<Run>,
}

/// Uplink SDUs in a row with one UE, route, size and sender, which therefore get the same headers.
struct Run {
    key: (UeId, Route, usize),
    /// How many more SDUs are known to be that sender's.
    left: u64,
    /// Those that were sent with the template, and are still on the senders' lists.
    sent: u64,
    template: Option<HeaderTemplate>,
}

/// The SDU of a G-PDU.
#[derive(Clone, Copy)]
pub struct Downlink<'a> {
    pub ue: UeId,
    pub drb: Drb,
    pub source: Source,
    pub kind: LoopKind,
    pub slot: u8,
    pub has_delay: bool,
    pub session_type: SessionType,
    pub sdu: &'a [u8],
}

impl Gateway {
    pub fn new(config: Config, ports: Ports) -> Self {
        let (tunnels, senders, generators, reports, hints) = Default::default();
        let (recorder, now) = (Recorder::new(ports.udp.address().port()), Instant::now());
        Self {
            config,
            ports,
            tunnels,
            senders,
            generators,
            recorder,
            reports,
            hints,
            now,
            run: None,
        }
    }

    /// Where all but an echo response goes.
    #[inline]
    pub fn listener_of(&self, sender: &Peer) -> Peer {
        let mut peer = *sender;
        peer.address.set_port(self.config.peer_port.map_or(sender.address.port(), u16::from));
        peer
    }

    /// Whether [`receive`](Self::receive) must see even a G-PDU that has the header of the last.
    #[inline]
    pub fn sees_every_datagram(&self) -> bool {
        self.recorder.is_on() || !self.generators.is_empty()
    }

    /// Gives a G-PDU's SDU. Any other datagram is counted, and answered if that is due.
    #[inline]
    pub fn receive<'a>(&mut self, sender: &Peer, datagram: &'a [u8]) -> Option<Downlink<'a>> {
        self.ports.counts.received += 1;
        if self.recorder.is_on() {
            self.record_received(sender, datagram);
        }
        let Ok(message) = Message::parse_whole(datagram) else {
            self.ports.counts.malformed += 1;
            return None;
        };
        if message.kind != MessageType::G_PDU {
            self.answer(sender, &message);
            return None;
        }
        if message.has_unknown_extension {
            self.list_extensions(sender);
            return None;
        }
        let (counts, sdu) = (&mut self.ports.counts, message.payload);
        if message.container.is_some_and(|container| container.direction == Direction::Uplink) {
            counts.not_downlink += 1;
            return None;
        }
        let Some(entrance) = self.tunnels.entrance(message.teid) else {
            self.indicate_error(sender, message.teid);
            return None;
        };
        let (drb, source) = source_of(entrance, &message);
        let Entrance { ue, kind, slot, has_delay, session_type, lowest_drb, uplink_qfis, .. } =
            *entrance;
        if let Some(number) = message.sequence
            && let Some(bearer) = self.tunnels.get_mut(ue, lowest_drb)
        {
            bearer.sequence.add(message.teid, number);
        }
        if !(1..=MAX_SDU_OCTETS).contains(&sdu.len()) {
            counts.bad_size += 1;
            return None;
        }
        if !self.generators.is_empty() && self.generators.measure(sdu, self.now) {
            counts.measured += 1;
            return None;
        }
        if let Source::Drb { qfi: Some(qfi), rqi: false, .. } = source
            && uplink_qfis >> qfi.get() & 1 == 0
        {
            self.hints.flow_to_check = Some((message.teid, qfi));
        }
        counts.downlink_octets += sdu.len() as u64;
        Some(Downlink { ue, drb, source, kind, slot, has_delay, session_type, sdu })
    }

    /// Sends an SDU to its DRB's peer or else back to its sender, and says whether it had either.
    #[inline]
    pub fn send_uplink(&mut self, event: &Event, route: Route, sdu: &[u8]) -> bool {
        let key = (event.ue, route, sdu.len());
        let repeats = self.run.as_mut().filter(|run| run.key == key);
        if let Some(Run { left: left @ 1.., sent, template: Some(template), .. }) = repeats {
            (*left, *sent) = (*left - 1, *sent + 1);
            self.ports.send_behind(template, sdu);
            self.ports.counts.uplink_octets += sdu.len() as u64;
            return true;
        }
        self.start_run(event, route, sdu)
    }

    fn start_run(&mut self, event: &Event, route: Route, sdu: &[u8]) -> bool {
        let (ue, key) = (event.ue, (event.ue, route, sdu.len()));
        let Some(drb) = route.drb() else { return false };
        // A template costs as much as a header, so it is made only for the second SDU in a row.
        let repeats = self.run.as_ref().is_some_and(|run| run.key == key) && !self.recorder.is_on();
        self.end_run();
        let (sender, left) = self.senders.claim(ue, route, sdu);
        let Some((to, message)) = self.g_pdu(sender, (ue, drb), route.qfi(), sdu) else {
            return false;
        };
        self.send(&to, &message, (ue, format_args!("{:#}", event.kind)));
        self.ports.counts.uplink_octets += sdu.len() as u64;
        let template = (repeats && left > 0).then(|| HeaderTemplate::new(to, &message)).flatten();
        self.run = Some(Run { key, left, sent: 0, template });
        true
    }

    /// Brings the senders' lists up to date. It must follow uplink before they or a tunnel change.
    pub fn end_run(&mut self) {
        if let Some(Run { key: (ue, route, _), sent: sent @ 1.., .. }) = self.run.take() {
            self.senders.claim_more(ue, route, sent);
        }
    }

    /// Says whether it was sent.
    pub fn send_end_marker(&mut self, event: &Event, drb: Drb, qfi: Qfi) -> bool {
        let sender = self.senders.latest(event.ue, drb);
        let marker =
            self.config.end_markers.then(|| self.g_pdu(sender, (event.ue, drb), Some(qfi), &[]));
        let Some((to, mut message)) = marker.flatten() else { return false };
        message.kind = MessageType::END_MARKER;
        self.send(&to, &message, (event.ue, format_args!("{:#}", event.kind)));
        true
    }

    /// Sends some of the packets of `generate` that are due.
    pub fn generate(&mut self) {
        if self.generators.next_due().is_none() {
            return;
        }
        let (now, mut generators) = (Instant::now(), std::mem::take(&mut self.generators));
        for _ in 0..GENERATED_IN_A_TURN {
            let Some(Generated { ue, drb, qfi, packet }) = generators.next(now) else { break };
            let sender = self.senders.latest(ue, drb);
            if let Some((to, message)) = self.g_pdu(sender, (ue, drb), qfi, packet) {
                self.send(&to, &message, (ue, format_args!("generate drb={}", drb.id)));
            }
        }
        self.generators = generators;
    }

    pub fn stats(&mut self, ue: UeId, reset: bool) -> Vec<DrbStats> {
        let of_bearer = |Bearer { tunnel, sequence, .. }: &mut Bearer| DrbStats {
            ue,
            drb: tunnel.drb,
            teid: tunnel.teid,
            ul_teid: tunnel.ul_teid,
            sequence: sequence.stats(reset),
            round_trips: self.generators.stats(ue, tunnel.drb, reset),
        };
        self.tunnels.bearers_mut(ue).map(of_bearer).collect()
    }

    /// An uplink G-PDU of this DRB, and where it goes.
    #[inline]
    fn g_pdu<'a>(
        &mut self,
        sender: Option<Peer>,
        (ue, drb): (UeId, Drb),
        qfi: Option<Qfi>,
        sdu: &'a [u8],
    ) -> Option<(Peer, Message<'a>)> {
        let bearer = self.tunnels.get(ue, drb);
        let to = match (bearer.and_then(|bearer| bearer.tunnel.peer), sender) {
            (Some(address), sender) => self.way_to(address, sender),
            (None, sender) => sender.inspect(|sender| {
                if sender.address.port() != PORT && self.config.peer_port.is_none() {
                    self.hints.give(Notice::SourcePort { sender: sender.plain_address() });
                }
            })?,
        };
        let teid = bearer.map_or(default_teid(ue, drb.id.get()), |bearer| bearer.tunnel.ul_teid);
        // On N3 all uplink has a container (clause 5.2.2.7).
        let container = qfi.or_else(|| bearer?.only_flow).map(|qfi| Container::uplink(qfi.get()));
        Some((to, Message::new(MessageType::G_PDU, teid, sdu).with_container(container)))
    }

    /// By the way that the downlink came, if that can reach the address, and else by UDP.
    fn way_to(&self, address: SocketAddr, sender: Option<Peer>) -> Peer {
        let is_v4 = |ip: IpAddr| ip.to_canonical().is_ipv4();
        let socket = self.ports.udp.address();
        let way = sender.filter(|sender| is_v4(sender.local) == is_v4(address.ip()));
        let mut peer =
            Peer { address, ..way.unwrap_or(Peer { address, local: socket.ip(), memif: None }) };
        if let (IpAddr::V4(ip), None, true) = (address.ip(), peer.memif, socket.is_ipv6()) {
            peer.address.set_ip(ip.to_ipv6_mapped().into());
        }
        peer
    }

    /// `comment` is for the trace.
    #[inline]
    fn send(&mut self, to: &Peer, message: &Message, comment: (UeId, impl Display)) {
        let Ok(header) = message.header() else { return self.ports.counts.unsent += 1 };
        if self.recorder.is_on() {
            self.recorder.datagram(to, Direction::Uplink, [&header, message.payload], comment);
        }
        self.ports.send(to, [&header, message.payload]);
    }

    fn signal(&mut self, to: &Peer, kind: MessageType, sequence: u16, elements: &[u8]) {
        self.send(to, &Message::new(kind, 0, elements).with_sequence(sequence), (UeId::FIRST, ""));
    }

    #[inline(never)]
    fn record_received(&mut self, sender: &Peer, datagram: &[u8]) {
        let g_pdu =
            Message::parse(datagram).ok().filter(|message| message.kind == MessageType::G_PDU);
        let comment = g_pdu.and_then(|message| {
            let entrance = self.tunnels.entrance(message.teid)?;
            Some((entrance.ue, format!("dl {}", source_of(entrance, &message).1)))
        });
        let comment = comment.unwrap_or_default();
        self.recorder.datagram(sender, Direction::Downlink, [datagram, &[]], comment);
    }

    #[cold]
    fn answer(&mut self, sender: &Peer, message: &Message) {
        if message.kind != MessageType::ECHO_REQUEST {
            self.ports.counts.other += 1;
            self.report(sender, message);
        } else if message.has_unknown_extension {
            self.list_extensions(sender);
        } else {
            self.ports.counts.echoes += 1;
            let sequence = message.sequence.unwrap_or(0);
            self.signal(sender, MessageType::ECHO_RESPONSE, sequence, &signalling::ECHO_RESPONSE);
        }
    }

    fn report(&mut self, sender: &Peer, message: &Message) {
        let peer = sender.plain_address();
        let (kind, teid, tunnel) = match message.kind {
            MessageType::END_MARKER => {
                (GtpuMessageKind::EndMarker, message.teid, self.tunnels.end(message.teid))
            }
            MessageType::ERROR_INDICATION => {
                self.ports.counts.error_indications += 1;
                // Some peers name the tunnel only in the header.
                let teid = signalling::indicated_teid(message.payload).unwrap_or(message.teid);
                let mut users = self.tunnels.with_ul_teid(teid);
                let of_sender = users.clone().find(|tunnel| {
                    let latest = || Some(self.senders.latest(tunnel.ue, tunnel.drb)?.address);
                    tunnel
                        .peer
                        .or_else(latest)
                        .is_some_and(|to| to.ip().to_canonical() == peer.ip())
                });
                let tunnel = of_sender.or_else(|| users.next()).map(|its| (its.ue, its.drb));
                (GtpuMessageKind::ErrorIndication, teid, tunnel)
            }
            _ => return,
        };
        self.reports.add(GtpuMessage { kind, teid, peer, tunnel }, self.now);
    }

    #[cold]
    fn list_extensions(&mut self, sender: &Peer) {
        self.ports.counts.unknown_extension += 1;
        let (to, list) = (self.listener_of(sender), signalling::supported_extensions());
        self.signal(&to, MessageType::SUPPORTED_EXTENSION_HEADERS, 0, &list);
    }

    #[cold]
    fn indicate_error(&mut self, sender: &Peer, teid: u32) {
        self.ports.counts.unknown_teid += 1;
        if teid != 0 && self.config.error_indications {
            let elements = signalling::error_indication(teid, sender.local);
            self.signal(&self.listener_of(sender), MessageType::ERROR_INDICATION, 0, &elements);
        }
    }
}

#[inline]
fn source_of(entrance: &Entrance, message: &Message) -> (Drb, Source) {
    let qfi = message.container.map(|container| Qfi::from_low_bits(container.qfi));
    let (drb, rqi) = (entrance.drb(qfi), message.container.is_some_and(|container| container.rqi));
    (drb, Source::Drb { drb, qfi, rdi: false, rqi })
}
