use ueloop_abi::reg;

use crate::bench::{Bench, pulse, write_register};
use crate::dma::Interrupt;
use crate::dma::link::Receipt;

/// A block whose host has seen the status of this number, and waits for another.
fn armed(serial: u32) -> Interrupt {
    let mut interrupt = Interrupt::default();
    interrupt.enabled.next = true;
    leave(&mut interrupt, serial);
    write_register!(interrupt.write, reg::IRQ_ARM, serial);
    interrupt
}

/// The status of this number is ordered, and leaves the card.
fn leave(interrupt: &mut Interrupt, serial: u32) {
    interrupt.serial.next = serial.into();
    interrupt.receipt.next = Receipt { serial: serial.into(), status: true };
    interrupt.run(1);
    interrupt.receipt.next = Receipt::default();
}

fn raised(interrupt: &mut Interrupt) -> Option<usize> {
    let cycles = interrupt.until(200, |interrupt| interrupt.raise.val());
    interrupt.run(1);
    cycles
}

#[test]
fn a_status_interrupts_once_and_only_after_it_has_left() {
    let mut interrupt = armed(0xffff);
    interrupt.serial.next = 0.into();
    assert_eq!(raised(&mut interrupt), None);
    leave(&mut interrupt, 0);
    assert_eq!(raised(&mut interrupt), Some(1));
    pulse!(interrupt.answered);
    leave(&mut interrupt, 1);
    assert_eq!(raised(&mut interrupt), None, "it was not armed again");
}

#[test]
fn the_next_interrupt_waits_for_the_answer_and_the_holdoff() {
    for (answered, cycles) in [(false, None), (true, Some(98))] {
        let mut interrupt = armed(5);
        write_register!(interrupt.write, reg::IRQ_HOLDOFF, 100);
        leave(&mut interrupt, 6);
        raised(&mut interrupt).unwrap();
        interrupt.answered.next = answered;
        interrupt.run(1);
        write_register!(interrupt.write, reg::IRQ_ARM, 5);
        assert_eq!(raised(&mut interrupt), cycles);
    }
}

#[test]
fn nothing_is_raised_while_interrupts_are_disabled() {
    let mut interrupt = armed(5);
    interrupt.enabled.next = false;
    leave(&mut interrupt, 6);
    assert_eq!(raised(&mut interrupt), None);
}
