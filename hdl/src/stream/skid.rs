//! A pipeline stage that registers its handshake in both directions.

use crate::base::prelude::*;

/// Passes a beat on `valid && ready`, one a cycle. Every output is a register. Latency: 1 cycle.
#[circuit]
pub(crate) struct Skid<T: Synth> {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub in_valid: Input<bool>,
    pub in_beat: Input<T>,
    pub in_ready: Output<bool>,
    pub out_valid: Output<bool>,
    pub out_beat: Output<T>,
    pub out_ready: Input<bool>,
    shown: Reg<T>,
    shown_valid: Reg<bool>,
    spare: Reg<T>,
    spare_valid: Reg<bool>,
}

#[scheduled]
impl<T: Synth> Logic for Skid<T> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, shown, shown_valid, spare, spare_valid);
        self.in_ready.next = !self.spare_valid.q.val();
        self.out_valid.next = self.shown_valid.q.val();
        self.out_beat.next = self.shown.q.val();

        if !self.spare_valid.q.val() {
            self.spare.d.next = self.in_beat.val();
            self.spare_valid.d.next = self.in_valid.val();
        }
        if self.out_ready.val() || !self.shown_valid.q.val() {
            self.shown_valid.d.next = self.spare_valid.q.val() || self.in_valid.val();
            self.spare_valid.d.next = false;
            if self.spare_valid.q.val() {
                self.shown.d.next = self.spare.q.val();
            } else {
                self.shown.d.next = self.in_beat.val();
            }
        }

        if self.reset.val() {
            self.shown_valid.d.next = false;
            self.spare_valid.d.next = false;
        }
    }
}
