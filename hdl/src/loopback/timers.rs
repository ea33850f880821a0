//! Each UE's timer: `T_delay_modeB`, or the period of modes D and E.

use ueloop_abi::{Mode, reg};

use super::select::UeWrite;
use super::sweep::{Alarm, Ending, Instant, Packet, Period, Sweep, Timer};
use crate::base::prelude::*;

constants! {
    MODE = reg::MODE;
    DELAY_MS = reg::DELAY_MS;
    DELAY_START = reg::DELAY_START;
    TX_PERIOD_MS = reg::TX_PERIOD_MS;
    TX_PACKET = reg::TX_PACKET;
    TRANSMIT = Mode::Transmit;
}

/// The register `DELAY_MS`.
type Milliseconds = Word<{ reg::DELAY_START_UE_SHIFT as usize }>;

/// The register `DELAY_START`.
#[bundle]
struct DelayStart {
    delay: Milliseconds,
    ue: Ue,
}

/// The register `TX_PACKET`.
#[bundle]
struct TxPacket {
    length: InOctets<11>,
    spare: Word<5>,
    first_octet: Word<OCTET_BITS>,
}

/// Counts the ticks, and turns the host's writes into timers (TS 36.509 5.4.4.2, 5.4.4c).
///
/// With one UE, `delaying` is high from a write of `MODE` until the delay has run, once, from
/// `first_packet`. A `packet` shows until it is `taken`. Latency: 7 cycles from the tick for UE 0,
/// and one more for each UE after it.
#[circuit]
pub(super) struct Timers {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<UeWrite>,
    pub tick: Input<Ticks>,
    pub first_packet: Input<bool>,
    pub delaying: Output<bool>,
    pub packet: Output<Packet>,
    pub taken: Input<bool>,
    pub ending: Output<Ending>,
    /// A timer is within 256 ticks of its end.
    pub due: Output<bool>,
    pub moving: Output<bool>,
    last_ue: Rom<Ue>,
    now: Reg<Instant>,
    delay: Reg<Milliseconds>,
    period: Reg<Period>,
    contents: Reg<TxPacket>,
    holding: Reg<bool>,
    started: Reg<bool>,
    /// A timer to set, with its length in place of its deadline.
    order: Reg<Alarm>,
    sweep: Sweep,
    start: Wire<DelayStart>,
    timer: Wire<Timer>,
    k: k::Declared,
}

impl Timers {
    pub(super) fn new(ues: usize) -> Self {
        Self { last_ue: Rom::new((ues - 1).into()), sweep: Sweep::new(ues), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Timers {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, now, delay, period, contents, holding, started, order);
        clock!(self, clock, sweep);
        self.delaying.next = self.holding.q.val();
        self.packet.next = self.sweep.packet.val();
        self.ending.next = self.sweep.ending.val();
        self.due.next = self.sweep.due.val();
        self.moving.next = self.sweep.moving.val();
        self.now.d.next = self.now.q.val() + bit_cast::<Instant>(self.tick.val());
        self.sweep.reset.next = self.reset.val();
        self.sweep.now.next = self.now.q.val();
        self.sweep.order.next = self.order.q.val();
        self.sweep.taken.next = self.taken.val();

        // An ending that meets an order is of the timer which that replaces.
        if self.sweep.ending.val().has_ended && self.started.q.val() && !self.order.q.val().valid {
            self.holding.d.next = false;
        }

        // The first tick may come at once, so one more keeps a delay from being short.
        self.start.next = bit_cast::<DelayStart>(self.write.val().data);
        self.order.d.next.valid = false;
        self.order.d.next.ue = self.write.val().ue;
        self.timer.next.running = true;
        self.timer.next.periodic = false;
        self.timer.next.deadline = bit_cast::<Instant>(self.delay.q.val()) + 1;
        self.timer.next.period = self.period.q.val();
        self.timer.next.length = self.contents.q.val().length;
        self.timer.next.first_octet = self.contents.q.val().first_octet;
        if self.write.val().wipe {
            self.order.d.next.valid = true;
            self.timer.next.running = false;
        } else if self.write.val().valid && self.write.val().address == k::MODE {
            self.order.d.next.valid = true;
            self.timer.next.running = self.write.val().data == k::TRANSMIT;
            self.timer.next.periodic = true;
            self.timer.next.deadline = bit_cast::<Instant>(self.period.q.val());
            self.holding.d.next = self.delay.q.val().any();
            self.started.d.next = false;
        } else if self.write.val().many {
            self.order.d.next.valid = self.write.val().valid
                && self.write.val().address == k::DELAY_START
                && !(self.start.val().ue & !self.last_ue.val()).any();
            self.order.d.next.ue = self.start.val().ue;
            self.timer.next.deadline = bit_cast::<Instant>(self.start.val().delay) + 1;
        } else if self.first_packet.val() && self.holding.q.val() && !self.started.q.val() {
            self.order.d.next.valid = true;
            self.started.d.next = true;
        }
        self.order.d.next.timer = self.timer.val();

        if self.write.val().valid {
            match self.write.val().address.index() {
                k::DELAY_MS => self.delay.d.next = bit_cast::<Milliseconds>(self.write.val().data),
                k::TX_PERIOD_MS => {
                    // With a period of 0, one UE would fill the uplink.
                    self.period.d.next = bit_cast::<Period>(self.write.val().data)
                        | bit_cast::<Period>(bit_cast::<Period>(self.write.val().data) == 0);
                }
                k::TX_PACKET => self.contents.d.next = bit_cast::<TxPacket>(self.write.val().data),
                _ => {}
            }
        }

        if self.reset.val() {
            self.delay.d.next = 0.into();
            self.period.d.next = 1.into();
            self.contents.d.next = TxPacket::default();
            self.holding.d.next = false;
        }
    }
}
