//! Raises an interrupt when the host has asked for one and there is news.

use ueloop_abi::reg;

use super::link::{Receipt, ShortSerial};
use super::status::Serial;
use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    IRQ_ARM = reg::IRQ_ARM;
    IRQ_HOLDOFF = reg::IRQ_HOLDOFF;
}

/// In cycles.
type Holdoff = Word<24>;

/// Pulses `raise` once for each `IRQ_ARM`, and not again before it is `answered` and the hold-off
/// has passed.
///
/// An interrupt takes another way through the hard IP than a write, and could overtake the status
/// that it announces. So a status counts only once its `receipt` is back.
#[circuit]
pub(crate) struct Interrupt {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub enabled: Input<bool>,
    /// The number of the last status ordered.
    pub serial: Input<Serial>,
    /// That of a status which has just left, if any.
    pub receipt: Input<Receipt>,
    pub raise: Output<bool>,
    pub answered: Input<bool>,
    pub holding_off: Output<bool>,
    holdoff: Reg<Holdoff>,
    holdoff_left: Reg<Holdoff>,
    armed: Reg<bool>,
    known: Reg<Serial>,
    delivered: Reg<Serial>,
    raising: Reg<bool>,
    unanswered: Reg<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Interrupt {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, holdoff, holdoff_left, armed, known, delivered, raising);
        dff_setup!(self, clock, unanswered);
        self.raise.next = self.raising.q.val();
        self.holding_off.next = self.holdoff_left.q.val().any();

        if self.receipt.val().status {
            self.delivered.d.next = self.serial.val()
                - bit_cast::<Serial>(bit_cast::<ShortSerial>(
                    bit_cast::<ShortSerial>(self.serial.val()) - self.receipt.val().serial,
                ));
        }
        if self.holding_off.val() {
            self.holdoff_left.d.next = self.holdoff_left.q.val() - 1;
        }
        if self.answered.val() || !self.enabled.val() {
            self.unanswered.d.next = false;
        }
        self.raising.d.next = false;
        if self.armed.q.val()
            && self.enabled.val()
            && self.delivered.q.val() != self.known.q.val()
            && !self.holding_off.val()
            && !self.unanswered.q.val()
        {
            self.raising.d.next = true;
            self.unanswered.d.next = true;
            self.armed.d.next = false;
            self.holdoff_left.d.next = self.holdoff.q.val();
        }

        if self.write.val().valid && self.write.val().address == k::IRQ_ARM {
            self.armed.d.next = true;
            self.known.d.next = bit_cast::<Serial>(self.write.val().data);
        }
        if self.write.val().valid && self.write.val().address == k::IRQ_HOLDOFF {
            self.holdoff.d.next = bit_cast::<Holdoff>(self.write.val().data);
        }
        if self.reset.val() {
            self.armed.d.next = false;
            self.delivered.d.next = 0.into();
            self.holdoff_left.d.next = 0.into();
        }
    }
}
