//! Goes through the UEs' timers whenever the earliest is due.

use crate::base::prelude::*;
use crate::stream::DEEP_FIFO_ENTRIES;

constants! {
    SIGN = Instant::BITS - 1;
    MOST_TICKS = (1 << Ticks::BITS) - 1;
}

/// Milliseconds, which wrap. Of two, the earlier is the one that is less than half a lap behind.
pub(super) type Instant = Word<24>;
pub(super) type Period = Word<16>;

/// Counts the timers of a UE. Each job that is in the loop ahead of a timer's end may start another,
/// so it counts further than the gate's credit.
pub(super) type TimerSerial = Word<{ index_bits(DEEP_FIFO_ENTRIES + 1) }>;

/// What a timer hands back when it ends.
#[bundle]
pub(super) struct Label {
    /// Of the packet of each period.
    pub first_octet: Word<OCTET_BITS>,
    pub serial: TimerSerial,
}

#[bundle]
pub(super) struct Timer {
    pub running: bool,
    pub periodic: bool,
    pub deadline: Instant,
    pub period: Period,
    /// Of the packet of each period.
    pub length: InOctets<11>,
    pub label: Label,
}

/// A UE's timer.
#[bundle]
pub(super) struct Alarm {
    pub valid: bool,
    pub ue: Ue,
    pub timer: Timer,
}

/// A timer that has ended: a delay, or a period of mode D or E.
#[bundle]
pub(super) struct Expiry {
    pub valid: bool,
    pub ue: Ue,
    pub periodic: bool,
    pub length: InOctets<11>,
    pub label: Label,
}

#[bundle]
struct Asked {
    valid: bool,
    ue: Ue,
}

/// Reads one timer a cycle, up to the highest UE that ever had one, and writes it back.
///
/// An `order` sets a timer, whose deadline it gives from `now`. It needs the write port, and an
/// `expiry` needs to be `taken`, so after either the sweep reads on from where it had got to.
#[circuit]
pub(super) struct Sweep {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub now: Input<Instant>,
    pub order: Input<Alarm>,
    pub expiry: Output<Expiry>,
    pub taken: Input<bool>,
    pub due: Output<bool>,
    pub moving: Output<bool>,
    timers: BlockRam<Ue, Timer, 2>,
    highest: Reg<Ue>,
    has_earliest: Reg<bool>,
    earliest: Reg<Instant>,
    is_near: Reg<bool>,
    is_late: Reg<bool>,
    sweeping: Reg<bool>,
    /// The next timer to read, and the next to write back.
    cursor: Reg<Ue>,
    resume: Reg<Ue>,
    asked: Reg<Asked>,
    arriving: Reg<Asked>,
    seen: Reg<Alarm>,
    has_expired: Reg<bool>,
    written: Reg<Alarm>,
    was_set: Reg<bool>,
    waiting: Reg<Expiry>,
    interrupted: Wire<bool>,
    lead: Wire<Instant>,
    timer: Wire<Timer>,
    k: k::Declared,
}

