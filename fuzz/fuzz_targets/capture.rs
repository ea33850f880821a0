//! Any file gives SDUs of a legal size in the order of time, as many as its tally says, or an error.

#![no_main]

use std::io::Cursor;
use std::time::Duration;

use ueloop::MAX_SDU_OCTETS;
use ueloop::capture::Capture;
use ueloop_tmc::plan::SessionType;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    // Its size chooses the options, so that a seed is a plain capture.
    let option = |bit: u32| file.len() >> bit & 1 == 1;
    let Ok(capture) = Capture::from_reader("fuzz", Cursor::new(file.to_vec())) else { return };
    let mut capture = capture
        .dedup(option(0))
        .tunnel_only(option(1))
        .keep_tunnel(option(2) && option(3))
        .gtpu_ports(if option(4) { &[2153] } else { &[] })
        .teids(if option(6) { &[1] } else { &[] })
        .destinations(option(7).then(|| "10.0.0.0/8".parse().unwrap()).as_slice())
        .session(if option(5) { SessionType::Ethernet } else { SessionType::Ip });
    let (mut sdus, mut time) = (0, Duration::ZERO);
    while let Ok(Some(packet)) = capture.next_packet() {
        assert!((1..=MAX_SDU_OCTETS).contains(&packet.sdu.len()) && packet.since_first >= time);
        (sdus, time) = (sdus + 1, packet.since_first);
    }
    let tally = capture.tally();
    let left_out: u64 = tally.left_out.values().sum();
    assert_eq!(tally.sdus, sdus);
    // Fragments that are joined give one SDU, or one reason, between them.
    assert!(sdus + left_out <= tally.frames + tally.further_messages);
    assert!(sdus + left_out > 0 || tally.frames == 0);
    assert!(left_out == 0 || !tally.warnings().is_empty());
});
