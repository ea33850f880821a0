//! The reply to a frame that parses is parsed alike, with right checksums.

#![no_main]

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use ueloop::frame::{self, MAX_HEADER_OCTETS};
use ueloop::gtpu::PORT;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let own = [IpAddr::from([4; 4]), Ipv6Addr::from([4; 16]).into()];
    if let Some(answer) = frame::answer(octets, &own) {
        assert!(frame::parse(octets, &own).is_err() && frame::answer(&answer, &own).is_none());
    }
    let Ok(datagram) = frame::parse(octets, &[]) else { return };
    assert!(frame::Pattern::of(octets, &datagram).is_none_or(|pattern| pattern.fits(octets)));
    let (mut head, to) = ([0; MAX_HEADER_OCTETS], SocketAddr::new(datagram.sender.ip(), PORT));
    let parts = [&[], datagram.payload];
    let written = frame::write_headers(&mut head, &datagram.link, datagram.receiver, to, parts);
    let reply = [&head[..written.unwrap()], datagram.payload].concat();
    let parsed = frame::parse(&reply, &[to.ip()]).unwrap();
    assert_eq!((parsed.sender.ip(), parsed.payload), (datagram.receiver, datagram.payload));
});
