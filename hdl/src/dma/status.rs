//! Reports progress to the host.

use ueloop_abi::reg;

use super::base::Base;
use super::control::Control;
use super::link::BusLine;
use super::ring::RingPosition;
use crate::base::prelude::*;
use crate::stream::{FLAG_CYCLES, RegisterWrite, Tallies};

constants! {
    BASE = reg::STATUS_BASE;
    /// Cycles between reports under load, which leaves them 0.6% of the link.
    INTERVAL = 255;
    /// The same while nobody waits for them.
    LONG_INTERVAL = 1023;
    /// Cycles that a change of `CONTROL`, and any write before it, take to show in the flags.
    CONTROL_LAG = FLAG_CYCLES + 2;
}

/// As much of a report's number as `IRQ_ARM` compares.
pub(super) type Serial = Word<16>;
/// A position as the host counts it.
type HostPosition = InOctets<REGISTER_BITS>;

/// What is reported. The tallies change only along with a position.
#[bundle]
pub(super) struct Progress {
    pub control: Control,
    pub settled: bool,
    pub fault: FaultCode,
    pub dl_done: RingPosition,
    pub ul_written: RingPosition,
}

/// [`ueloop_abi::v2::Status`] as wires.
#[bundle]
struct Block {
    serial: RegisterValue,
    control: Control,
    above_control: Word<{ REGISTER_BITS - Control::BITS }>,
    settled: bool,
    other_flags: Word<{ REGISTER_BITS - 1 }>,
    fault: RegisterValue,
    dl_done: HostPosition,
    ul_written: HostPosition,
    tallies: Tallies,
    reserved: Word<{ 7 * REGISTER_BITS }>,
    serial_again: RegisterValue,
}

/// Wants a write when `progress` differs from the last report: at once when the card has settled
/// and is `at_rest` or has a new `CONTROL`, else after an interval. It takes its snapshot when
/// the write is `ordered`, and keeps it until `fetched`.
#[circuit]
pub(super) struct Status {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub progress: Input<Progress>,
    pub tallies: Input<Tallies>,
    pub at_rest: Input<bool>,
    /// Both rings let the card work on for longer than a report and the host's reply take.
    pub unhurried: Input<bool>,
    pub wanted: Output<bool>,
    pub bus_line: Output<BusLine>,
    pub ordered: Input<bool>,
    pub block: Output<Line>,
    pub fetched: Input<bool>,
    pub serial: Output<Serial>,
    /// A report is yet to be made.
    pub behind: Output<bool>,
    base: Base,
    /// The inputs a cycle ago: one consistent view, off the paths that make them.
    seen: Reg<Progress>,
    seen_tallies: Reg<Tallies>,
    control_age: Reg<Word<{ index_bits(k::CONTROL_LAG + 1) }>>,
    reported: Reg<Progress>,
    reported_tallies: Reg<Tallies>,
    reports: Reg<RegisterValue>,
    since_report: Reg<Word<{ index_bits(k::LONG_INTERVAL + 1) }>>,
    differs: Reg<bool>,
    due: Reg<bool>,
    in_use: Reg<bool>,
    layout: Wire<Block>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Status {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, seen, seen_tallies, control_age, reported);
        dff_setup!(self, clock, reported_tallies, reports, since_report, differs, due, in_use);
        clock!(self, clock, base);
        self.base.reset.next = self.reset.val();
        self.base.write.next = self.write.val();
        self.base.register.next = k::BASE.into();
        self.bus_line.next = self.base.line.val();
        self.serial.next = bit_cast::<Serial>(self.reports.q.val());
        self.behind.next = self.differs.q.val();

        self.seen.d.next = self.progress.val();
        self.seen_tallies.d.next = self.tallies.val();
        if self.progress.val().control != self.seen.q.val().control {
            self.control_age.d.next = 0.into();
        } else if self.control_age.q.val() != k::CONTROL_LAG {
            self.control_age.d.next = self.control_age.q.val() + 1;
        }
        if self.since_report.q.val() != k::LONG_INTERVAL {
            self.since_report.d.next = self.since_report.q.val() + 1;
        }
        self.differs.d.next = self.seen.q.val() != self.reported.q.val();
        self.due.d.next = self.since_report.q.val() == k::LONG_INTERVAL
            || (self.since_report.q.val() >= k::INTERVAL - 1 && !self.unhurried.val())
            || (self.seen.q.val().settled
                && (self.at_rest.val()
                    || self.seen.q.val().control != self.reported.q.val().control));
        self.wanted.next = self.differs.q.val()
            && !self.in_use.q.val()
            && self.control_age.q.val() == k::CONTROL_LAG
            && self.due.q.val();

        if self.ordered.val() {
            self.reported.d.next = self.seen.q.val();
            self.reported_tallies.d.next = self.seen_tallies.q.val();
            self.reports.d.next = self.reports.q.val() + 1;
            self.since_report.d.next = 0.into();
            self.in_use.d.next = true;
        }
        if self.fetched.val() {
            self.in_use.d.next = false;
        }

        self.layout.next = Block::default();
        self.layout.next.serial = self.reports.q.val();
        self.layout.next.control = self.reported.q.val().control;
        self.layout.next.settled = self.reported.q.val().settled;
        self.layout.next.fault = bit_cast::<RegisterValue>(self.reported.q.val().fault);
        self.layout.next.dl_done =
            bit_cast::<HostPosition>(self.reported.q.val().dl_done) << WORD_SHIFT;
        self.layout.next.ul_written =
            bit_cast::<HostPosition>(self.reported.q.val().ul_written) << WORD_SHIFT;
        self.layout.next.tallies = self.reported_tallies.q.val();
        self.layout.next.serial_again = self.reports.q.val();
        self.block.next = self.layout.val().into();

        if self.reset.val() {
            self.reported.d.next.control = Control::default();
            self.reports.d.next = 0.into();
            self.control_age.d.next = 0.into();
            self.in_use.d.next = false;
        }
    }
}