impl Sweep {
    pub(super) fn new(ues: usize) -> Self {
        Self { timers: BlockRam::table(ues, Fabric::Block), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Sweep {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, highest, has_earliest, earliest, is_near, is_late, sweeping);
        dff_setup!(self, clock, cursor, resume, asked, arriving, seen, has_expired, written);
        dff_setup!(self, clock, was_set, waiting);
        clock!(self, clock, timers);
        self.expiry.next = self.waiting.q.val();
        self.due.next = self.is_near.q.val() || self.sweeping.q.val();
        self.moving.next =
            (self.sweeping.q.val() || self.is_late.q.val()) && !self.waiting.q.val().valid;

        self.lead.next = self.now.val() - self.earliest.q.val();
        self.is_late.d.next = self.has_earliest.q.val() && !self.lead.val().get_bit(k::SIGN);
        self.lead.next = self.lead.val() + k::MOST_TICKS;
        self.is_near.d.next = self.has_earliest.q.val() && !self.lead.val().get_bit(k::SIGN);
        if self.is_late.q.val() && !self.sweeping.q.val() && !self.written.q.val().valid {
            self.sweeping.d.next = true;
            self.has_earliest.d.next = false;
        }

        self.interrupted.next =
            self.order.val().valid || self.was_set.q.val() || self.waiting.q.val().valid;
        self.timers.read.next = self.sweeping.q.val();
        self.timers.read_address.next = self.cursor.q.val();
        self.asked.d.next.valid = true;
        self.asked.d.next.ue = self.cursor.q.val();
        self.cursor.d.next = self.cursor.q.val() + 1;
        self.arriving.d.next = self.asked.q.val();
        self.timer.next = self.timers.read_data.val();
        self.seen.d.next.valid = self.arriving.q.val().valid;
        self.seen.d.next.ue = self.arriving.q.val().ue;
        self.seen.d.next.timer = self.timer.val();
        self.lead.next = self.now.val() - self.timer.val().deadline;
        self.has_expired.d.next = self.timer.val().running && !self.lead.val().get_bit(k::SIGN);
        if self.interrupted.val() || !self.sweeping.q.val() {
            self.cursor.d.next = self.resume.q.val();
            self.asked.d.next.valid = false;
            self.arriving.d.next.valid = false;
            self.seen.d.next.valid = false;
        }

        if self.taken.val() {
            self.waiting.d.next.valid = false;
        }
        self.was_set.d.next = self.order.val().valid;
        self.written.d.next.valid = false;
        if self.order.val().valid {
            self.timer.next = self.order.val().timer;
            self.timer.next.deadline = self.now.val() + self.order.val().timer.deadline;
            self.written.d.next = self.order.val();
            self.written.d.next.timer = self.timer.val();
            if self.order.val().ue == self.waiting.q.val().ue {
                self.waiting.d.next.valid = false;
            }
        } else if self.seen.q.val().valid && self.sweeping.q.val() && !self.interrupted.val() {
            self.timer.next = self.seen.q.val().timer;
            if self.has_expired.q.val() {
                self.timer.next.running = self.timer.val().periodic;
                self.timer.next.deadline =
                    self.timer.val().deadline + bit_cast::<Instant>(self.timer.val().period);
                self.waiting.d.next.valid = true;
                self.waiting.d.next.periodic = self.timer.val().periodic;
                self.waiting.d.next.ue = self.seen.q.val().ue;
                self.waiting.d.next.length = self.timer.val().length;
                self.waiting.d.next.label = self.timer.val().label;
            }
            self.written.d.next = self.seen.q.val();
            self.written.d.next.timer = self.timer.val();
            self.resume.d.next = self.seen.q.val().ue + 1;
            if self.seen.q.val().ue == self.highest.q.val() {
                self.sweeping.d.next = false;
                self.resume.d.next = 0.into();
            }
        }

        self.timer.next = self.written.q.val().timer;
        self.timers.write.next = self.written.q.val().valid;
        self.timers.write_address.next = self.written.q.val().ue;
        self.timers.write_data.next = self.timer.val();
        self.lead.next = self.timer.val().deadline - self.earliest.q.val();
        if self.written.q.val().valid && self.timer.val().running {
            self.has_earliest.d.next = true;
            if !self.has_earliest.q.val() || self.lead.val().get_bit(k::SIGN) {
                self.earliest.d.next = self.timer.val().deadline;
            }
            if self.written.q.val().ue > self.highest.q.val() {
                self.highest.d.next = self.written.q.val().ue;
            }
        }

        if self.reset.val() {
            self.highest.d.next = 0.into();
            self.has_earliest.d.next = false;
            self.sweeping.d.next = false;
            self.resume.d.next = 0.into();
            self.waiting.d.next.valid = false;
        }
    }
}
