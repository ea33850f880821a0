//! Events keep their order however late the application reads them.

use std::time::Duration;

use ueloop::{CardKind, Drb, Error, Options, Qfi, Source};

use crate::{DRB, closed, drained, on_every_card, outline, tmc};

on_every_card!(
    control_is_answered_in_its_place_while_uplink_is_not_read,
    an_end_marker_stands_between_the_old_drb_and_the_new,
    held_data_asks_for_service_once_and_waits_for_a_drb,
    service_is_asked_for_also_behind_unread_uplink,
    a_bad_size_is_refused_and_the_batch_goes_on,
);

fn control_is_answered_in_its_place_while_uplink_is_not_read(kind: CardKind) {
    let mut ue = closed(kind, &Options::default().rings(1 << 14, 1 << 14), "mode=a");
    (0..100).for_each(|number| ue.send(DRB, &[number; 1000]).unwrap());
    ue.send(Source::Sms, b"stray").unwrap();
    tmc(&mut ue, "open");
    ue.send(DRB, b"late").unwrap();
    assert_eq!(ue.account().ul, 0);

    let events = drained(&mut ue);
    for (event, number) in events.iter().zip(0..100) {
        assert_eq!(event.uplink().unwrap(), [number; 1000]);
    }
    let rest = outline(&events[100..]);
    assert!(rest[0].starts_with("drop reason=not-in-loop count=1"), "{rest:?}");
    assert_eq!(rest[1], "tmc OPEN UE TEST LOOP COMPLETE");
    assert!(rest[2].starts_with("drop reason=no-loop count=1") && rest.len() == 3, "{rest:?}");
    assert!(events.is_sorted_by_key(|event| event.time));
    let account = ue.account();
    assert_eq!((account.dl, account.ul, account.held, account.dropped), (102, 100, 0, 2));
}

fn an_end_marker_stands_between_the_old_drb_and_the_new(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b");
    let (drb, qfi) = (Drb::nr(2).unwrap(), Qfi::new(1).ok());
    ue.add_drb(drb).unwrap();
    let reflective = Source::Drb { drb, qfi, rdi: true, rqi: false };

    let mut batch = ue.batch(DRB).unwrap();
    batch.reserve(1).unwrap().unwrap().fill(1);
    assert!(matches!(batch.set_source(reflective), Err(Error::NeedsOwnBatch)));
    drop(batch);
    let mut batch = ue.batch(reflective).unwrap();
    (2..4).for_each(|number| batch.reserve(1).unwrap().unwrap().fill(number));
    drop(batch);

    let events = drained(&mut ue);
    let (old, new) = ("ul drb=1 rat=nr qfi=1", "ul drb=2 rat=nr qfi=1");
    assert_eq!(outline(&events), [old, "end-marker drb=1 rat=nr qfi=1", new, new]);
    assert_eq!(events.iter().filter_map(|e| e.uplink()).collect::<Vec<_>>(), [[1], [2], [3]]);
}

fn held_data_asks_for_service_once_and_waits_for_a_drb(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b delay=2");
    ue.send(DRB, b"held").unwrap();
    ue.rrc_release().unwrap();
    let mut events = Vec::new();
    ue.wait(Duration::from_secs(9), |event| events.push(event.to_static())).unwrap();
    assert_eq!(outline(&events), ["service-request"]);
    assert_eq!(events[0].time.as_millis(), 2001);

    ue.rrc_connect().unwrap();
    assert_eq!(drained(&mut ue), []);
    ue.add_drb(Drb::nr(3).unwrap()).unwrap();
    assert_eq!(outline(&drained(&mut ue)), ["ul drb=3 rat=nr qfi=1"]);
}

fn service_is_asked_for_also_behind_unread_uplink(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=b");
    ue.send(DRB, b"unread").unwrap();
    tmc(&mut ue, "open");
    tmc(&mut ue, "close mode=b delay=1");
    ue.send(DRB, b"held").unwrap();
    ue.rrc_release().unwrap();
    ue.sleep(Duration::from_secs(2)).unwrap();
    ue.rrc_connect().unwrap();
    let names: Vec<_> = drained(&mut ue).iter().map(|event| event.kind.name()).collect();
    assert_eq!(names, ["ul", "tmc", "tmc", "service-request"]);
}

fn a_bad_size_is_refused_and_the_batch_goes_on(kind: CardKind) {
    let mut ue = closed(kind, &Options::default(), "mode=a");
    let mut batch = ue.batch(DRB).unwrap();
    for size in [0, 9217, usize::MAX] {
        assert!(matches!(batch.reserve(size), Err(Error::SduSize(found)) if found == size));
    }
    batch.reserve(9216).unwrap().unwrap().fill(7);
    batch.post().unwrap();
    assert_eq!(drained(&mut ue)[0].uplink().unwrap(), [7; 9216]);
    assert_eq!(ue.account().dl, 1);
}

#[test]
fn a_step_that_the_card_failed_has_no_effect_after_a_reset() {
    let mut ue = closed(CardKind::Sim, &Options::default(), "mode=a");
    ue.simulator().unwrap().inject(ueloop_sim::Fault::OF_READS[0], 1);
    assert!(ue.tmc(&[0x0f, 0x82]).unwrap_err().is_card_fault());
    ue.reset_card().unwrap();
    assert!(ue.state().closed_loop().is_some());
    ue.send(DRB, b"looped").unwrap();
    assert_eq!(outline(&drained(&mut ue)), ["ul drb=1 rat=nr"]);
}
