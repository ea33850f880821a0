//! Carries out the host's commands, as far as that needs no state of a UE.

use ueloop_abi::Kind;
use ueloop_abi::v2::Command;

use super::job::{CommandCode, Job, event, lookup, outcome};
use super::ue_register::UeWrite;
use crate::base::prelude::*;

pub(super) const COMMANDS_LATENCY: usize = 1;

constants! {
    COMMAND = lookup::COMMAND;
    TABLE_ACCESS = lookup::TABLE_ACCESS;
    ECHO = Command::Echo;
    COMMIT = Command::Commit;
    REPLAYED = Command::Replayed;
    END_MARKER = Command::EndMarker;
    READ_COUNTER = Command::ReadCounter;
    READ_HIT = Command::ReadHit;
    EXPIRED = event::EXPIRED;
    TRANSMIT = event::TRANSMIT;
    KIND_END_MARKER = Kind::EndMarker;
    KIND_SIDELINK = Kind::Sidelink;
    REPORT_HOLD = outcome::HOLD;
    REPORT_VALUE = outcome::VALUE;
    REPORT_ECHO = outcome::ECHO;
    SILENT = outcome::SILENT;
    MADE = outcome::MADE;
}

/// Gives each command the outcome that answers it, and makes a `write` of each that uses a table.
/// SDUs pass. After `reset` it wipes the UEs, one a cycle, and must get no job meanwhile.
///
/// One job a cycle, with no back-pressure. Latency: 1 cycle.
#[circuit]
pub(super) struct Commands {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub job: Input<Job>,
    pub decoded: Output<Job>,
    pub write: Output<UeWrite>,
    last_ue: Rom<Ue>,
    writing: Reg<UeWrite>,
    result: Reg<Job>,
    k: k::Declared,
}

impl Commands {
    pub(super) fn new(ues: usize) -> Self {
        Self { last_ue: Rom::new((ues - 1).into()), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Commands {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, writing, result);
        self.decoded.next = self.result.q.val();
        self.write.next = self.writing.q.val();

        self.result.d.next = self.job.val();
        if self.job.val().lookup >= k::COMMAND {
            match self.job.val().entry.index() {
                k::ECHO => self.result.d.next.outcome = k::REPORT_ECHO.into(),
                k::COMMIT => self.result.d.next.outcome = k::REPORT_HOLD.into(),
                k::REPLAYED => self.result.d.next.outcome = k::REPORT_HOLD.into(),
                k::EXPIRED => self.result.d.next.outcome = k::REPORT_HOLD.into(),
                k::READ_COUNTER => self.result.d.next.outcome = k::REPORT_VALUE.into(),
                k::READ_HIT => self.result.d.next.outcome = k::REPORT_VALUE.into(),
                k::END_MARKER => {
                    self.result.d.next.outcome = k::MADE.into();
                    self.result.d.next.kind = k::KIND_END_MARKER.into();
                }
                k::TRANSMIT => {
                    self.result.d.next.outcome = k::MADE.into();
                    self.result.d.next.kind = k::KIND_SIDELINK.into();
                }
                _ => self.result.d.next.outcome = k::SILENT.into(),
            }
        }

        self.writing.d.next.valid = false;
        if self.writing.q.val().wipe {
            self.writing.d.next.wipe = self.writing.q.val().ue.any();
            self.writing.d.next.ue = self.writing.q.val().ue - 1;
        } else if self.job.val().valid && self.job.val().lookup == k::TABLE_ACCESS {
            self.writing.d.next.valid = true;
            self.writing.d.next.code = bit_cast::<CommandCode>(self.job.val().entry);
            self.writing.d.next.data = self.job.val().address;
            self.writing.d.next.ue = self.job.val().ue;
        }

        if self.reset.val() {
            self.writing.d.next.wipe = true;
            self.writing.d.next.ue = self.last_ue.val();
        }
    }
}
