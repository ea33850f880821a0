//! SDUs with RQI and RDI stay in their batch, and do just what they would do one by one.

use std::time::Duration;

use ueloop::tmc::plan::{Plan, SessionType};
use ueloop::tmc::{Counters, DataPath, SessionId, TestControl, words};
use ueloop::{CardKind, Drb, Options, Qfi, Rat, SessionConfig, Source, Ue, UeId};

use crate::{DRB, closed, drained, on_every_card};

on_every_card!(
    a_hundred_marked_flows_are_refused_once_each_and_all_return,
    t3583_runs_from_the_last_marked_packet,
    a_new_flow_returns_whichever_way_the_card_is_waited_for,
);

fn marked(qfi: u8) -> Source {
    Source::Drb { drb: DRB, qfi: Qfi::new(qfi).ok(), rdi: false, rqi: true }
}

fn udp(port: u16) -> [u8; 28] {
    let mut packet = [0; 28];
    (packet[0], packet[9]) = (0x45, 17);
    packet[20..22].copy_from_slice(&port.to_be_bytes());
    packet
}

fn a_hundred_marked_flows_are_refused_once_each_and_all_return(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b");
    for refusals in [68, 0] {
        let mut batch = ue.batch(marked(5)).unwrap();
        let before = batch.push(&udp(0)).unwrap();
        assert!(before && (1..500).all(|number| batch.push(&udp(number % 100)).unwrap()));
        batch.post().unwrap();
        let events = drained(&mut ue);
        let sent = (0..500).map(|number| udp(number % 100));
        assert!(events.iter().filter_map(|event| event.uplink()).eq(&sent.collect::<Vec<_>>()));
        assert_eq!(events.iter().filter(|event| event.kind.name() == "ignored").count(), refusals);
    }
}

fn t3583_runs_from_the_last_marked_packet(kind: CardKind) {
    let (mut ue, microsecond) =
        (closed(kind, &Options::default(), "mode=b"), Duration::from_micros(1));
    ue.send(marked(5), &udp(1)).unwrap();
    ue.sleep(Duration::from_micros(40_000_500) - ue.now()).unwrap();
    let end = ue.now() + Duration::from_secs(60);
    ue.send(marked(5), &udp(1)).unwrap();
    ue.sleep(end - microsecond - ue.now()).unwrap();
    assert_eq!((ue.state().derived_filters(), ue.state().next_deadline()), (1, Some(end)));
    ue.sleep(2 * microsecond).unwrap();
    assert_eq!(ue.state().derived_filters(), 0);
}

/// On the logic, its first packet is parked until the host has derived the rule.
fn a_new_flow_returns_whichever_way_the_card_is_waited_for(kind: CardKind) {
    const AMPLE: Duration = Duration::from_secs(60);
    let ways: [fn(&mut Ue); 7] = [
        |ue| ue.flush().unwrap(),
        |ue| ue.at("AT").unwrap(),
        |ue| ue.await_output(AMPLE).unwrap(),
        |ue| ue.sleep(Duration::from_millis(1)).unwrap(),
        |ue| assert_eq!(ue.drain(|_| {}).unwrap(), 1),
        |ue| assert!(ue.wait_for_room(1, AMPLE, |_| {}).unwrap()),
        |ue| (0..50).for_each(|_| ue.wait_for_card(Duration::from_micros(10)).unwrap()),
    ];
    let mut ue = closed(kind, &Options::default().rings(1 << 14, 1 << 14), "mode=b");
    for (port, wait) in (0..).zip(ways) {
        ue.send(marked(5), &udp(port)).unwrap();
        wait(&mut ue);
        assert_eq!(ue.state().derived_filters(), usize::from(port) + 1);
        ue.poll(|_| {}).unwrap();
        assert_eq!(ue.account().held, 0, "way {port}");
    }

    // The ring takes two of these at a time.
    let (mut sender, mut receiver, _) = ue.split();
    let long = |port| [&udp(port)[..], &[0; 6000]].concat();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for port in 10..20 {
                assert!(sender.wait_for_room(UeId::FIRST, long(port).len(), AMPLE).unwrap());
                sender.send(UeId::FIRST, marked(5), &long(port)).unwrap();
            }
        });
        for port in 10..20 {
            assert!(receiver.wait(AMPLE).unwrap());
            assert_eq!(receiver.next_event().unwrap().unwrap().uplink(), Some(&long(port)[..]));
        }
    });
}

