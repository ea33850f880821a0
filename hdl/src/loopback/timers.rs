//! Each UE's timer: `T_delay_modeB`, or the period of modes D and E.

use ueloop_abi::v2::{Command, DELAY_CDMA2000};

use super::sweep::{Alarm, Expiry, Instant, Label, Period, Sweep, Timer, TimerSerial};
use super::ue_register::UeWrite;
use crate::base::prelude::*;

constants! {
    TX_PERIOD = Command::TxPeriod;
    TX_PACKET = Command::TxPacket;
}

/// The length of a delay.
pub(super) type Milliseconds = Word<{ DELAY_CDMA2000.ilog2() as usize }>;
/// Milliseconds since the start. It wraps after 24 days.
pub(super) type Time = Word<{ REGISTER_BITS - 1 }>;

/// Replaces a UE's timer. One that neither `delays` nor `transmits` is stopped.
#[bundle]
pub(super) struct TimerOrder {
    pub valid: bool,
    pub ue: Ue,
    pub serial: TimerSerial,
    pub delays: bool,
    pub delay: Milliseconds,
    pub transmits: bool,
}

/// The data of [`Command::TxPacket`].
#[bundle]
struct TxPacket {
    length: InOctets<11>,
    spare: Word<5>,
    first_octet: Word<OCTET_BITS>,
}

/// Counts the ticks, and runs the timers that it is ordered to (TS 36.509 5.4.4.2, 5.4.4c).
///
/// An `expiry` shows until it is `taken`. Latency: 7 cycles from the tick for UE 0, and one more
/// for each UE after it.
#[circuit]
pub(super) struct Timers {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<UeWrite>,
    pub tick: Input<Ticks>,
    pub elapsed: Output<Time>,
    pub order: Input<TimerOrder>,
    pub expiry: Output<Expiry>,
    pub taken: Input<bool>,
    /// A timer is within 256 ticks of its end.
    pub due: Output<bool>,
    pub moving: Output<bool>,
    now: Reg<Time>,
    period: Reg<Period>,
    contents: Reg<TxPacket>,
    /// A timer to set, with its length in place of its deadline.
    alarm: Reg<Alarm>,
    sweep: Sweep,
    label: Wire<Label>,
    timer: Wire<Timer>,
    k: k::Declared,
}

impl Timers {
    pub(super) fn new(ues: usize) -> Self {
        Self { sweep: Sweep::new(ues), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Timers {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, now, period, contents, alarm);
        clock!(self, clock, sweep);
        self.elapsed.next = self.now.q.val();
        self.expiry.next = self.sweep.expiry.val();
        self.due.next = self.sweep.due.val();
        self.moving.next = self.sweep.moving.val();
        self.now.d.next = self.now.q.val() + bit_cast::<Time>(self.tick.val());
        self.sweep.reset.next = self.reset.val();
        self.sweep.now.next = bit_cast::<Instant>(self.now.q.val());
        self.sweep.order.next = self.alarm.q.val();
        self.sweep.taken.next = self.taken.val();

        self.label.next.first_octet = self.contents.q.val().first_octet;
        self.label.next.serial = self.order.val().serial;
        self.timer.next.running = self.order.val().delays || self.order.val().transmits;
        self.timer.next.periodic = self.order.val().transmits;
        self.timer.next.period = self.period.q.val();
        self.timer.next.length = self.contents.q.val().length;
        self.timer.next.label = self.label.val();
        // The first tick may come at once, so one more keeps a delay from ending early.
        self.timer.next.deadline = bit_cast::<Instant>(self.order.val().delay) + 1;
        if self.order.val().transmits {
            self.timer.next.deadline = bit_cast::<Instant>(self.period.q.val());
        }
        self.alarm.d.next.valid = self.order.val().valid || self.write.val().wipe;
        if self.write.val().wipe {
            self.timer.next.running = false;
            self.alarm.d.next.ue = self.write.val().ue;
            self.alarm.d.next.timer = self.timer.val();
        } else if self.order.val().valid {
            self.alarm.d.next.ue = self.order.val().ue;
            self.alarm.d.next.timer = self.timer.val();
        }

        if self.write.val().valid && self.write.val().code == k::TX_PERIOD {
            // With a period of 0, one UE would fill the uplink.
            self.period.d.next = bit_cast::<Period>(self.write.val().data)
                | bit_cast::<Period>(bit_cast::<Period>(self.write.val().data) == 0);
        }
        if self.write.val().valid && self.write.val().code == k::TX_PACKET {
            self.contents.d.next = bit_cast::<TxPacket>(self.write.val().data);
        }

        if self.reset.val() {
            self.period.d.next = 1.into();
            self.contents.d.next = TxPacket::default();
        }
    }
}
