//! The GTP-U entity (TS 29.281): what each datagram means, and what goes back.

use std::net::{IpAddr, SocketAddr};

use super::Config;
use super::peer::Peer;
use super::ports::{Course, Ports};
use super::senders::Senders;
use super::tunnels::{Entrance, Tunnels};
use crate::tmc::plan::SessionType;
use crate::wire::gtpu::default_teid;
use crate::wire::gtpu::{Container, Direction, Message, MessageType, PDU_SESSION_CONTAINER, PORT};
use crate::{Drb, MAX_SDU_OCTETS, Qfi, Route, Source, UeId};

// Information elements of clause 8.
const RECOVERY: u8 = 14;
const TEID_DATA_I: u8 = 16;
const PEER_ADDRESS: u8 = 133;
const EXTENSION_HEADER_TYPE_LIST: u8 = 141;

pub struct Gateway {
    pub config: Config,
    pub ports: Ports,
    pub tunnels: Tunnels,
    pub senders: Senders,
    /// The first sender of a G-PDU that may not be listening where its uplink goes.
    pub odd_sender: Option<SocketAddr>,
    /// The UE, route and size of the last uplink SDU, and how to send another like it.
    course: Option<((UeId, Route, usize), Course)>,
}

/// The SDU of a G-PDU.
#[derive(Clone, Copy)]
pub struct Downlink<'a> {
    pub ue: UeId,
    pub slot: u8,
    pub is_mode_b: bool,
    pub drb: Drb,
    pub source: Source,
    pub session_type: SessionType,
    pub sdu: &'a [u8],
}

impl Gateway {
    pub fn new(config: Config, ports: Ports) -> Self {
        let (tunnels, senders) = Default::default();
        Self { config, ports, tunnels, senders, odd_sender: None, course: None }
    }

    /// Where all but an echo response goes.
    #[inline]
    pub fn listener_of(&self, sender: &Peer) -> Peer {
        let mut peer = *sender;
        peer.address.set_port(self.config.peer_port.map_or(sender.address.port(), u16::from));
        peer
    }

