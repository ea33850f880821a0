//! The parts of a split card, each by itself.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use ueloop::tmc::words::to_octets;
use ueloop::{Card, CardKind, Drb, Error, Options, Qfi, Rat, Received, Receiver, Source, UeId};

use crate::{DRB, closed, on_every_card, outline, tmc};

on_every_card!(
    what_was_unread_at_the_split_comes_first_and_in_order,
    a_loan_ends_before_an_end_marker_and_what_is_left_of_it_comes_again,
    the_descriptor_is_readable_for_as_long_as_there_is_something,
    a_simulated_card_follows_the_wall_clock_while_the_receiver_waits,
    the_controller_skips_simulated_time,
    a_full_ring_pushes_back_until_uplink_is_read,
);

const UE: UeId = UeId::FIRST;
/// No test waits this long unless it fails.
const AMPLE: Duration = Duration::from_secs(120);

fn all(receiver: &mut Receiver) -> Vec<String> {
    outline(&Vec::from_iter(std::iter::from_fn(|| receiver.next_event().unwrap())))
}

fn is_readable(descriptor: BorrowedFd<'_>, within: Duration) -> bool {
    let timeout = Timespec::try_from(within).unwrap();
    poll(&mut [PollFd::new(&descriptor, PollFlags::IN)], Some(&timeout)).unwrap() == 1
}

fn what_was_unread_at_the_split_comes_first_and_in_order(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=a");
    ue.send(DRB, b"before").unwrap();
    tmc(&mut ue, "open");
    let (mut sender, mut receiver, mut controller) = ue.split();
    sender.send(UE, DRB, b"after").unwrap();
    controller.settle().unwrap();
    let events = all(&mut receiver);
    assert_eq!(events[..2], ["ul drb=1 rat=nr", "tmc OPEN UE TEST LOOP COMPLETE"]);
    assert!(events[2].starts_with("drop reason=no-loop count=1") && events.len() == 3);
    assert_eq!(
        controller.account().to_string(),
        "2 downlink: 1 returned, 0 counted, 0 held, 1 dropped"
    );
}

fn a_loan_ends_before_an_end_marker_and_what_is_left_of_it_comes_again(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b");
    let (drb, qfi) = (Drb::nr(2).unwrap(), Qfi::new(1).ok());
    ue.add_drb(drb).unwrap();
    let mut batch = ue.batch(DRB).unwrap();
    (1..=3).for_each(|number| assert!(batch.push(&[number]).unwrap()));
    batch.direct_to(UE, Source::Drb { drb, qfi, rdi: true, rqi: false }).unwrap();
    assert!(batch.push(&[4]).unwrap());
    batch.post().unwrap();

    let mut next = |most| match ue.receive().unwrap().unwrap() {
        Received::Uplink(mut uplink) => {
            let sdus = uplink.iter().take(most);
            format!(
                "{:?}",
                Vec::from_iter(
                    sdus.map(|sdu| (sdu.octets()[0], sdu.route().drb().unwrap().id.get()))
                )
            )
        }
        Received::Event(event) => event.kind.name().into(),
    };
    assert_eq!(
        [0, 1, 9, 9, 9].map(&mut next),
        ["[]", "[(1, 1)]", "[(2, 1), (3, 1)]", "end-marker", "[(4, 2)]"]
    );
    assert!(ue.receive().unwrap().is_none());
    assert_eq!(ue.account().ul, 4);
}

fn the_descriptor_is_readable_for_as_long_as_there_is_something(kind: CardKind) {
    let (mut sender, mut receiver, mut controller) =
        closed(kind, &Options::default(), "mode=a").split();
    let descriptor = receiver.descriptor().unwrap().try_clone_to_owned().unwrap();
    let is_readable = |within| is_readable(std::os::fd::AsFd::as_fd(&descriptor), within);
    assert!(all(&mut receiver).is_empty() && !is_readable(Duration::from_millis(20)));

    (0..2).for_each(|_| sender.send(UE, DRB, b"sdu").unwrap());
    assert!(is_readable(Duration::ZERO));
    assert!(receiver.next_event().unwrap().is_some() && is_readable(Duration::ZERO));
    assert!(all(&mut receiver).len() == 1 && !is_readable(Duration::ZERO));

    controller.ue(UE).unwrap().at("AT").unwrap();
    assert!(is_readable(Duration::ZERO));
    assert!(all(&mut receiver) == ["at OK"] && !is_readable(Duration::ZERO));
}

