//! `T_delay_modeB`, and the period of modes D and E.

use ueloop_abi::{Mode, reg};

use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    MODE = reg::MODE;
    DELAY_MS = reg::DELAY_MS;
    TX_PERIOD_MS = reg::TX_PERIOD_MS;
    TRANSMIT = Mode::Transmit;
    MOST_TICKS = (1 << Ticks::BITS) - 1;
}

/// The registers `DELAY_MS` and `TX_PERIOD_MS`.
type Milliseconds = Word<18>;
type Period = Word<16>;

/// One countdown, which serves whichever timer the mode has (TS 36.509 5.4.4.2, 5.4.4c).
///
/// `delaying` is high from a write of `MODE` until the delay has run, once, from `first_packet`.
/// `period_over` is high for one cycle. Latency: 1 cycle from the tick.
#[circuit]
pub(super) struct Timers {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub tick: Input<Ticks>,
    pub first_packet: Input<bool>,
    pub delaying: Output<bool>,
    pub period_over: Output<bool>,
    /// The countdown is within 256 ticks of its end.
    pub due: Output<bool>,
    delay: Reg<Milliseconds>,
    period: Reg<Period>,
    periodic: Reg<bool>,
    holding: Reg<bool>,
    running: Reg<bool>,
    left: Reg<Milliseconds>,
    expired: Reg<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Timers {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, delay, period, periodic, holding, running, left, expired);
        self.delaying.next = self.holding.q.val();
        self.period_over.next = self.expired.q.val();
        self.due.next = self.running.q.val() && self.left.q.val() <= k::MOST_TICKS;

        self.expired.d.next = false;
        if self.running.q.val() && self.tick.val().any() {
            self.left.d.next = self.left.q.val() - bit_cast::<Milliseconds>(self.tick.val());
            if self.left.q.val() <= bit_cast::<Milliseconds>(self.tick.val()) {
                self.left.d.next = bit_cast::<Milliseconds>(self.period.q.val());
                self.running.d.next = self.periodic.q.val();
                self.expired.d.next = self.periodic.q.val();
                self.holding.d.next = false;
            }
        }
        // The first tick may come at once, so one more keeps the delay from being short.
        if self.first_packet.val() && self.holding.q.val() && !self.running.q.val() {
            self.running.d.next = true;
            self.left.d.next = self.delay.q.val() + 1;
        }

        if self.write.val().valid {
            match self.write.val().address.index() {
                k::DELAY_MS => self.delay.d.next = bit_cast::<Milliseconds>(self.write.val().data),
                k::TX_PERIOD_MS => self.period.d.next = bit_cast::<Period>(self.write.val().data),
                k::MODE => {
                    self.periodic.d.next = self.write.val().data == k::TRANSMIT;
                    self.running.d.next = self.write.val().data == k::TRANSMIT;
                    self.holding.d.next = self.delay.q.val().any();
                    self.left.d.next = bit_cast::<Milliseconds>(self.period.q.val());
                    self.expired.d.next = false;
                }
                _ => {}
            }
        }

        if self.reset.val() {
            self.delay.d.next = 0.into();
            self.period.d.next = 1.into();
            self.holding.d.next = false;
            self.running.d.next = false;
        }
    }
}