    /// Gives a G-PDU's SDU. Any other datagram is counted, and answered if that is due.
    #[inline]
    pub fn receive<'a>(&mut self, sender: &Peer, datagram: &'a [u8]) -> Option<Downlink<'a>> {
        self.ports.counts.received += 1;
        let Ok(message) = Message::parse(datagram) else {
            self.ports.counts.malformed += 1;
            return None;
        };
        if message.kind != MessageType::G_PDU {
            self.answer(sender, &message);
            return None;
        }
        if self.odd_sender.is_none() && sender.address.port() != PORT {
            let entrance = self.tunnels.entrance(message.teid);
            let tunnel = entrance.and_then(|its| self.tunnels.get(its.ue, its.drb(None)));
            let has_peer = tunnel.is_some_and(|(tunnel, _)| tunnel.peer.is_some());
            self.odd_sender = (!has_peer).then_some(sender.address);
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
        if !(1..=MAX_SDU_OCTETS).contains(&sdu.len()) {
            counts.bad_size += 1;
            return None;
        }
        counts.downlink_octets += sdu.len() as u64;
        let qfi = message.container.map(|container| Qfi::from_low_bits(container.qfi));
        let rqi = message.container.is_some_and(|container| container.rqi);
        let drb = entrance.drb(qfi);
        let source = Source::Drb { drb, qfi, rdi: false, rqi };
        let Entrance { ue, slot, is_mode_b, session_type, .. } = *entrance;
        Some(Downlink { ue, slot, is_mode_b, drb, source, session_type, sdu })
    }

    /// Sends an SDU to its DRB's peer or else back to its sender, and says whether it had either.
    #[inline]
    pub fn send_uplink(&mut self, ue: UeId, route: Route, sdu: &[u8]) -> bool {
        let Some(drb) = route.drb() else { return false };
        let sender = self.senders.claim(ue, route, sdu);
        self.course = None;
        let Some((to, message)) =
            self.address(sender, MessageType::G_PDU, (ue, drb), route.qfi(), sdu)
        else {
            return false;
        };
        self.ports.send(&to, &message);
        self.ports.counts.uplink_octets += sdu.len() as u64;
        if self.senders.has_streak() {
            self.course = Course::like(to, &message).map(|course| ((ue, route, sdu.len()), course));
        }
        true
    }

    /// Sends an SDU just as the last one was sent, and says whether it could.
    #[inline]
    pub fn send_alike(&mut self, ue: UeId, route: Route, sdu: &[u8]) -> bool {
        match &self.course {
            Some((last, course))
                if *last == (ue, route, sdu.len()) && self.senders.has_streak() =>
            {
                self.senders.claim_again();
                self.ports.send_on(course, sdu);
                self.ports.counts.uplink_octets += sdu.len() as u64;
                true
            }
            _ => false,
        }
    }

    pub fn send_end_marker(&mut self, ue: UeId, drb: Drb, qfi: Qfi) {
        if !self.config.end_markers {
            return;
        }
        let sender = self.senders.latest(ue, drb);
        let marker = self.address(sender, MessageType::END_MARKER, (ue, drb), Some(qfi), &[]);
        if let Some((to, message)) = marker {
            self.ports.send(&to, &message);
        }
    }

    #[inline]
    fn address<'a>(
        &self,
        sender: Option<Peer>,
        kind: MessageType,
        (ue, drb): (UeId, Drb),
        qfi: Option<Qfi>,
        sdu: &'a [u8],
    ) -> Option<(Peer, Message<'a>)> {
        let tunnel = self.tunnels.get(ue, drb).map(|(tunnel, _)| tunnel);
        let to = match (tunnel.and_then(|tunnel| tunnel.peer), sender) {
            (None, None) => return None,
            (None, Some(sender)) => sender,
            (Some(address), sender) => self.way_to(address, sender),
        };
        let teid = tunnel.map_or(default_teid(ue, drb.id.get()), |tunnel| tunnel.ul_teid);
        let container = qfi.map(|qfi| Container::uplink(qfi.get()));
        Some((to, Message::new(kind, teid, sdu).with_container(container)))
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

    #[cold]
    fn answer(&mut self, sender: &Peer, message: &Message) {
        if message.kind != MessageType::ECHO_REQUEST {
            self.ports.counts.other += 1;
        } else if message.has_unknown_extension {
            self.list_extensions(sender);
        } else {
            self.ports.counts.echoes += 1;
            let response = Message::new(MessageType::ECHO_RESPONSE, 0, &[RECOVERY, 0]);
            self.ports.send(sender, &response.with_sequence(message.sequence.unwrap_or(0)));
        }
    }

    /// Clause 7.2.3.
    #[cold]
    fn list_extensions(&mut self, sender: &Peer) {
        self.ports.counts.unknown_extension += 1;
        let list = [EXTENSION_HEADER_TYPE_LIST, 1, PDU_SESSION_CONTAINER];
        let notification = Message::new(MessageType::SUPPORTED_EXTENSION_HEADERS, 0, &list);
        self.ports.send(&self.listener_of(sender), &notification.with_sequence(0));
    }

    /// Clause 7.3.1.
    #[cold]
    fn indicate_error(&mut self, sender: &Peer, teid: u32) {
        self.ports.counts.unknown_teid += 1;
        if teid == 0 || !self.config.error_indications {
            return;
        }
        let address = match sender.local.to_canonical() {
            IpAddr::V4(address) => address.octets().to_vec(),
            IpAddr::V6(address) => address.octets().to_vec(),
        };
        let address_tag = [PEER_ADDRESS, 0, address.len() as u8];
        let elements = [&[TEID_DATA_I][..], &teid.to_be_bytes(), &address_tag, &address].concat();
        let indication = Message::new(MessageType::ERROR_INDICATION, 0, &elements);
        self.ports.send(&self.listener_of(sender), &indication.with_sequence(0));
    }
}
