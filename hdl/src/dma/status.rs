//! Reports progress to the host.

use ueloop_abi::reg;

use crate::base::prelude::*;
use crate::stream::{FLAG_CYCLES, RegisterWrite, Tallies};

constants! {
    BASE_LOW = reg::STATUS_BASE;
    BASE_HIGH = reg::STATUS_BASE + 4;
    /// Cycles between reports under load, which leaves them 0.6% of the link.
    INTERVAL = 255;
    /// Cycles that a change of `CONTROL`, and any write before it, take to show in the flags.
    CONTROL_LAG = FLAG_CYCLES + 2;
}

/// What is reported. The tallies change only along with `dl_done`.
#[bundle]
pub(super) struct Progress {
    pub control: Word<16>,
    pub settled: bool,
    pub delaying: bool,
    pub awaiting_bearer: bool,
    pub fault: Word<4>,
    pub dl_done: Word<29>,
    pub ul_written: Word<29>,
}

/// [`ueloop_abi::Status`] as wires.
#[bundle]
struct Block {
    serial: Word<32>,
    control: Word<32>,
    flags: Word<32>,
    fault: Word<32>,
    dl_done: Word<32>,
    ul_written: Word<32>,
    tallies: Tallies,
    serial_again: Word<32>,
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
    pub wanted: Output<bool>,
    pub bus_line: Output<Word<58>>,
    pub ordered: Input<bool>,
    pub block: Output<Word<512>>,
    pub fetched: Input<bool>,
    pub serial: Output<Word<16>>,
    /// A report is yet to be made.
    pub behind: Output<bool>,
    base_low: Reg<Word<26>>,
    base_high: Reg<Word<32>>,
    /// The inputs a cycle ago: one consistent view, off the paths that make them.
    seen: Reg<Progress>,
    seen_tallies: Reg<Tallies>,
    control_age: Reg<Word<3>>,
    reported: Reg<Progress>,
    reported_tallies: Reg<Tallies>,
    reports: Reg<Word<32>>,
    since_report: Reg<Word<8>>,
    differs: Reg<bool>,
    urgent: Reg<bool>,
    in_use: Reg<bool>,
    layout: Wire<Block>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Status {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, base_low, base_high, seen, seen_tallies, control_age, reported);
        dff_setup!(self, clock, reported_tallies, reports, since_report, differs, urgent, in_use);
        self.bus_line.next =
            (bits::<58>(self.base_high.q.val()) << 26) | bits::<58>(self.base_low.q.val());
        self.serial.next = bits::<16>(self.reports.q.val());
        self.behind.next = self.differs.q.val();

        self.seen.d.next = self.progress.val();
        self.seen_tallies.d.next = self.tallies.val();
        if self.progress.val().control != self.seen.q.val().control {
            self.control_age.d.next = 0.into();
        } else if self.control_age.q.val() != k::CONTROL_LAG {
            self.control_age.d.next = self.control_age.q.val() + 1;
        }
        if self.since_report.q.val() != k::INTERVAL {
            self.since_report.d.next = self.since_report.q.val() + 1;
        }
        self.differs.d.next = self.seen.q.val() != self.reported.q.val();
        self.urgent.d.next = self.seen.q.val().settled
            && (self.at_rest.val() || self.seen.q.val().control != self.reported.q.val().control);
        self.wanted.next = self.differs.q.val()
            && !self.in_use.q.val()
            && self.control_age.q.val() == k::CONTROL_LAG
            && (self.urgent.q.val() || self.since_report.q.val() == k::INTERVAL);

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

        self.layout.next.serial = self.reports.q.val();
        self.layout.next.control = bits::<32>(self.reported.q.val().control);
        self.layout.next.flags = bits::<32>(self.reported.q.val().settled)
            | (bits::<32>(self.reported.q.val().delaying) << 1)
            | (bits::<32>(self.reported.q.val().awaiting_bearer) << 2);
        self.layout.next.fault = bits::<32>(self.reported.q.val().fault);
        self.layout.next.dl_done = bits::<32>(self.reported.q.val().dl_done) << 3;
        self.layout.next.ul_written = bits::<32>(self.reported.q.val().ul_written) << 3;
        self.layout.next.tallies = self.reported_tallies.q.val();
        self.layout.next.serial_again = self.reports.q.val();
        self.block.next = self.layout.val().into();

        if self.reset.val() {
            self.reported.d.next.control = 0.into();
            self.reports.d.next = 0.into();
            self.control_age.d.next = 0.into();
            self.in_use.d.next = false;
            if self.write.val().valid && self.write.val().address == k::BASE_LOW {
                self.base_low.d.next = bits::<26>(self.write.val().data >> 6);
            }
            if self.write.val().valid && self.write.val().address == k::BASE_HIGH {
                self.base_high.d.next = self.write.val().data;
            }
        }
    }
}
