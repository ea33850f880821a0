//! Finds GTP-U in IP packets, and joins the fragments of a tunnel's packets.
//!
//! A full-size user packet no longer fits the MTU once it is wrapped, so fragments are common on
//! N3 and S1-U. Fragments of anything else are SDUs in their own right.

use std::collections::VecDeque;
use std::net::IpAddr;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber, IpSlice, Ipv6ExtensionSlice};

use crate::wire::gtpu::{self, GtpuError, Message};

/// How many packets may await fragments at once. The oldest makes way.
const MAX_PARTIAL_PACKETS: usize = 256;
const UDP_HEADER: usize = 8;

pub(super) enum Found<'a> {
    /// The packet is no part of a tunnel.
    Plain,
    /// The payload of a UDP datagram that holds GTP-U.
    Gtpu(&'a [u8]),
    /// A fragment of such a datagram, which is not yet whole.
    Fragment,
}

#[derive(Clone, Copy, PartialEq)]
struct PacketId {
    source: IpAddr,
    destination: IpAddr,
    identification: u32,
}

struct Partial {
    id: PacketId,
    datagram: IpDefragBuf,
    frames: u64,
}

#[derive(Default)]
pub(super) struct Tunnels {
    partial: VecDeque<Partial>,
    abandoned_frames: u64,
}

impl Tunnels {
    /// Looks into an IP packet. A datagram that its fragments complete is put in `joined`.
    pub fn find<'a>(&mut self, packet: &'a [u8], joined: &'a mut Vec<u8>) -> Found<'a> {
        let Ok(ip) = IpSlice::from_slice(packet) else { return Found::Plain };
        if ip.payload_ip_number() != IpNumber::UDP {
            return Found::Plain;
        }
        let payload = ip.payload().payload;
        let Some((id, offset, more)) = fragment(&ip) else {
            return gtpu_in(payload).map_or(Found::Plain, Found::Gtpu);
        };
        let index = match self.partial.iter().position(|partial| partial.id == id) {
            Some(index) => index,
            None if offset == IpFragOffset::ZERO && gtpu_in(payload).is_some() => self.start(id),
            None => return Found::Plain,
        };
        let partial = &mut self.partial[index];
        partial.frames += 1;
        if partial.datagram.add(offset, more, payload).is_err() || !partial.datagram.is_complete() {
            return Found::Fragment;
        }
        joined.clone_from(partial.datagram.data());
        self.partial.remove(index);
        Found::Gtpu(joined.get(UDP_HEADER..).unwrap_or_default())
    }

    /// Gives up on the packets that still lack fragments, and says how many frames were in vain.
    pub fn abandon(&mut self) -> u64 {
        let waiting: u64 = self.partial.drain(..).map(|partial| partial.frames).sum();
        waiting + std::mem::take(&mut self.abandoned_frames)
    }

    fn start(&mut self, id: PacketId) -> usize {
        if self.partial.len() == MAX_PARTIAL_PACKETS {
            self.abandoned_frames += self.partial.pop_front().map_or(0, |oldest| oldest.frames);
        }
        let datagram = IpDefragBuf::new(IpNumber::UDP, Vec::new(), Vec::new());
        self.partial.push_back(Partial { id, datagram, frames: 0 });
        self.partial.len() - 1
    }
}

/// The packet that this one is a fragment of, its offset there, and whether more follow.
fn fragment(ip: &IpSlice) -> Option<(PacketId, IpFragOffset, bool)> {
    let (identification, offset, more) = match ip {
        IpSlice::Ipv4(packet) => {
            let header = packet.header();
            (header.identification().into(), header.fragments_offset(), header.more_fragments())
        }
        IpSlice::Ipv6(packet) => {
            let header = packet.extensions().clone().into_iter().find_map(|each| match each {
                Ipv6ExtensionSlice::Fragment(header) => Some(header),
                _ => None,
            })?;
            // etherparse 0.19 takes the offset and the M flag from the wrong bits (RFC 8200 4.5).
            let field = u16::from_be_bytes(*header.slice().get(2..)?.first_chunk()?);
            (header.identification(), IpFragOffset::try_new(field >> 3).ok()?, field & 1 != 0)
        }
    };
    let (source, destination) = (ip.source_addr(), ip.destination_addr());
    let id = PacketId { source, destination, identification };
    (more || offset != IpFragOffset::ZERO).then_some((id, offset, more))
}

fn gtpu_in(datagram: &[u8]) -> Option<&[u8]> {
    let (&[a, b, c, d, ..], payload) = datagram.split_first_chunk::<UDP_HEADER>()?;
    let on_port = [[a, b], [c, d]].contains(&gtpu::PORT.to_be_bytes());
    let is_gtpu = || !payload.is_empty() && Message::parse(payload) != Err(GtpuError::NotGtpu);
    (on_port && is_gtpu()).then_some(payload)
}
