//! No UE waits for another: not for its release, and not for its open batch.

use std::time::Duration;

use ueloop::{Card, CardKind, Controller, Event, Options, Received, Receiver, Sender, Ue, UeId};
use ueloop_abi::record_octets;

use crate::{DRB, close_all, drained, on_every_card};

on_every_card!(
    a_release_delays_other_ues_by_one_slice_at_most,
    so_do_a_thousand_timers_that_end_together,
    sdus_posted_during_their_ues_release_come_behind_it,
    an_open_batch_delays_no_release_and_fails_no_step,
);

const SLICE_OCTETS: usize = 64 << 10;
const SDU_OCTETS: usize = 1016;
/// It is in mode A, and holds nothing.
const OTHER: UeId = UeId(1023);
/// No test waits this long unless it fails.
const AMPLE: Duration = Duration::from_secs(120);

fn sdu(number: u32) -> Vec<u8> {
    number.to_be_bytes().repeat(SDU_OCTETS / 4)
}

/// The first UEs hold so many SDUs each, and their delays are about to end.
fn holding(kind: CardKind, ues: u16, sdus: u32) -> Ue {
    let mut ue = Card::open(kind, &Options::default()).unwrap().into_ue();
    close_all(&mut ue, 0..ues, "mode=b delay=1");
    close_all(&mut ue, [OTHER.0], "mode=a");
    let start = ue.now();
    // One batch cannot fill all of the ring, which also has its descriptors.
    for numbers in [0..sdus / 2, sdus / 2..sdus] {
        let mut batch = ue.batch(DRB).unwrap();
        for number in numbers {
            let fill = |_, place: &mut [u8]| place.copy_from_slice(&sdu(number));
            let added = batch.write_for_ues(SDU_OCTETS, (0..ues).map(UeId), fill).unwrap();
            assert_eq!(added, usize::from(ues));
        }
        batch.post().unwrap();
        assert_eq!(drained(&mut ue), []);
    }
    ue.sleep(start + Duration::from_millis(998) - ue.now()).unwrap();
    ue
}

/// What the tests do with a card, whole or split.
trait Front {
    fn post(&mut self, sdu: &[u8], sink: &mut dyn FnMut(UeId, &[u8]));
    fn step(&mut self);
    fn receive(&mut self) -> Option<Received<'_>>;

    /// Waits for the next output, and gives `sink` its SDUs.
    fn read(&mut self, sink: &mut dyn FnMut(UeId, &[u8])) {
        if let Received::Uplink(mut uplink) = self.receive().expect("more is to come") {
            uplink.iter().for_each(|sdu| sink(sdu.ue(), sdu.octets()));
        }
    }
}

impl Front for Ue {
    fn post(&mut self, sdu: &[u8], sink: &mut dyn FnMut(UeId, &[u8])) {
        let sink = |event: &Event| event.uplink().into_iter().for_each(|sdu| sink(event.ue, sdu));
        assert!(self.wait_for_room(sdu.len(), AMPLE, sink).unwrap());
        self.send(DRB, sdu).unwrap();
    }

    fn step(&mut self) {
        self.at("AT").unwrap();
    }

    fn receive(&mut self) -> Option<Received<'_>> {
        self.await_output(AMPLE).unwrap();
        Ue::receive(self).unwrap()
    }
}

impl Front for (Sender, Receiver, Controller) {
    fn post(&mut self, sdu: &[u8], _: &mut dyn FnMut(UeId, &[u8])) {
        assert!(self.0.wait_for_room(OTHER, sdu.len(), AMPLE).unwrap());
        self.0.send(OTHER, DRB, sdu).unwrap();
    }

    fn step(&mut self) {
        self.2.ue(OTHER).unwrap().at("AT").unwrap();
    }

    fn receive(&mut self) -> Option<Received<'_>> {
        self.1.wait(AMPLE).unwrap();
        self.1.receive().unwrap()
    }
}

