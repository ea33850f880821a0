//! Turns each job that returns no SDU into its report.

use super::counters::VALUE_LATENCY;
use super::job::{Job, outcome};
use crate::base::prelude::*;
use crate::stream::Delay;

constants! {
    COUNTED = outcome::COUNTED;
    VALUE = outcome::VALUE;
    SILENT = outcome::SILENT;
}

/// Leaves a job whose outcome is a report with no octets, and with that report's data as its
/// address. The `value` of a read comes with the result. No back-pressure. Latency: 5 cycles.
#[circuit]
pub(super) struct Reports {
    pub clock: Input<Clock>,
    pub job: Input<Job>,
    pub value: Input<RegisterValue>,
    pub finished: Output<Job>,
    beside_values: Delay<Job>,
    late: Wire<Job>,
    k: k::Declared,
}

impl Reports {
    pub(super) fn new() -> Self {
        Self { beside_values: Delay::new(VALUE_LATENCY), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Reports {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, beside_values);
        self.beside_values.early.next = self.job.val();
        self.late.next = self.beside_values.late.val();
        self.finished.next = self.late.val();
        if self.late.val().outcome < k::SILENT {
            self.finished.next.uplink_length = 0.into();
            self.finished.next.kind = 0.into();
        }
        if self.late.val().outcome <= k::COUNTED || self.late.val().outcome == k::VALUE {
            self.finished.next.address = self.value.val();
        }
    }
}
