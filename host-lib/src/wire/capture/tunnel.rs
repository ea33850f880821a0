//! Looks for GTP-U in an IP packet, through mirrors and fragments.
//!
//! A full-size user packet no longer fits the MTU once it is wrapped, so fragments are common on
//! N3 and S1-U. A packet or a fragment with no GTP-U inside is an SDU in its own right.

use std::collections::HashSet;

use etherparse::IpNumber;

use super::copies::Place;
use super::ethernet::field;
use super::fragments::{Added, Datagram, Serial};
use super::ip::{self, Ends, Fragment, Layer, UDP_HEADER};
use super::queue::Verdict;
use super::sdu::{Carrier, Extractor};
use super::{LeftOut, MAX_MIRROR_DEPTH, gtp, mirror};
use crate::wire::gtpu;

/// How many pairs of addresses are remembered as having carried GTP-U.
const MAX_PEERS: usize = 4096;

/// The way to a packet, from the outside of its frame.
#[derive(Clone, Copy)]
pub(super) struct Path {
    place: Place,
    time_ns: Option<i128>,
    mirrors: usize,
    /// How many frames it took: more than one, once fragments have been joined.
    frames: u64,
    /// A packet round it has been counted as a copy.
    copy: bool,
}

impl Path {
    pub fn new(place: Place, time_ns: Option<i128>) -> Self {
        Self { place, time_ns, mirrors: 0, frames: 1, copy: false }
    }
}

/// The addresses between which GTP-U has been seen.
#[derive(Default)]
pub(super) struct Peers {
    known: HashSet<Ends>,
    latest: Option<Ends>,
}

impl Peers {
    fn add(&mut self, ends: Ends) {
        if self.latest.replace(ends) != Some(ends) && self.known.len() < MAX_PEERS {
            self.known.insert(ends);
        }
    }

    fn contain(&self, (source, destination): Ends) -> bool {
        self.known.contains(&(source, destination)) || self.known.contains(&(destination, source))
    }
}

impl Extractor {
    /// Says what an IP packet is, and queues the SDUs of any GTP-U in it.
    pub(super) fn look_into(&mut self, packet: &[u8], mut path: Path) -> Verdict {
        if !path.copy && self.copies.is_copy(packet, path.place, path.time_ns) {
            if self.choices.dedup {
                return Verdict::LeftOut(LeftOut::Copy);
            }
            self.tally.doubts.copies += 1;
            path.copy = true;
        }
        if self.choices.keep_tunnel && !self.choices.needs_tunnel() {
            return Verdict::Plain;
        }
        match Layer::parse(packet).filter(|layer| mirror::can_hold_tunnel(layer.protocol)) {
            None => Verdict::Plain,
            Some(layer @ Layer { fragment: Some(part), .. }) => self.join(layer, part, path),
            Some(layer) => self.in_payload(layer, path),
        }
    }

    fn in_payload(&mut self, layer: Layer, path: Path) -> Verdict {
        let verdict = if let Some(datagram) = self.gtpu_in(layer, layer.payload.len()) {
            let (ends, time_ns) = (Some(layer.ends), path.time_ns);
            self.unwrap(datagram, Carrier { ends, time_ns, is_copy: path.copy });
            self.of_tunnel(datagram)
        } else if let Some(inner) = mirror::inside(layer.protocol, layer.payload) {
            let place = path.place.within(inner.place);
            let path = Path { place, mirrors: path.mirrors + 1, ..path };
            match ip::packet(inner.network_layer, false) {
                _ if path.mirrors > MAX_MIRROR_DEPTH => Verdict::LeftOut(LeftOut::TooDeep),
                Ok(packet) => self.look_into(packet, path),
                // A mirror may keep only the start of each frame.
                Err(_) if self.tunnel_start(layer).is_some() => Verdict::LeftOut(LeftOut::CutShort),
                Err(_) => Verdict::Plain,
            }
        } else {
            self.note_other_port(layer, layer.payload.len());
            Verdict::Plain
        };
        if verdict == Verdict::Tunnel {
            self.peers.add(layer.ends);
        }
        verdict
    }

    fn join(&mut self, layer: Layer, part: Fragment, path: Path) -> Verdict {
        let shown = part.is_first().then(|| self.by_first_fragment(layer)).flatten();
        let (datagram, added) = self.fragments.add(layer, part, self.tally.frames);
        if let Some(verdict) = shown {
            datagram.verdict = verdict;
            self.queue.decide(datagram.serial, verdict);
        }
        let (serial, so_far) = (datagram.serial, datagram.verdict);
        if matches!((&added, so_far), (Added::Repeat, Verdict::Tunnel)) {
            return self.lost(LeftOut::RepeatedFragment);
        }
        datagram.frames += path.frames;
        let path = Path { frames: datagram.frames, ..path };
        let Added::Whole(payload) = added else { return so_far };

        let whole = Layer { payload: &payload, fragment: None, ..layer };
        let verdict = match so_far {
            Verdict::Plain => Verdict::Plain,
            _ => match self.in_payload(whole, path) {
                Verdict::Plain if so_far == Verdict::Tunnel => self.lost(LeftOut::Malformed),
                verdict => verdict,
            },
        };
        self.queue.decide(serial, verdict);
        self.fragments.finish(serial, payload, verdict);
        verdict
    }

