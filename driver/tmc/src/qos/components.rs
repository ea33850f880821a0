//! The contents of a packet filter (TS 24.501 9.11.4.13, TS 24.008 10.5.6.12).

use alloc::vec::Vec;
use core::net::Ipv6Addr;

use crate::reader::Reader;
use crate::{DecodeError, IpMatch, MacAddress, OutOfRange, PacketFilter, Problem, Span};

const MATCH_ALL: u8 = 0x01;
const IPV4_REMOTE: u8 = 0x10;
const IPV4_LOCAL: u8 = 0x11;
const IPV6_REMOTE_MASK: u8 = 0x20;
const IPV6_REMOTE: u8 = 0x21;
const IPV6_LOCAL: u8 = 0x23;
const PROTOCOL: u8 = 0x30;
const LOCAL_PORT: u8 = 0x40;
const LOCAL_PORTS: u8 = 0x41;
const REMOTE_PORT: u8 = 0x50;
const REMOTE_PORTS: u8 = 0x51;
const SPI: u8 = 0x60;
const TRAFFIC_CLASS: u8 = 0x70;
const FLOW_LABEL: u8 = 0x80;
const DESTINATION_MAC: u8 = 0x81;
const SOURCE_MAC: u8 = 0x82;
const C_TAG_VID: u8 = 0x83;
const S_TAG_VID: u8 = 0x84;
const C_TAG_PCP: u8 = 0x85;
const S_TAG_PCP: u8 = 0x86;
const ETHERTYPE: u8 = 0x87;
const DESTINATION_MACS: u8 = 0x88;
const SOURCE_MACS: u8 = 0x89;

/// Only QoS rules have match-all, and only a TFT has an IPv6 address with a mask.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ie {
    QosRules,
    Tft,
}

/// Reads the length and the components.
pub(super) fn decode(outer: &mut Reader, ie: Ie) -> Result<PacketFilter, DecodeError> {
    let r = &mut outer.length_value("packet filter")?;
    let mut f = PacketFilter::default();
    if r.remaining() == 0 {
        return Err(r.error(Problem::Inconsistent("a packet filter has no component")));
    }
    if ie == Ie::QosRules && r.peek() == Some(MATCH_ALL) {
        let alone = if r.remaining() == 1 { Ok(f) } else { Err("match-all must stand alone") };
        return r.check(alone.map_err(Problem::Inconsistent));
    }
    while r.remaining() > 0 {
        let what = "packet filter component";
        let repeated = match r.u8(what)? {
            IPV4_REMOTE => set(&mut f.remote_address, ipv4(r)?),
            IPV4_LOCAL => set(&mut f.local_address, ipv4(r)?),
            IPV6_REMOTE_MASK if ie == Ie::Tft => {
                let address = r.array::<16>("IPv6 address")?.into();
                let mask = r.array::<16>("IPv6 mask")?.into();
                set(&mut f.remote_address, IpMatch::V6 { address, mask })
            }
            IPV6_REMOTE => set(&mut f.remote_address, ipv6(r)?),
            IPV6_LOCAL => set(&mut f.local_address, ipv6(r)?),
            PROTOCOL => set(&mut f.protocol, r.u8("protocol")?),
            LOCAL_PORT => set(&mut f.local_ports, Span::single(r.u16("port")?)),
            LOCAL_PORTS => set(&mut f.local_ports, span(r, |r| r.u16("port range"))?),
            REMOTE_PORT => set(&mut f.remote_ports, Span::single(r.u16("port")?)),
            REMOTE_PORTS => set(&mut f.remote_ports, span(r, |r| r.u16("port range"))?),
            SPI => set(&mut f.spi, r.u32("SPI")?),
            TRAFFIC_CLASS => set(&mut f.traffic_class, r.array::<2>("traffic class")?.into()),
            FLOW_LABEL => set(&mut f.flow_label, r.u24("flow label")? & 0xf_ffff),
            DESTINATION_MAC => set(&mut f.destination_macs, Span::single(mac(r)?)),
            SOURCE_MAC => set(&mut f.source_macs, Span::single(mac(r)?)),
            C_TAG_VID => set(&mut f.c_tag_vid, r.u16("VID")? & 0xfff),
            S_TAG_VID => set(&mut f.s_tag_vid, r.u16("VID")? & 0xfff),
            C_TAG_PCP => set(&mut f.c_tag_pcp_dei, r.u8("PCP and DEI")? & 0xf),
            S_TAG_PCP => set(&mut f.s_tag_pcp_dei, r.u8("PCP and DEI")? & 0xf),
            ETHERTYPE => set(&mut f.ethertype, r.u16("Ethertype")?),
            DESTINATION_MACS => set(&mut f.destination_macs, span(r, mac)?),
            SOURCE_MACS => set(&mut f.source_macs, span(r, mac)?),
            0x91 => return Err(r.error(Problem::Unsupported("component 0x91, the RTP SSRC,"))),
            0x92 => {
                return Err(r.error(Problem::Unsupported("component 0x92, the RTP payload type,")));
            }
            code => return Err(r.error(Problem::Reserved { what, code })),
        };
        if repeated {
            return Err(r.error(Problem::Inconsistent("two components test the same field")));
        }
        r.check(check(&f))?;
    }
    Ok(f)
}

