//! The Wireshark display filter that equals a packet filter.

use ueloop::tmc::{IpMatch, MacAddress, PacketFilter, Span};

/// The outermost network layer is this one. A tunnel or an ICMP error may hold others.
fn outermost(layer: &str, condition: &str) -> String {
    let link = "(raw|eth|ethertype|vlan|ieee8021ad)";
    format!("(frame.protocols matches \"^({link}:)*{layer}(:|$)\" && ({condition}))")
}

fn either_version(v4: &str, v6: &str) -> String {
    format!("({} || {})", outermost("ip", v4), outermost("ipv6", v6))
}

/// It must not be that of an IPv6 extension header, so it can only end the chain.
fn protocol(number: u8) -> String {
    let chain = [
        "ipv6.nxt#1",
        "ipv6.hopopts.nxt",
        "ipv6.routing.nxt",
        "ipv6.fraghdr.nxt",
        "ipv6.dstopts.nxt",
    ];
    let v6 = chain.map(|field| format!("{field} == {number}")).join(" || ");
    either_version(&format!("ip.proto#1 == {number}"), &v6)
}

fn address(end: &str, address: IpMatch) -> String {
    match address {
        IpMatch::V4 { address, mask } => {
            let test = |field: &str| format!("ip.{field}#1 & {mask} == {}", address & mask);
            // With a source route, `ip.dst` is the route's end, and `ip.cur_rt` the header's field.
            let destination = format!("{} || (!ip.cur_rt && {})", test("cur_rt"), test("dst"));
            outermost("ip", &if end == "dst" { destination } else { test(end) })
        }
        IpMatch::V6 { address, mask } => {
            outermost("ipv6", &format!("ipv6.{end}#1 == {address}/{}", mask.to_bits().count_ones()))
        }
    }
}

fn in_any(headers: &[(u8, &str)], condition: impl Fn(&str) -> String) -> String {
    let each = headers
        .iter()
        .map(|(number, name)| format!("({} && {})", protocol(*number), condition(name)));
    format!("({})", each.collect::<Vec<_>>().join(" || "))
}

fn ports(end: &str, Span { low, high }: Span<u16>) -> String {
    in_any(&[(6, "tcp"), (17, "udp"), (132, "sctp")], |name| {
        format!("{name}.{end}port#1 in {{{low}..{high}}}")
    })
}

fn macs(end: &str, span: Span<MacAddress>) -> String {
    let [low, high] =
        [span.low, span.high].map(|mac| mac.map(|octet| format!("{octet:02x}")).join(":"));
    format!("eth.{end}#1 >= {low} && eth.{end}#1 <= {high}")
}

fn pcp_dei(tag: &str, bits: u8) -> String {
    format!("{tag}.priority#1 == {} && {tag}.dei#1 == {}", bits >> 1, bits & 1)
}

pub fn filter(f: &PacketFilter) -> String {
    let conditions = [
        f.local_address.map(|ip| address("src", ip)),
        f.remote_address.map(|ip| address("dst", ip)),
        f.protocol.map(protocol),
        f.local_ports.map(|span| ports("src", span)),
        f.remote_ports.map(|span| ports("dst", span)),
        f.spi
            .map(|spi| in_any(&[(50, "esp"), (51, "ah")], |name| format!("{name}.spi#1 == {spi}"))),
        f.traffic_class.map(|(class, mask)| {
            let test = |field| format!("{field}#1 & {mask} == {}", class & mask);
            either_version(&test("ip.dsfield"), &test("ipv6.tclass"))
        }),
        f.flow_label.map(|label| outermost("ipv6", &format!("ipv6.flow#1 == {label}"))),
        f.source_macs.map(|span| macs("src", span)),
        f.destination_macs.map(|span| macs("dst", span)),
        f.c_tag_vid.map(|vid| format!("vlan.id#1 == {vid}")),
        f.s_tag_vid.map(|vid| format!("ieee8021ad.id#1 == {vid}")),
        f.c_tag_pcp_dei.map(|bits| pcp_dei("vlan", bits)),
        f.s_tag_pcp_dei.map(|bits| pcp_dei("ieee8021ad", bits)),
        f.ethertype.map(|n| {
            format!("(eth.type#1 == {n} || vlan.etype == {n} || ieee8021ah.etype == {n})")
        }),
    ];
    conditions.into_iter().flatten().collect::<Vec<_>>().join(" && ")
}
