//! The headers lie within the packet, and turning it round moves none of them.

#![no_main]

use ueloop::reflect;
use ueloop::tmc::ip::IpHeaders;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    reflect::ethernet(&mut octets.to_vec());
    let Some(ip) = IpHeaders::parse(octets) else { return };
    assert!(ip.header_octets <= octets.len() && ip.ends(octets).is_some());
    assert!(IpHeaders::parse_complete(octets).is_none_or(|ip| octets.get(ip.payload()).is_some()));
    let mut turned = octets.to_vec();
    reflect::ip(&mut turned);
    assert_eq!(IpHeaders::parse(&turned), Some(ip));
});