/// Refuses the slips that would leave a filter unable to match.
fn check(filter: &PacketFilter) -> Result<(), Problem> {
    fn reversed<T: Ord>(spans: [Option<Span<T>>; 2]) -> bool {
        spans.iter().flatten().any(|span| span.low > span.high)
    }
    if reversed([filter.local_ports, filter.remote_ports])
        || reversed([filter.source_macs, filter.destination_macs])
    {
        return Err(Problem::Inconsistent("a range has its low limit above its high limit"));
    }
    match (filter.local_address, filter.remote_address) {
        (Some(IpMatch::V4 { .. }), Some(IpMatch::V6 { .. }))
        | (Some(IpMatch::V6 { .. }), Some(IpMatch::V4 { .. })) => {
            Err(Problem::Inconsistent("a packet filter has an IPv4 and an IPv6 address"))
        }
        _ => Ok(()),
    }
}

/// Returns whether the field was set before.
fn set<T>(field: &mut Option<T>, value: T) -> bool {
    field.replace(value).is_some()
}

fn ipv4(r: &mut Reader) -> Result<IpMatch, DecodeError> {
    Ok(IpMatch::V4 { address: r.u32("IPv4 address")?.into(), mask: r.u32("IPv4 mask")?.into() })
}

fn ipv6(r: &mut Reader) -> Result<IpMatch, DecodeError> {
    let address = Ipv6Addr::from(r.array::<16>("IPv6 address")?);
    match r.u8("prefix length")? {
        length @ 0..=128 => Ok(IpMatch::prefix(address.into(), length)),
        length => Err(r.error(OutOfRange::new("prefix length", length.into(), "0 to 128"))),
    }
}

fn mac(r: &mut Reader) -> Result<MacAddress, DecodeError> {
    r.array("MAC address")
}

fn span<T>(
    r: &mut Reader,
    limit: impl Fn(&mut Reader) -> Result<T, DecodeError>,
) -> Result<Span<T>, DecodeError> {
    Ok(Span { low: limit(r)?, high: limit(r)? })
}

/// Writes the length and the components.
pub(super) fn encode(f: &PacketFilter, ie: Ie, out: &mut Vec<u8>) -> Result<(), Problem> {
    check(f)?;
    let mut list = Components(Vec::new());
    if f.matches_all() {
        if ie == Ie::Tft {
            return Err(Problem::Inconsistent("a TFT has no match-all filter"));
        }
        list.put(MATCH_ALL, Some([]));
    }
    list.address(f.remote_address, IPV4_REMOTE, IPV6_REMOTE, ie == Ie::Tft)?;
    list.address(f.local_address, IPV4_LOCAL, IPV6_LOCAL, false)?;
    list.put(PROTOCOL, f.protocol.map(u8::to_be_bytes));
    list.span(f.local_ports, LOCAL_PORT, LOCAL_PORTS, u16::to_be_bytes);
    list.span(f.remote_ports, REMOTE_PORT, REMOTE_PORTS, u16::to_be_bytes);
    list.put(SPI, f.spi.map(u32::to_be_bytes));
    list.put(TRAFFIC_CLASS, f.traffic_class.map(<[u8; 2]>::from));
    list.bits(FLOW_LABEL, f.flow_label, 20)?;
    list.span(f.destination_macs, DESTINATION_MAC, DESTINATION_MACS, |mac| mac);
    list.span(f.source_macs, SOURCE_MAC, SOURCE_MACS, |mac| mac);
    list.bits(C_TAG_VID, f.c_tag_vid.map(u32::from), 12)?;
    list.bits(S_TAG_VID, f.s_tag_vid.map(u32::from), 12)?;
    list.bits(C_TAG_PCP, f.c_tag_pcp_dei.map(u32::from), 4)?;
    list.bits(S_TAG_PCP, f.s_tag_pcp_dei.map(u32::from), 4)?;
    list.put(ETHERTYPE, f.ethertype.map(u16::to_be_bytes));
    out.push(list.0.len() as u8);
    out.extend(list.0);
    Ok(())
}

struct Components(Vec<u8>);

impl Components {
    fn put<const N: usize>(&mut self, kind: u8, value: Option<[u8; N]>) {
        if let Some(value) = value {
            self.0.push(kind);
            self.0.extend(value);
        }
    }

    fn bits(&mut self, kind: u8, value: Option<u32>, bits: usize) -> Result<(), Problem> {
        let Some(value) = value else { return Ok(()) };
        if value >> bits != 0 {
            return Err(Problem::Inconsistent("a flow label, VID or PCP has too many bits"));
        }
        self.0.push(kind);
        self.0.extend(&value.to_be_bytes()[4 - bits.div_ceil(8)..]);
        Ok(())
    }

    fn span<T: Copy + Eq, const N: usize>(
        &mut self,
        span: Option<Span<T>>,
        single: u8,
        range: u8,
        octets: fn(T) -> [u8; N],
    ) {
        let Some(Span { low, high }) = span else { return };
        self.put(if low == high { single } else { range }, Some(octets(low)));
        if low != high {
            self.0.extend(octets(high));
        }
    }

    fn address(
        &mut self,
        ip: Option<IpMatch>,
        v4: u8,
        v6: u8,
        any_mask: bool,
    ) -> Result<(), Problem> {
        match ip {
            None => {}
            Some(IpMatch::V4 { address, mask }) => {
                self.put(v4, Some(address.octets()));
                self.0.extend(mask.octets());
            }
            Some(IpMatch::V6 { address, mask }) => {
                let prefix = mask.to_bits().leading_ones();
                if prefix == mask.to_bits().count_ones() {
                    self.put(v6, Some(address.octets()));
                    self.0.push(prefix as u8);
                } else if any_mask {
                    self.put(IPV6_REMOTE_MASK, Some(address.octets()));
                    self.0.extend(mask.octets());
                } else {
                    return Err(Problem::Inconsistent("this IPv6 mask has to be a prefix"));
                }
            }
        }
        Ok(())
    }
}
