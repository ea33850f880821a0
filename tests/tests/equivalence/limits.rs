//! The longest delay, the fullest buffer, and edges that chance rarely meets.

use std::time::Duration;

use ueloop::tmc::qos::QosRules;
use ueloop::tmc::{SessionId, hex};
use ueloop::{Card, CardKind, Drb, DriverError, Error, Options, SessionConfig, Source};

use crate::{DRB, closed, drained, on_every_card, outline};

const MS: Duration = Duration::from_millis(1);

on_every_card!(
    the_longest_delay_is_never_short_and_at_most_2_ms_late,
    a_full_buffer_pushes_back_until_the_delay_ends,
    every_scaling_of_a_short_sdu_is_cut_or_repeated,
    an_sdu_with_no_bearer_does_not_start_the_delay,
    any_bit_of_a_fragment_offset_hides_the_ports,
    a_ring_of_an_impossible_size_is_refused,
);

fn the_longest_delay_is_never_short_and_at_most_2_ms_late(kind: CardKind) {
    let delay = Duration::from_secs(255);
    for phase_us in [0, 500, 985] {
        let mut ue = closed(kind, &Options::default(), "mode=b delay=255");
        ue.wait(MS + Duration::from_micros(phase_us) - ue.now(), |_| panic!()).unwrap();
        let sent = ue.now();
        ue.send(DRB, b"first").unwrap();
        let mut times = Vec::new();
        ue.wait(delay + 10 * MS, |event| times.push(event.time - sent)).unwrap();
        assert!(
            matches!(times[..], [time] if (delay..=delay + 2 * MS).contains(&time)),
            "{times:?}"
        );

        ue.send(DRB, b"the delay runs once").unwrap();
        assert_eq!(drained(&mut ue).len(), 1);
    }
}

fn mode_b_holds_32_mib_posted_one_small_sdu_at_a_time(kind: CardKind) {
    const SIZE: usize = 64;
    const SDUS: u64 = (32 << 20) / SIZE as u64;
    let sdu = |number: u64| [number.to_be_bytes(); SIZE / 8].concat();
    let mut ue = closed(kind, &Options::default(), "mode=b delay=9");
    (0..SDUS).for_each(|number| ue.send(DRB, &sdu(number)).unwrap());
    assert_eq!(drained(&mut ue), []);
    assert_eq!(ue.account().held, SDUS);
    // Each SDU has been through the logic, which parked it: a cycle does not take two.
    let cycles = |ue: &ueloop::Ue| ue.simulator().map(|card| card.statistics().clocked_cycles);
    assert!(cycles(&ue).is_none_or(|cycles| cycles > SDUS));

    let mut next = 0;
    let returned = ue.wait(Duration::from_secs(10), |event| {
        assert_eq!(event.uplink().unwrap(), sdu(next));
        next += 1;
    });
    returned.unwrap();
    assert_eq!((next, ue.account().held), (SDUS, 0));
}

#[test]
fn the_model_holds_32_mib() {
    mode_b_holds_32_mib_posted_one_small_sdu_at_a_time(CardKind::Model);
}

/// It takes millions of cycles, so only the faster engine runs it.
#[test]
#[ignore = "needs Verilator"]
fn the_logic_holds_32_mib() {
    mode_b_holds_32_mib_posted_one_small_sdu_at_a_time(CardKind::Verilator);
}

fn a_full_buffer_pushes_back_until_the_delay_ends(kind: CardKind) {
    let mut ue = closed(kind, &Options::default().rings(1 << 14, 1 << 14), "mode=b delay=1");
    (0..16).for_each(|number| ue.send(DRB, &[number; 1000]).unwrap());
    assert!(matches!(ue.send(DRB, &[16; 1000]), Err(Error::Full)));
    assert!(!ue.wait_for_room(1000, 900 * MS, |_| panic!()).unwrap());

    let mut firsts = Vec::new();
    assert!(ue.wait_for_room(1000, 900 * MS, |e| firsts.push(e.uplink().unwrap()[0])).unwrap());
    assert_eq!(firsts, (0..16).collect::<Vec<_>>());
    assert_eq!((ue.account().dl, ue.account().dropped), (16, 0));
}

fn a_ring_of_an_impossible_size_is_refused(kind: CardKind) {
    for (downlink, uplink) in [(1 << 13, 1 << 14), (1 << 14, 20_000)] {
        let opened = Card::open(kind, &Options::default().rings(downlink, uplink));
        assert!(matches!(opened, Err(Error::Driver(DriverError::RingSize(_)))));
    }
}

fn an_sdu_with_no_bearer_does_not_start_the_delay(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b delay=1");
    ue.send(Drb::nr(9).unwrap(), b"stray").unwrap();
    ue.send(Source::Esm, b"stray").unwrap();
    ue.wait(2000 * MS, |_| {}).unwrap();
    ue.send(DRB, b"first").unwrap();
    ue.wait(999 * MS, |event| panic!("{event}")).unwrap();
    assert_eq!((ue.account().held, ue.account().dropped), (1, 2));
}

fn any_bit_of_a_fragment_offset_hides_the_ports(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b");
    // QFI 1 by default, and 5 for remote port 0.
    let rules = hex::parse("01000631310101ff01 0200082131035000000a05").unwrap();
    let session = SessionConfig::default().qos_rules(QosRules::decode(&rules).unwrap());
    ue.set_session(SessionId::MIN, &session).unwrap();
    for bit in 0..16 {
        let (mut ipv4, mut ipv6) = ([0; 28], [0; 56]);
        (ipv4[0], ipv4[9], ipv6[0], ipv6[6], ipv6[40]) = (0x45, 17, 0x60, 44, 17);
        ipv4[6..8].copy_from_slice(&(1_u16 << bit).to_be_bytes());
        ipv6[42..44].copy_from_slice(&(1_u16 << bit).rotate_left(3).to_be_bytes());
        ue.send(DRB, &ipv4).and_then(|()| ue.send(DRB, &ipv6)).unwrap();
        let expected = format!("ul drb=1 rat=nr qfi={}", if bit < 13 { 1 } else { 5 });
        assert_eq!(outline(&drained(&mut ue)), [expected.as_str(); 2], "bit {bit}");
    }
}

/// Judged by TS 36.509 5.4.3 itself, and not by the model.
fn every_scaling_of_a_short_sdu_is_cut_or_repeated(kind: CardKind) {
    let sdu: Vec<u8> = (1..=200).collect();
    for size in [1, 7, 64, 65, 129, 1520] {
        let mut ue = closed(kind, &Options::default(), &format!("mode=a ul-size=1:{size}"));
        (1..=sdu.len()).for_each(|length| ue.send(DRB, &sdu[..length]).unwrap());
        let events = drained(&mut ue);
        assert_eq!(events.len(), sdu.len());
        for (event, length) in events.iter().zip(1..) {
            let expected: Vec<u8> = sdu[..length].iter().copied().cycle().take(size).collect();
            assert_eq!(event.uplink().unwrap(), expected, "{length} to {size}");
        }
    }
}
