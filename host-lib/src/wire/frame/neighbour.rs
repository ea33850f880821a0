//! Answers those who ask for our Ethernet address: ARP (RFC 826) and its IPv6 form (RFC 4861).

use std::net::IpAddr;

use super::datagram::{LinkHeader, MIN_FRAME_OCTETS, mac_of};
use crate::wire::discovery::Solicitation;
use crate::wire::layout::{ethernet_payload, ethertype};

/// Ethernet and IPv4, with the lengths of their addresses.
const ARP_KINDS: [u8; 6] = [0, 1, 8, 0, 6, 4];
const ARP_REQUEST: [u8; 2] = [0, 1];
const ARP_REPLY: [u8; 2] = [0, 2];

const ALL_NODES_MAC: [u8; 6] = [0x33, 0x33, 0, 0, 0, 1];

/// The frame that answers an ARP request or a neighbour solicitation for one of the `own` addresses.
pub fn answer(frame: &[u8], own: &[IpAddr]) -> Option<Vec<u8>> {
    match ethernet_payload(frame)? {
        (ethertype::ARP, start) => answer_arp(frame, start, own),
        (ethertype::IPV6, start) => answer_solicitation(frame, start, own),
        _ => None,
    }
}

fn answer_arp(frame: &[u8], start: usize, own: &[IpAddr]) -> Option<Vec<u8>> {
    let request = frame[start..].strip_prefix(&ARP_KINDS)?.strip_prefix(&ARP_REQUEST)?;
    let (asker, target) = (request.get(..10)?, *request.get(16..)?.first_chunk::<4>()?);
    let mac = own.contains(&target.into()).then(|| mac_of(target.into()))?;
    let link = LinkHeader::replying_to(frame, start, mac)?;
    let mut reply = [link.octets(), &ARP_KINDS, &ARP_REPLY, &mac, &target, asker].concat();
    reply.resize(MIN_FRAME_OCTETS, 0);
    Some(reply)
}

fn answer_solicitation(frame: &[u8], start: usize, own: &[IpAddr]) -> Option<Vec<u8>> {
    let asked = Solicitation::parse(&frame[start..])?;
    let mac = own.contains(&asked.target.into()).then(|| mac_of(asked.target.into()))?;
    let mut link = LinkHeader::replying_to(frame, start, mac)?;
    if asked.asker.is_none() {
        link.octets[..6].copy_from_slice(&ALL_NODES_MAC);
    }
    Some([link.octets(), &asked.advertisement(Some(mac))].concat())
}
