//! Whatever a card writes into the uplink ring, the driver lends only possible records, its account
//! adds up, and the card works after a reset.

#![no_main]

#[path = "../../driver/tests/driver/mock.rs"]
mod mock;

use ueloop_abi::{MAX_SDU_OCTETS, MIN_RING_OCTETS as RING, record_octets};
use ueloop_driver::{Card, Options, UplinkKind};
use ueloop_tmc::plan::{ContextId, Mode};
use ueloop_tmc::{DataPath, Drb, Plan};

const DRB: Drb = Drb::from_index(32);
const SDU: [u8; 1000] = [0; 1000];
const POSTED: usize = 12;

/// Posts SDUs, and lets the card return them.
fn post(card: &mut Card) {
    (0..POSTED).for_each(|_| card.poster.batch(DRB.into()).unwrap().push(&SDU).unwrap());
    card.control.settle().unwrap();
}

/// How many SDUs came before the ring was empty or the driver gave up.
fn reap(card: &mut Card) -> usize {
    let mut sdus = 0;
    while let Some(mut loan) = card.reaper.reap().ok().filter(|loan| !loan.is_empty()) {
        for uplink in loan.iter() {
            let is_marker = matches!(uplink.kind(), UplinkKind::EndMarker { .. });
            assert!(uplink.sdu().is_empty() == is_marker && uplink.sdu().len() <= MAX_SDU_OCTETS);
            sdus += usize::from(!is_marker && uplink.kind() != UplinkKind::Sidelink);
        }
    }
    let a = card.monitor.account();
    assert_eq!(a.posted, a.returned + a.counted + a.dropped() + a.held + a.lost, "{a:?}");
    sdus
}

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let mock = mock::Mock::new();
    let options = Options::default().downlink_ring(RING).uplink_ring(RING);
    let mut card = Card::open(mock.clone(), &options).unwrap();
    let mut plan = Plan::default();
    (plan.generation, plan.mode) = (1, Mode::Scale([(DRB, None)].into()));
    plan.drbs.insert(DRB, ContextId::EPS);
    card.control.apply(&plan).unwrap();

    // A first round, so that the second wraps round the end of the ring.
    post(&mut card);
    assert_eq!(reap(&mut card), POSTED);
    post(&mut card);
    let round = POSTED * record_octets(SDU.len());
    let start = mock.state().status.ul_written - (round + size_of::<u64>()) as u32;
    mock.state().scribble_uplink(start, &octets[..octets.len().min(round)]);
    assert!(reap(&mut card) <= POSTED);

    card.control.reset().unwrap();
    reap(&mut card);
    post(&mut card);
    assert_eq!(reap(&mut card), POSTED);
});
