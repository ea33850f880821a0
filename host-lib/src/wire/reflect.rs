//! Turns a packet into its own answer, so that it can travel back to where it came from.
//!
//! A checksum that was right stays right: the Internet checksum does not depend on the order of
//! its words. What has no answer, or is not understood, is left as it is.

use ueloop_tmc::ip::IpHeaders;
use ueloop_tmc::plan::SessionType;

use super::checksum::Sum;
use super::discovery::Solicitation;
use super::layout::{MACS, ethernet_payload, ethertype, protocol};

/// Turns an SDU of a session of this type round.
#[inline]
pub(crate) fn sdu(session_type: SessionType, sdu: &mut [u8]) {
    match session_type {
        SessionType::Ip => ip(sdu),
        SessionType::Ethernet => ethernet(sdu),
        _ => {}
    }
}

/// The answer to a neighbour solicitation, which has another size and so is not made in place.
///
/// A test of whether an address is free gets none, since that would say that it is taken. Nor does
/// a frame to a group, since the UE's MAC address is not known.
#[inline]
pub(crate) fn advertisement(session_type: SessionType, sdu: &[u8]) -> Option<Vec<u8>> {
    let (start, mac) = match session_type {
        SessionType::Ip => (0, None),
        SessionType::Ethernet => match ethernet_payload(sdu)? {
            (ethertype::IPV6, start) if sdu[0] & 1 == 0 => (start, sdu.first_chunk().copied()),
            _ => return None,
        },
        _ => return None,
    };
    let asked = Solicitation::parse(&sdu[start..]).filter(|asked| asked.asker.is_some())?;
    let mut answer = [&sdu[..start], &asked.advertisement(mac)].concat();
    swap_halves(&mut answer[..start.min(MACS)]);
    Some(answer)
}

/// Swaps an IP packet's addresses and ports, and makes an echo request a reply.
pub fn ip(packet: &mut [u8]) {
    let Some(ip) = IpHeaders::parse_complete(packet) else { return };
    let addresses = &packet[ip.addresses()];
    let is_to_a_group = match addresses[addresses.len() / 2..] {
        [first, _, _, _] => first >= 224,
        ref address => address[0] == 0xff,
    };
    if is_to_a_group || ip.has_route_to_finish || is_about_the_link(&ip, packet) {
        return;
    }
    swap_halves(&mut packet[ip.addresses()]);
    if ip.transport(&packet[..ip.packet_octets]).is_none_or(|payload| payload.len() < 4) {
        return;
    }
    let payload = &mut packet[ip.payload()];
    use protocol::{DCCP, ICMP, ICMPV6, TCP, UDP, UDP_LITE};
    match (ip.protocol, ip.is_v6, payload[0]) {
        // Not SCTP, whose CRC does depend on the order.
        (TCP | UDP | DCCP | UDP_LITE, _, _) => swap_halves(&mut payload[..4]),
        (ICMP, false, 8) => set_icmp_type(payload, 0),
        (ICMPV6, true, 128) => set_icmp_type(payload, 129),
        _ => {}
    }
}

/// Swaps an Ethernet frame's addresses, and does as [`ip`] with an IP packet in it.
pub fn ethernet(frame: &mut [u8]) {
    let Some((kind, payload)) = ethernet_payload(frame) else { return };
    let (link, packet) = frame.split_at_mut(payload);
    let is_ip = matches!(kind, ethertype::IPV4 | ethertype::IPV6);
    let headers = IpHeaders::parse_complete(packet).filter(|_| is_ip);
    if link[0] & 1 == 0 && !headers.is_some_and(|ip| is_about_the_link(&ip, packet)) {
        swap_halves(&mut link[..MACS]);
        if is_ip {
            ip(packet);
        }
    }
}

/// Router and neighbour discovery, redirects and group membership: turned round, they would make
/// the UE claim to be the router.
fn is_about_the_link(ip: &IpHeaders, packet: &[u8]) -> bool {
    matches!(
        (ip.protocol, ip.is_v6, ip.transport(packet)),
        (protocol::ICMP, false, Some([5 | 9 | 10, ..]))
            | (protocol::ICMPV6, true, Some([130..=137 | 143, ..]))
    )
}

fn swap_halves(octets: &mut [u8]) {
    let (first, second) = octets.split_at_mut(octets.len() / 2);
    first.swap_with_slice(second);
}

/// Mends the checksum by RFC 1624, since a first fragment does not have the whole message.
fn set_icmp_type(message: &mut [u8], kind: u8) {
    let old = [message[0], message[1], message[2], message[3]].map(|octet| !octet);
    message[0] = kind;
    let checksum = Sum::default().add(&old).add(&message[..2]).field();
    message[2..4].copy_from_slice(&checksum);
    // Only all zeros sum to the other form of zero, which that method cannot give.
    if message.iter().all(|&octet| octet == 0) {
        message[2..4].fill(0xff);
    }
}

#[cfg(test)]
mod tests {
    use etherparse::{
        Icmpv6Type, IpHeaders, Ipv6Extensions, Ipv6Header, Ipv6RawExtHeader, PacketBuilder,
    };

    use super::*;