/// Mode B's timer is the card's, and mode G's is the host's.
fn a_simulated_card_follows_the_wall_clock_while_the_receiver_waits(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b delay=1");
    ue.send(DRB, b"held").unwrap();
    ue.rrc_release().unwrap();
    ue.sleep(Duration::from_millis(980)).unwrap();
    let (_, mut receiver, _) = ue.split();
    assert!(receiver.wait(AMPLE).unwrap());
    assert_eq!(all(&mut receiver), ["service-request"]);

    let mut ue = Card::open(kind, &Options::default()).unwrap().into_ue();
    ue.settings_mut().rat = Rat::Lte;
    tmc(&mut ue, "close mode=g repetitions=1 delay=1");
    assert_eq!(ue.drain(|_| {}).unwrap(), 1);
    ue.send(Source::Esm, b"held").unwrap();
    ue.sleep(Duration::from_millis(980)).unwrap();
    let (_, mut receiver, _) = ue.split();
    let event = loop {
        assert!(is_readable(receiver.descriptor().unwrap(), AMPLE));
        if let Some(event) = receiver.next_event().unwrap() {
            break event;
        }
    };
    assert!(event.uplink() == Some(b"held") && event.time >= Duration::from_secs(1));
}

fn the_controller_skips_simulated_time(kind: CardKind) {
    let (mut sender, mut receiver, mut controller) =
        Card::open(kind, &Options::default()).unwrap().split();
    let mut ue = controller.ue(UE).unwrap();
    ue.add_drb(DRB).unwrap();
    for words in ["activate mode=b", "close mode=b delay=255"] {
        ue.tmc(&to_octets(words, Rat::Nr).unwrap()).unwrap();
    }
    assert!(ue.state().closed_loop().is_some());
    sender.send(UE, DRB, b"held").unwrap();
    assert_eq!(all(&mut receiver).len(), 2);
    assert!(!receiver.wait(Duration::from_millis(5)).unwrap());
    controller.sleep(Duration::from_secs(256)).unwrap();
    assert_eq!(all(&mut receiver), ["ul drb=1 rat=nr qfi=1"]);
}

fn a_full_ring_pushes_back_until_uplink_is_read(kind: CardKind) {
    let ue = closed(kind, &Options::default().rings(1 << 14, 1 << 14), "mode=a");
    let (mut sender, mut receiver, _) = ue.split();
    let mut sent = 0;
    while sender.wait_for_room(UE, 4000, Duration::from_millis(200)).unwrap() {
        sender.send(UE, DRB, &[0; 4000]).unwrap();
        sent += 1;
    }
    assert!(matches!(sender.send(UE, DRB, &[0; 4000]), Err(Error::Full)));
    assert_eq!(all(&mut receiver).len(), sent);
    assert!(sender.wait_for_room(UE, 4000, AMPLE).unwrap());
}

#[test]
fn a_ue_that_the_card_lacks_is_refused_by_number() {
    let card = Card::open(CardKind::Model, &Options::default()).unwrap();
    let absent = UeId(card.ues() as u16);
    let (mut sender, _, mut controller) = card.split();
    let errors = [
        controller.ue(absent).err(),
        sender.batch(absent, DRB).err(),
        sender.batch(UE, DRB).unwrap().direct_to(absent, DRB).err(),
    ];
    for error in errors {
        assert!(error.unwrap().to_string().starts_with(&format!("there is no UE {absent}")));
    }
}
