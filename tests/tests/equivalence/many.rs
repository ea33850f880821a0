//! Many UEs on one card: none waits for another, and none gets another's SDUs.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use ueloop::tmc::words::to_octets;
use ueloop::{Card, CardKind, Drb, Error, EventKind, Options, Rat, Received, Ue, UeId};

use crate::{DRB, close_all, drained, on_every_card, tmc};

const MS: Duration = Duration::from_millis(1);

on_every_card!(
    delays_that_end_together_are_never_short_and_at_most_2_ms_late,
    a_full_share_pushes_back_on_its_ue_alone,
    a_ue_that_the_card_lacks_is_an_error_that_changes_nothing,
    one_batch_serves_ues_that_return_hold_count_and_drop,
    steps_of_one_ue_lose_and_reorder_nothing_of_any,
);

fn open(kind: CardKind, options: &Options) -> Ue {
    Card::open(kind, options).unwrap().into_ue()
}

fn send(ue: &mut Ue, to: u16, sdu: &[u8]) -> Result<(), Error> {
    ue.select(UeId(to)).and_then(|()| ue.send(DRB, sdu))
}

/// `dl`, `ul`, `counted`, `held` and `dropped`.
fn account_of(ue: &mut Ue, index: u16) -> [u64; 5] {
    let its = ue.select(UeId(index)).and_then(|()| ue.ue_account()).unwrap();
    [its.dl, its.ul, its.counted, its.held, its.dropped]
}

fn delays_that_end_together_are_never_short_and_at_most_2_ms_late(kind: CardKind) {
    let (mut ue, delay) = (open(kind, &Options::default()), Duration::from_secs(255));
    close_all(&mut ue, 0..1024, "mode=b delay=255");
    let sent = ue.now();
    let mut batch = ue.batch(DRB).unwrap();
    let fill = |ue: UeId, sdu: &mut [u8]| sdu.copy_from_slice(&ue.0.to_be_bytes());
    assert_eq!(batch.write_for_ues(2, (0..1024).map(UeId), fill).unwrap(), 1024);
    batch.post().unwrap();

    let mut returned = Vec::new();
    let waited = ue.wait(delay + 10 * MS, |event| {
        assert!((delay..=delay + 2 * MS).contains(&(event.time - sent)), "{event}");
        assert_eq!(event.uplink().unwrap(), event.ue.0.to_be_bytes());
        returned.push(event.ue.0);
    });
    waited.unwrap();
    returned.sort_unstable();
    assert_eq!(returned, Vec::from_iter(0..1024));
}

fn a_full_share_pushes_back_on_its_ue_alone(kind: CardKind) {
    let mut ue = open(kind, &Options::default().rings(1 << 15, 1 << 14).hold_share(10_080));
    close_all(&mut ue, [1, 2, 3, 4], "mode=b delay=1");
    close_all(&mut ue, [5], "mode=a");
    let taken = |to| (0..99).take_while(|_| send(&mut ue, to, &[to as u8; 1000]).is_ok()).count();
    // Each takes 1,008 octets, and the last UE finds only what is left of 32 KiB.
    assert_eq!([1, 2, 3, 4].map(taken), [10, 10, 10, 2]);
    assert!(matches!(send(&mut ue, 1, &[1; 1000]), Err(Error::Full)));

    (0..99).for_each(|_| send(&mut ue, 5, &[5; 1000]).unwrap());
    assert_eq!(drained(&mut ue).len(), 99);
    assert_eq!(
        [1, 5].map(|index| account_of(&mut ue, index)),
        [[10, 0, 0, 10, 0], [99, 99, 0, 0, 0]]
    );

    ue.select(UeId(1)).and_then(|()| ue.power_off()).unwrap();
    assert_eq!(account_of(&mut ue, 1), [10, 0, 0, 0, 10]);
    send(&mut ue, 4, &[4; 1000]).unwrap();
    let mut returned = 0;
    ue.wait(1002 * MS, |event| returned += usize::from(event.uplink().is_some())).unwrap();
    assert_eq!((returned, ue.account().held), (23, 0));
}

fn a_ue_that_the_card_lacks_is_an_error_that_changes_nothing(kind: CardKind) {
    let mut ue = open(kind, &Options::default());
    close_all(&mut ue, [0, 1023], "mode=a");
    for index in [1024, 2047, u16::MAX] {
        let error = ue.select(UeId(index)).unwrap_err().to_string();
        assert_eq!(error, format!("there is no UE {index}: the card has 1024, counted from 0"));
        let mut batch = ue.batch(DRB).unwrap();
        assert!(batch.direct_to(UeId(index), Drb::nr(2).unwrap()).is_err());
        batch.push(b"first").unwrap();
        let ues = [1023, index, 0].map(UeId);
        assert!(batch.write_for_ues(1, ues, |_, sdu| sdu[0] = 7).is_err());
        batch.post().unwrap();
        let seen: Vec<_> =
            drained(&mut ue).iter().map(|e| (e.ue.0, e.uplink().unwrap()[0])).collect();
        assert_eq!(seen, [(1023, b'f'), (1023, 7)]);
    }
}