/// Sends one probe after another through `OTHER`, and takes steps for it, while the release lasts.
fn probe(front: &mut impl Front, ues: u16, sdus: u32) {
    let mut next = vec![0_u32; usize::from(ues)];
    // How many octets of the release have been read, and how many had when a probe last returned.
    let (released, at_return) = (std::cell::Cell::new(0), std::cell::Cell::new(None));
    let sink = &mut |ue: UeId, octets: &[u8]| {
        if ue == OTHER {
            return at_return.set(Some(released.get()));
        }
        assert_eq!(octets, sdu(next[usize::from(ue.0)]));
        next[usize::from(ue.0)] += 1;
        released.set(released.get() + record_octets(octets.len()));
    };
    let (all, mut probes) = (usize::from(ues) * sdus as usize * record_octets(SDU_OCTETS), 0);
    front.read(sink);
    while released.get() < all {
        front.post(b"probe", sink);
        let at_post = released.get();
        if probes % 3 == 2 {
            front.step();
        }
        while at_return.get().is_none() {
            front.read(sink);
        }
        let ahead = at_return.take().unwrap() - at_post;
        assert!(ahead <= SLICE_OCTETS, "probe {probes} waited for {ahead} octets");
        probes += 1;
    }
    // So no call has read much of the release either, before it posted.
    assert!(probes >= all / (4 * SLICE_OCTETS), "{probes} probes in {all} octets");
}

fn others_go_on(kind: CardKind, ues: u16, sdus: u32) {
    probe(&mut holding(kind, ues, sdus), ues, sdus);
    probe(&mut holding(kind, ues, sdus).split(), ues, sdus);
}

fn a_release_delays_other_ues_by_one_slice_at_most(kind: CardKind) {
    others_go_on(kind, 1, 1024);
}

fn so_do_a_thousand_timers_that_end_together(kind: CardKind) {
    others_go_on(kind, 1000, 1);
}

const SDUS_IN_64_MIB: u32 = ((64 << 20) / record_octets(SDU_OCTETS)) as u32;

#[test]
fn the_model_releases_64_mib_a_slice_at_a_time() {
    others_go_on(CardKind::Model, 1, SDUS_IN_64_MIB);
}

#[test]
#[ignore = "takes millions of cycles"]
fn the_logic_releases_64_mib_a_slice_at_a_time() {
    others_go_on(CardKind::Sim, 1, SDUS_IN_64_MIB);
}

fn sdus_posted_during_their_ues_release_come_behind_it(kind: CardKind) {
    let (mut ue, mut next) = (holding(kind, 1, 400), 0);
    let sink = &mut |_, octets: &[u8]| {
        assert_eq!(octets, sdu(next));
        next += 1;
    };
    ue.select(UeId::FIRST).unwrap();
    ue.read(sink);
    (400..420).for_each(|number| ue.post(&sdu(number), sink));
    ue.drain(|event| sink(event.ue, event.uplink().unwrap())).unwrap();
    assert_eq!((next, ue.account().held), (420, 0));
}

fn an_open_batch_delays_no_release_and_fails_no_step(kind: CardKind) {
    let (mut sender, mut receiver, mut controller) = holding(kind, 2, 100).split();
    let mut ues = || {
        let events = std::iter::from_fn(|| receiver.next_event().unwrap());
        Vec::from_iter(events.filter(|event| event.uplink().is_some()).map(|event| event.ue))
    };
    let mut batch = sender.batch(OTHER, DRB).unwrap();
    assert!(batch.push(b"first").unwrap());

    controller.ue(UeId(1)).unwrap().rrc_suspend().unwrap();
    controller.sleep(Duration::from_millis(5)).unwrap();
    assert_eq!(ues(), [UeId(0); 100]);
    let mut waiting = controller.ue(UeId(1)).unwrap();
    waiting.rrc_resume().and_then(|()| waiting.power_off()).unwrap();
    assert_eq!(ues(), [UeId(1); 100]);

    assert!(batch.push(b"second").unwrap());
    batch.post().unwrap();
    assert_eq!(ues(), [OTHER; 2]);
}
