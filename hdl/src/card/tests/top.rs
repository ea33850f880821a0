use ueloop_abi::{Fault, reg};

use crate::Card;
use crate::bench::{Bench, from_dwords, pulse, to_dwords};

fn request(card: &mut Card, address: u32, value: Option<u32>) {
    let one_dword = 1 | u32::from(value.is_some()) << 11;
    card.cq_tdata.next = from_dwords(&[address, 0, one_dword, 0, value.unwrap_or(0)]);
    (card.cq_tuser.next, card.cq_tlast.next) = (0xf.into(), true);
    card.until(50, |card| card.cq_tready.val()).unwrap();
    pulse!(card.cq_tvalid);
}

fn read(card: &mut Card, address: u32) -> u32 {
    request(card, address, None);
    card.until(50, |card| card.cc_tvalid.val()).unwrap();
    let value = to_dwords(card.cc_tdata.val())[3];
    pulse!(card.cc_tready);
    value
}

fn running() -> Box<Card> {
    let mut card = Card::new();
    pulse!(card.reset);
    (card.cfg_bus_master.next, card.rq_tready.next) = (true, true);
    request(&mut card, reg::CONTROL, Some(reg::CONTROL_RUN));
    card.run(200);
    card
}

#[test]
fn registers_of_the_stalls_and_the_card_can_be_read() {
    let mut card = running();
    assert_eq!(read(&mut card, reg::STATE), reg::STATE_RUNNING);
    request(&mut card, reg::SCRATCH, Some(0x8000_0001));
    assert_eq!(read(&mut card, reg::SCRATCH), 0x8000_0001);
    let cycles = read(&mut card, reg::STALLS);
    card.run(1000);
    assert!((1000..1060).contains(&(read(&mut card, reg::STALLS) - cycles)));
}

#[test]
fn the_fault_output_is_high_from_a_fault_until_the_card_is_stopped() {
    let mut card = running();
    assert!(!card.fault.val());
    card.cfg_bus_master.next = false;
    assert_eq!(read(&mut card, reg::FAULT), Fault::BusMasterOff as u32);
    card.run(1000);
    assert!(card.fault.val());
    request(&mut card, reg::CONTROL, Some(0));
    assert!(card.until(50, |card| !card.fault.val()).is_some());
}