    /// What a datagram is, if its first fragment shows that.
    fn by_first_fragment(&mut self, layer: Layer) -> Option<Verdict> {
        if let Some(start) = self.tunnel_start(layer) {
            self.peers.add(layer.ends);
            return Some(self.of_tunnel(start));
        }
        if self.is_on_port(layer) || mirror::inside(layer.protocol, layer.payload).is_some() {
            return None;
        }
        self.note_other_port(layer, udp_length(layer));
        Some(Verdict::Plain)
    }

    /// What a packet with this GTP-U in it is. One that is unwrapped is judged by each message.
    fn of_tunnel(&mut self, datagram: &[u8]) -> Verdict {
        let checked = if self.choices.keep_tunnel { self.check_tunnel(datagram) } else { Ok(()) };
        checked.map_or_else(Verdict::LeftOut, |()| Verdict::Tunnel)
    }

    /// The GTP-U that starts somewhere in a payload of which the end is missing.
    fn tunnel_start<'a>(&self, layer: Layer<'a>) -> Option<&'a [u8]> {
        let layers = std::iter::successors(Some(layer), |outer| {
            let inner = Layer::parse(mirror::inside(outer.protocol, outer.payload)?.network_layer)?;
            inner.fragment.is_none_or(Fragment::is_first).then_some(inner)
        });
        layers.take(MAX_MIRROR_DEPTH + 1).find_map(|each| self.gtpu_in(each, udp_length(each)))
    }

    fn is_on_port(&self, layer: Layer) -> bool {
        let is_gtpu = |port: &u16| *port == gtpu::PORT || self.choices.ports.contains(port);
        udp_ports(layer).is_some_and(|ports| ports.iter().any(is_gtpu))
    }

    /// The UDP payload, if it is GTP-U. The whole datagram has `length` octets.
    fn gtpu_in<'a>(&self, layer: Layer<'a>, length: usize) -> Option<&'a [u8]> {
        let payload = layer.payload.get(UDP_HEADER..).filter(|_| self.is_on_port(layer))?;
        gtp::is_gtpu(payload, length.saturating_sub(UDP_HEADER)).then_some(payload)
    }

    fn note_other_port(&mut self, layer: Layer, length: usize) {
        if let (Some(ports), Some(payload)) = (udp_ports(layer), layer.payload.get(UDP_HEADER..))
            && gtp::is_surely_g_pdu(payload, length.saturating_sub(UDP_HEADER))
        {
            self.tally.doubts.note_gtpu_between(ports);
        }
    }

    /// A part of a tunnel that gives no SDU is lost only if the tunnel is unwrapped.
    fn lost(&self, reason: LeftOut) -> Verdict {
        if self.choices.keep_tunnel { Verdict::Tunnel } else { Verdict::LeftOut(reason) }
    }

    /// Gives up on the datagrams that have had to make way.
    pub(super) fn settle(&mut self) {
        while let Some(datagram) = self.fragments.next_displaced() {
            self.give_up(&datagram);
        }
    }

    pub(super) fn stop_awaiting(&mut self, serial: Serial) {
        match self.fragments.remove(serial) {
            Some(datagram) => self.give_up(&datagram),
            None => self.queue.decide(serial, Verdict::Plain),
        }
    }

    fn give_up(&mut self, datagram: &Datagram) {
        let lost = self.lost(match datagram.is_only_repeats() {
            true => LeftOut::RepeatedFragment,
            false => LeftOut::IncompleteTunnelPacket,
        });
        match (datagram.verdict, lost) {
            (Verdict::Tunnel, Verdict::LeftOut(why)) => self.tally.leave_out(why, datagram.frames),
            // With no first fragment to go by, the addresses decide.
            _ if self.peers.contain(datagram.ends) => self.queue.decide(datagram.serial, lost),
            _ => self.queue.decide(datagram.serial, Verdict::Plain),
        }
    }
}

fn udp_ports(layer: Layer) -> Option<[u16; 2]> {
    let ports = [field(layer.payload, 0).ok()?, field(layer.payload, 2).ok()?];
    (layer.protocol == IpNumber::UDP).then_some(ports)
}

fn udp_length(layer: Layer) -> usize {
    field(layer.payload, 4).map_or(0, usize::from)
}
