//! The GTP-U endpoint: which TEID is which DRB, and who gets what comes back.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr, UdpSocket};

use crate::scenario::Tunnel;
use crate::wire::gtpu::{Container, Message, MessageType};
use crate::{Drb, MAX_SDU_OCTETS, Qfi, Source, Ue};

use super::counts::Counts;
use super::udp::Outbox;

// Information elements of TS 29.281 clause 8.
const RECOVERY: u8 = 14;
const TEID_DATA_I: u8 = 16;
const PEER_ADDRESS: u8 = 133;

/// The last value that was given for each DRB, and the last of all.
#[derive(Default)]
struct Latest {
    by_drb: BTreeMap<Drb, Option<SocketAddr>>,
    any: Option<SocketAddr>,
}

impl Latest {
    fn set(&mut self, drb: Drb, sender: Option<SocketAddr>) {
        self.by_drb.insert(drb, sender);
        self.any = sender;
    }

    fn get(&self, drb: Drb) -> Option<SocketAddr> {
        self.by_drb.get(&drb).copied().unwrap_or(self.any)
    }
}

pub struct Tunnels {
    outbox: Outbox,
    address: SocketAddr,
    by_drb: BTreeMap<Drb, Tunnel>,
    by_teid: BTreeMap<u32, Drb>,
    /// Who sent the SDUs that are in the loop. `None` stands for a `dl` step.
    in_loop: Latest,
    /// Who has ever sent, for the end-markers.
    peers: Latest,
    counts: Counts,
}

impl Tunnels {
    pub fn new(socket: UdpSocket, address: SocketAddr) -> Self {
        let (by_drb, by_teid, in_loop, peers, counts) = Default::default();
        Self { outbox: Outbox::new(socket), address, by_drb, by_teid, in_loop, peers, counts }
    }

    /// Takes in the tunnel of a DRB that has just been added.
    pub fn add(&mut self, tunnel: Tunnel) {
        self.by_drb.insert(tunnel.drb, tunnel);
    }

    /// Opens the tunnels of the established DRBs to the downlink, and closes all others.
    pub fn follow(&mut self, ue: &Ue) {
        self.by_drb.retain(|drb, _| ue.state().plan().drbs.contains_key(drb));
        self.by_teid = self.by_drb.values().map(|tunnel| (tunnel.teid, tunnel.drb)).collect();
    }

    /// Gives a G-PDU's SDU with its source. Any other datagram is counted, and answered if due.
    pub fn receive<'a>(
        &mut self,
        sender: SocketAddr,
        datagram: &'a [u8],
    ) -> Option<(Source, &'a [u8])> {
        self.counts.received += 1;
        let Ok(message) = Message::parse(datagram) else {
            self.counts.malformed += 1;
            return None;
        };
        match (message.kind, self.by_teid.get(&message.teid)) {
            (MessageType::G_PDU, None) => self.indicate_error(sender, message.teid),
            (MessageType::G_PDU, Some(_))
                if !(1..=MAX_SDU_OCTETS).contains(&message.payload.len()) =>
            {
                self.counts.bad_size += 1;
            }
            (MessageType::G_PDU, Some(&drb)) => {
                let qfi = message.container.map(|container| Qfi::from_low_bits(container.qfi));
                let rqi = message.container.is_some_and(|container| container.rqi);
                self.counts.downlink_octets += message.payload.len() as u64;
                return Some((Source::Drb { drb, qfi, rdi: false, rqi }, message.payload));
            }
            (MessageType::ECHO_REQUEST, _) => {
                self.counts.echoes += 1;
                let response = Message::new(MessageType::ECHO_RESPONSE, 0, &[RECOVERY, 0]);
                self.outbox.push(sender, &response.with_sequence(message.sequence.unwrap_or(0)));
            }
            _ => self.counts.other += 1,
        }
        None
    }

    /// Notes who sent an SDU that is about to be posted: a peer, or for `None` a step.
    pub fn note_sender(&mut self, source: Source, sender: Option<SocketAddr>) {
        let Source::Drb { drb, .. } = source else { return };
        self.in_loop.set(drb, sender);
        if sender.is_some() {
            self.peers.set(drb, sender);
        }
    }

    /// If the loop is empty, all that returns from now on belongs to senders noted from now on.
    pub fn forget_senders_if_idle(&mut self, ue: &Ue) {
        if ue.account().held == 0 {
            self.in_loop = Latest::default();
        }
    }

    /// Sends an SDU back to its sender, and says whether it had one.
    pub fn send_uplink(&mut self, drb: Drb, qfi: Option<Qfi>, sdu: &[u8]) -> bool {
        let sender = self.in_loop.get(drb);
        sender.inspect(|&sender| self.send(sender, MessageType::G_PDU, drb, qfi, sdu)).is_some()
    }

    pub fn send_end_marker(&mut self, drb: Drb, qfi: Qfi) {
        if let Some(peer) = self.peers.get(drb) {
            self.send(peer, MessageType::END_MARKER, drb, Some(qfi), &[]);
        }
    }

    pub fn flush(&mut self) {
        self.outbox.flush();
    }

    pub fn count_no_room(&mut self) {
        self.counts.no_room += 1;
    }

    pub fn counts(&self) -> Counts {
        Counts {
            unsent: self.outbox.unsent,
            overflowed: self.outbox.receive_drops(),
            ..self.counts
        }
    }

    fn send(&mut self, to: SocketAddr, kind: MessageType, drb: Drb, qfi: Option<Qfi>, sdu: &[u8]) {
        let teid = self.by_drb.get(&drb).map_or(drb.id.get().into(), |tunnel| tunnel.ul_teid);
        let container = qfi.map(|qfi| Container::uplink(qfi.get()));
        self.counts.uplink_octets += sdu.len() as u64;
        self.outbox.push(to, &Message::new(kind, teid, sdu).with_container(container));
    }

    /// TS 29.281 7.3.1.
    fn indicate_error(&mut self, sender: SocketAddr, teid: u32) {
        self.counts.unknown_teid += 1;
        if teid == 0 {
            return;
        }
        let address = match self.address_towards(sender).to_canonical() {
            IpAddr::V4(address) => address.octets().to_vec(),
            IpAddr::V6(address) => address.octets().to_vec(),
        };
        let address_tag = [PEER_ADDRESS, 0, address.len() as u8];
        let elements = [&[TEID_DATA_I][..], &teid.to_be_bytes(), &address_tag, &address].concat();
        let indication = Message::new(MessageType::ERROR_INDICATION, 0, &elements);
        self.outbox.push(sender, &indication.with_sequence(0));
    }

    /// The socket's address, or if it listens on all, the one that the route to `peer` starts at.
    fn address_towards(&self, peer: SocketAddr) -> IpAddr {
        let bound = self.address.ip();
        let routed = || {
            let probe = UdpSocket::bind((bound, 0)).ok()?;
            probe.connect(peer).and_then(|()| probe.local_addr()).ok()
        };
        bound.is_unspecified().then(routed).flatten().map_or(bound, |address| address.ip())
    }
}