fn one_batch_serves_ues_that_return_hold_count_and_drop(kind: CardKind) {
    let mut ue = open(kind, &Options::default().rings(1 << 17, 1 << 14));
    close_all(&mut ue, [256, 1], "mode=a");
    close_all(&mut ue, [2], "mode=b delay=1");
    close_all(&mut ue, [3, 700], "mode=e monitor=5");
    let (ues, counted) = ([256, 1, 2, 3, 700, 9], ueloop::Source::Pscch(None));
    let mut batch = ue.batch(DRB).unwrap();
    for (number, &to) in (0..600_u16).zip(ues.iter().cycle()) {
        let source = if to == 700 || number % 12 == 3 { counted } else { DRB.into() };
        batch.direct_to(UeId(to), source).unwrap();
        assert!(batch.push(&[number.to_be_bytes(); 40].concat()).unwrap());
    }
    batch.post().unwrap();

    let mut events = drained(&mut ue);
    let accounts = ues.map(|index| account_of(&mut ue, index));
    let (returns, holds, drops) = ([100, 100, 0, 0, 0], [100, 0, 0, 100, 0], [100, 0, 0, 0, 100]);
    assert_eq!(
        accounts,
        [returns, returns, holds, [100, 0, 50, 0, 50], [100, 0, 100, 0, 0], drops]
    );
    ue.wait(1002 * MS, |event| events.push(event.to_static())).unwrap();
    for (place, to) in (0..3).zip(ues) {
        let own =
            events.iter().filter(|event| event.ue.0 == to).map(|event| event.uplink().unwrap());
        assert!(own.eq((0..100_u16).map(|round| [(6 * round + place).to_be_bytes(); 40].concat())));
    }
    let drops: Vec<_> = events.iter().filter(|event| event.uplink().is_none()).collect();
    let drops: Vec<_> = drops.iter().map(|event| format!("{} {}", event.ue, event.kind)).collect();
    let drops: Vec<_> = drops.iter().map(|line| line.split("  ").next().unwrap()).collect();
    assert_eq!(drops, ["3 drop reason=not-in-loop count=50", "9 drop reason=no-loop count=100"]);
}

/// The steps only move each UE's flow to another DRB and back, so every SDU must return.
fn steps_of_one_ue_lose_and_reorder_nothing_of_any(kind: CardKind) {
    const UES: [u16; 4] = [0, 1, 513, 1023];
    let mut ue = open(kind, &Options::default().rings(1 << 14, 1 << 14));
    close_all(&mut ue, UES, "mode=b");
    let other = Drb::nr(2).unwrap();
    for index in UES {
        ue.select(UeId(index)).and_then(|()| ue.add_drb(other)).unwrap();
        tmc(&mut ue, "activate mode=b");
    }
    drained(&mut ue);
    let ((mut sender, mut receiver, mut controller), stop) = (ue.split(), AtomicBool::new(false));
    let (sent, returned) = thread::scope(|scope| {
        let posting = scope.spawn(|| {
            let (mut sent, mut random) = ([0_u32; 4], fastrand::Rng::with_seed(1));
            while !stop.load(SeqCst) {
                let mut batch = sender.batch(UeId::FIRST, DRB).unwrap();
                for _ in 0..random.u8(1..40) {
                    let which = random.usize(..4);
                    batch.set_ue(UeId(UES[which])).unwrap();
                    let sdu = [sent[which].to_be_bytes(); 9].concat();
                    sent[which] += u32::from(batch.push(&sdu).unwrap());
                }
                batch.post().unwrap();
                sender.wait_for_room(UeId::FIRST, 4000, 5 * MS).unwrap();
            }
            sent
        });
        let reading = scope.spawn(move || {
            let mut returned = [0_u32; 4];
            loop {
                receiver.wait(5 * MS).unwrap();
                match receiver.receive().unwrap() {
                    Some(Received::Uplink(mut uplink)) => uplink.iter().take(30).for_each(|sdu| {
                        let which = UES.iter().position(|ue| *ue == sdu.ue().0).unwrap();
                        assert_eq!(sdu.octets(), [returned[which].to_be_bytes(); 9].concat());
                        returned[which] += 1;
                    }),
                    Some(Received::Event(event)) if matches!(event.kind, EventKind::At(_)) => {
                        return returned;
                    }
                    _ => {}
                }
            }
        });
        for round in 0..200 {
            let mut its = controller.ue(UeId(UES[round % 3])).unwrap();
            its.map_flows([other, DRB][round / 3 % 2], &[ueloop::Qfi::new(1).unwrap()]).unwrap();
            if round % 7 == 0 {
                its.rrc_suspend().and_then(|()| its.rrc_resume()).unwrap();
                its.tmc(&to_octets("activate mode=b", Rat::Nr).unwrap()).unwrap();
            }
            thread::yield_now();
        }
        stop.store(true, SeqCst);
        let sent = posting.join().unwrap();
        controller.settle().and_then(|()| controller.ue(UeId::FIRST)?.at("AT")).unwrap();
        (sent, reading.join().unwrap())
    });
    assert!(sent == returned && !sent.contains(&0), "{sent:?} and {returned:?}");
    for (index, sent) in UES.into_iter().zip(sent) {
        let its = controller.ue(UeId(index)).unwrap().account().unwrap();
        assert_eq!((its.dl, its.ul, its.held), (sent.into(), sent.into(), 0));
    }
}