    /// The packet from host 1 to host 2, or its answer, with the checksums of another's code.
    fn packet(is_v6: bool, kind: &str, is_answer: bool, id: u16, data: &[u8]) -> Vec<u8> {
        let (from, to) = if is_answer { (2, 1) } else { (1, 2) };
        let ports = [4000 + u16::from(from), 4000 + u16::from(to)];
        let ip = if is_v6 {
            let header =
                Ipv6Header { source: [from; 16], destination: [to; 16], ..Default::default() };
            let options = Ipv6RawExtHeader::new_raw(0.into(), &[1, 4, 0, 0, 0, 0]).ok();
            let extensions = Ipv6Extensions { hop_by_hop_options: options, ..Default::default() };
            PacketBuilder::ip(IpHeaders::Ipv6(header, extensions))
        } else {
            PacketBuilder::ipv4([from; 4], [to; 4], 64)
        };
        let mut out = Vec::new();
        match (kind, is_v6, is_answer) {
            ("udp", ..) => ip.udp(ports[0], ports[1]).write(&mut out, data),
            ("tcp", ..) => ip.tcp(ports[0], ports[1], id.into(), 9).write(&mut out, data),
            (_, false, false) => ip.icmpv4_echo_request(id, 0).write(&mut out, data),
            (_, false, true) => ip.icmpv4_echo_reply(id, 0).write(&mut out, data),
            (_, true, false) => ip.icmpv6_echo_request(id, 0).write(&mut out, data),
            (_, true, true) => ip.icmpv6_echo_reply(id, 0).write(&mut out, data),
        }
        .unwrap();
        out
    }

    fn reflected(mut packet: Vec<u8>) -> Vec<u8> {
        ip(&mut packet);
        packet
    }

    #[test]
    fn the_result_is_the_answer_that_another_stack_writes() {
        for (is_v6, kind) in [false, true].map(|v| ["udp", "tcp", "ping"].map(|k| (v, k))).concat()
        {
            for data in [&b""[..], b"odd"] {
                // Every value of an echo's checksum, with both forms of zero.
                let ids = if kind == "ping" && data.is_empty() { u16::MAX } else { 1 };
                for id in 0..=ids {
                    let [request, answer] = [false, true].map(|a| packet(is_v6, kind, a, id, data));
                    assert_eq!(reflected(request), answer, "{kind} {id}");
                }
            }
        }
    }

    #[test]
    fn only_the_first_fragment_has_ports_or_an_icmp_type() {
        let [request, answer] = [false, true].map(|a| packet(false, "ping", a, 7, &[5; 24]));
        let fragment = |whole: &[u8], field: [u8; 2]| {
            [&whole[..2], &[0, 36, 0, 0], &field, &whole[8..36]].concat()
        };
        assert_eq!(reflected(fragment(&request, [0x20, 0])), fragment(&answer, [0x20, 0]));
        let later = reflected(fragment(&request, [0, 2]));
        assert_eq!((&later[12..20], &later[20..]), (&answer[12..20], &request[20..36]));
    }

    #[test]
    fn what_has_no_answer_is_left_as_it_is() {
        let [v4, v6] = [false, true].map(|is_v6| packet(is_v6, "udp", false, 0, b"data"));
        let with = |packet: &[u8], changes: &[(usize, u8)]| {
            let mut packet = packet.to_vec();
            changes.iter().for_each(|&(at, octet)| packet[at] = octet);
            packet
        };
        let to_groups = [with(&v4, &[(16, 224)]), with(&v6, &[(24, 0xff)])];
        let source_routed = [
            with(&v4, &[(0, 0x47), (20, 1), (21, 131), (22, 7), (23, 4)]),
            with(&v6, &[(6, 43), (43, 1)]),
        ];
        let cut_short = [v4[..v4.len() - 1].to_vec(), v6[..41].to_vec()];
        for packet in [to_groups, source_routed, cut_short, [vec![], b"text".into()]].concat() {
            assert_eq!(reflected(packet.clone()), packet);
        }
    }

    fn icmpv6(from: [u8; 16], to: [u8; 16], kind: u8, flags: u8, body: &[u8]) -> Vec<u8> {
        let kind = Icmpv6Type::Unknown { type_u8: kind, code_u8: 0, bytes5to8: [flags, 0, 0, 0] };
        let mut packet = Vec::new();
        PacketBuilder::ipv6(from, to, 255).icmpv6(kind).write(&mut packet, body).unwrap();
        packet
    }

    #[test]
    fn a_solicitation_is_answered_and_a_router_advertisement_is_left() {
        let (router, ue, group) = ([1; 16], [2; 16], [0xff; 16]);
        let asks =
            |from, to| icmpv6(from, to, 135, 0, &[&ue[..], &[1, 1, 4, 4, 4, 4, 4, 4]].concat());
        let answer = icmpv6(ue, router, 136, 0x60, &ue);
        for to in [ue, group] {
            assert_eq!(advertisement(SessionType::Ip, &asks(router, to)).as_ref(), Some(&answer));
        }
        assert_eq!(advertisement(SessionType::Ip, &asks([0; 16], group)), None);

        let frame = |to: u8, from: u8, packet: &[u8]| {
            [&[to; 6][..], &[from; 6], &[0x86, 0xdd], packet].concat()
        };
        let with_mac = icmpv6(ue, router, 136, 0x60, &[&ue[..], &[2, 1], &[6; 6]].concat());
        let answered = advertisement(SessionType::Ethernet, &frame(6, 4, &asks(router, ue)));
        assert_eq!(answered, Some(frame(4, 6, &with_mac)));
        for packet in [icmpv6(router, ue, 134, 64, &[0; 8]), answer] {
            assert_eq!(reflected(packet.clone()), packet);
            let mut turned = frame(6, 4, &packet);
            ethernet(&mut turned);
            assert_eq!(turned, frame(6, 4, &packet));
        }
    }

    #[test]
    fn an_ethernet_frame_is_turned_with_the_packet_in_it() {
        let frame = |to: u8, from: u8, is_answer| {
            let packet = packet(false, "udp", is_answer, 0, b"data");
            [&[to; 6][..], &[from; 6], &[0x81, 0, 0, 5, 8, 0], &packet].concat()
        };
        let mut turned = frame(2, 4, false);
        ethernet(&mut turned);
        assert_eq!(turned, frame(4, 2, true));
    }
}
