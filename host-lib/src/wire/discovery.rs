//! The neighbour solicitation of IPv6, and its answer (RFC 4861 7.2).

use std::net::Ipv6Addr;

use ueloop_tmc::ip::IpHeaders;

use super::checksum::Sum;
use super::layout::{ipv6_header, protocol};

const SOLICITATION: [u8; 2] = [135, 0];
const ADVERTISEMENT: u8 = 136;
const SOLICITED: u8 = 0x40;
const OVERRIDE: u8 = 0x20;
/// The option's type, and its length in words of 8 octets.
const TARGET_LINK_ADDRESS: [u8; 2] = [2, 1];
/// The hop limit that shows that no router has passed the message on.
const ON_LINK: u8 = 255;
const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);

pub(super) struct Solicitation {
    /// `None` for a node that is testing whether the address is free.
    pub asker: Option<[u8; 16]>,
    pub target: [u8; 16],
}

impl Solicitation {
    #[inline]
    pub fn parse(packet: &[u8]) -> Option<Self> {
        let is_icmp = |ip: &IpHeaders| ip.protocol == protocol::ICMPV6 && ip.fragment.is_none();
        packet.first().filter(|first| *first >> 4 == 6)?;
        let ip = IpHeaders::parse_complete(packet).filter(is_icmp)?;
        let (addresses, message) = (&packet[ip.addresses()], &packet[ip.payload()]);
        let target = *message.strip_prefix(&SOLICITATION)?.get(6..)?.first_chunk()?;
        let asker = addresses.first_chunk().copied().filter(|asker| *asker != [0; 16]);
        (packet[7] == ON_LINK && sum(addresses, message).is_right())
            .then_some(Self { asker, target })
    }

    /// The IP packet that answers it, with our MAC address if the link has such addresses.
    pub fn advertisement(&self, mac: Option<[u8; 6]>) -> Vec<u8> {
        let flags = OVERRIDE | self.asker.map_or(0, |_| SOLICITED);
        let mut reply = [&[ADVERTISEMENT, 0, 0, 0, flags, 0, 0, 0][..], &self.target].concat();
        mac.inspect(|mac| reply.extend(TARGET_LINK_ADDRESS.iter().chain(mac)));
        let to = self.asker.unwrap_or(ALL_NODES.octets());
        let header = ipv6_header(self.target, to, protocol::ICMPV6, reply.len() as u16, ON_LINK);
        let checksum = sum(&header[8..], &reply).field();
        reply[2..4].copy_from_slice(&checksum);
        [&header[..], &reply].concat()
    }
}

fn sum(addresses: &[u8], message: &[u8]) -> Sum {
    Sum::of_pseudo_header(addresses, protocol::ICMPV6, message.len() as u16).add(message)
}
