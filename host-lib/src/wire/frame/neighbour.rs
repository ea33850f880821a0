//! Answers those who ask for our Ethernet address: ARP (RFC 826) and its IPv6 form (RFC 4861).

use std::net::{IpAddr, Ipv6Addr};

use super::{LinkHeader, MIN_FRAME_OCTETS, ipv6_header, mac_of};
use crate::wire::checksum::Sum;
use crate::wire::layout::{IpLayout, Part, ethernet_payload, ethertype, protocol};

/// Ethernet and IPv4, with the lengths of their addresses.
const ARP_KINDS: [u8; 6] = [0, 1, 8, 0, 6, 4];
const ARP_REQUEST: [u8; 2] = [0, 1];
const ARP_REPLY: [u8; 2] = [0, 2];

const SOLICITATION: [u8; 2] = [135, 0];
const ADVERTISEMENT: u8 = 136;
const SOLICITED: u8 = 0x40;
const OVERRIDE: u8 = 0x20;
/// The option's type, and its length in words of 8 octets.
const TARGET_LINK_ADDRESS: [u8; 2] = [2, 1];
/// It shows that no router has passed the message on.
const ON_LINK: u8 = 255;
const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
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
    let packet = &frame[start..];
    let ip = IpLayout::of(packet).filter(|ip| ip.is_v6 && ip.part == Part::Whole)?;
    let (addresses, message) = (&packet[ip.addresses], &packet[ip.payload]);
    let target = *message.strip_prefix(&SOLICITATION)?.get(6..)?.first_chunk::<16>()?;
    let is_valid = ip.protocol == protocol::ICMPV6
        && packet[7] == ON_LINK
        && sum(addresses, message).is_right();
    let mac = (is_valid && own.contains(&target.into())).then(|| mac_of(target.into()))?;

    let mut link = LinkHeader::replying_to(frame, start, mac)?;
    let (asker, flags) = match *addresses.first_chunk::<16>()? {
        asker if asker != [0; 16] => (asker, SOLICITED | OVERRIDE),
        // Another node is testing whether the address is free.
        _ => {
            link.octets[..6].copy_from_slice(&ALL_NODES_MAC);
            (ALL_NODES.octets(), OVERRIDE)
        }
    };
    let first = [ADVERTISEMENT, 0, 0, 0, flags, 0, 0, 0];
    let mut reply = [&first[..], &target, &TARGET_LINK_ADDRESS, &mac].concat();
    let header = ipv6_header(target, asker, protocol::ICMPV6, reply.len() as u16, ON_LINK);
    let checksum = sum(&header[8..], &reply).field();
    reply[2..4].copy_from_slice(&checksum);
    Some([link.octets(), &header, &reply].concat())
}

fn sum(addresses: &[u8], message: &[u8]) -> Sum {
    Sum::of_pseudo_header(addresses, protocol::ICMPV6, message.len() as u16).add(message)
}