#[test]
fn marked_sdus_that_change_nothing_do_not_wait_for_the_card() {
    let mut ue = closed(CardKind::Sim, &Options::default(), "mode=b");
    (0..100).for_each(|port| ue.send(marked(5), &udp(port)).unwrap());
    drained(&mut ue);
    let (before, mut batch) = (ue.now(), ue.batch(marked(5)).unwrap());
    assert!((0..1000).all(|number| batch.push(&udp(number % 100)).unwrap()));
    batch.post().unwrap();
    assert_eq!(ue.now(), before);
}

#[test]
fn the_logic_shows_the_host_no_packet_of_a_derived_rule() {
    let mut ue = closed(CardKind::Sim, &Options::default(), "mode=b");
    ue.send(marked(5), &udp(1)).and_then(|()| ue.sleep(Duration::from_secs(1))).unwrap();
    let deadline = ue.state().next_deadline();
    (0..100).for_each(|_| ue.send(marked(5), &udp(1)).unwrap());
    assert_eq!(drained(&mut ue).len(), 101);
    // The host learns of them only when it asks, before a rule would expire.
    assert!(deadline.is_some() && ue.state().next_deadline() == deadline);
}

#[test]
fn a_marked_sdu_that_was_given_room_in_a_held_ring_is_never_lost() {
    for (kind, filler) in
        [CardKind::Sim, CardKind::Model].into_iter().flat_map(|k| (1..=6).map(move |n| (k, n)))
    {
        let mut ue = closed(kind, &Options::default().rings(1 << 14, 1 << 14), "mode=b delay=9");
        let mut batch = ue.batch(DRB).unwrap();
        assert!(
            batch.push(&[0; 9000]).unwrap() && batch.push(&vec![0; 7200 + 8 * filler]).unwrap()
        );
        batch.direct_to(UeId::FIRST, marked(5)).unwrap();
        let taken = (0..).take_while(|&port| batch.push(&udp(port)).unwrap()).count() as u64;
        batch.post().unwrap();
        assert_eq!(ue.account().held, 2 + taken);
    }
}

struct Anything;

impl DataPath for Anything {
    type Error = ();

    fn apply(&mut self, _: &Plan) -> Result<(), ()> {
        Ok(())
    }

    fn counters(&mut self) -> Result<Counters, ()> {
        Err(())
    }

    fn end_marker(&mut self, _: Drb, _: Qfi) -> Result<(), ()> {
        Ok(())
    }
}

/// A packet of IPv4 or IPv6, with at most one octet changed from the usual: any of its headers'.
fn near_miss(random: &mut fastrand::Rng) -> Vec<u8> {
    let mut packet = vec![0; 60];
    match random.bool() {
        true => packet[..28].copy_from_slice(&udp(1)),
        false => (packet[0], packet[6]) = (0x60, 17),
    }
    packet[random.usize(..48)] ^= [0, 0, 1, 16, 17 ^ 6][random.usize(..5)];
    packet.truncate(if random.u8(..16) == 0 { random.usize(1..60) } else { 60 });
    packet
}

/// The state machine, shown every SDU, judges the look-up that spares it most of them.
#[test]
fn the_rules_and_their_timers_are_as_if_every_sdu_had_been_shown() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut ue = closed(CardKind::Model, &Options::default(), "mode=b");
        let mut judge = TestControl::new();
        judge.add_drb(&mut Anything, &DRB.into()).unwrap();
        for words in ["activate mode=b", "close mode=b"] {
            let octets = words::to_octets(words, Rat::Nr).unwrap();
            judge.receive(&mut Anything, Duration::ZERO, &octets).unwrap();
        }
        let mut session = SessionConfig::default();
        session.session_type = (seed % 4 == 0).then_some(SessionType::Ethernet);
        ue.set_session(SessionId::MIN, &session).unwrap();
        judge.set_session(&mut Anything, SessionId::MIN, &session).unwrap();
        for _ in 0..30 {
            let (now, mut batch) = (ue.now(), ue.batch(DRB).unwrap());
            for _ in 0..random.usize(..40) {
                let (source, sdu) = (marked(5 + random.u8(..20) / 19), near_miss(&mut random));
                batch.direct_to(UeId::FIRST, source).unwrap();
                assert!(batch.push(&sdu).unwrap());
                let _ = judge.arrive(&mut Anything, now, source, &sdu).unwrap();
            }
            batch.post().unwrap();
            ue.wait(Duration::from_secs(random.u64(..25)), |_| {}).unwrap();
            judge.advance(&mut Anything, ue.now()).unwrap();
            assert_eq!(ue.state().plan(), judge.plan(), "seed {seed}");
            assert_eq!(ue.state().next_deadline(), judge.next_deadline(), "seed {seed}");
        }
    }
}
