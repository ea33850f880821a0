//! Posting downlink SDUs.

mod batch;
mod flows;
mod inspect;
mod queue;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::utils::Backoff;
use ueloop_tmc::Source;

pub use self::batch::Batch;
pub(crate) use self::batch::check_size;
use self::inspect::{Cache, Inspector};
pub(super) use self::queue::TxQueue;
use super::access::Access;
use super::shared::Shared;
use super::traits::{CardMonitor, SIM_QUANTUM};
use crate::{Error, UeId};

/// How long to sleep between looks at a full ring. The default ring holds 5 ms of line rate.
const POLL_INTERVAL: Duration = Duration::from_micros(100);

pub(crate) struct Tx {
    queue: TxQueue,
    cache: Cache,
    shared: Arc<Shared>,
    monitor: Box<dyn CardMonitor>,
    pub ues: usize,
}

impl Tx {
    pub(super) fn new(queue: TxQueue, monitor: Box<dyn CardMonitor>, shared: Arc<Shared>) -> Self {
        Self { queue, cache: Cache::new(&*monitor), shared, ues: monitor.ues(), monitor }
    }

    pub fn batch<'a>(
        &'a mut self,
        control: Access<'a>,
        ue: UeId,
        source: Source,
    ) -> Result<Batch<'a>, Error> {
        ue.check(self.ues)?;
        let inspector = Inspector::new(control, &mut self.cache, &self.shared, &*self.monitor);
        let to_wake = self.monitor.is_simulated().then_some(&*self.shared);
        Batch::new(self.queue.open(source)?, inspector, to_wake, self.ues, ue, source)
    }

    /// Whether an SDU of this size could be posted now.
    pub fn has_room(&self, ue: UeId, octets: usize) -> Result<bool, Error> {
        self.queue.has_room(ue, octets)
    }

    /// Waits for `limit` of wall time at most, while another thread reads.
    pub fn wait_for_room(
        &mut self,
        mut control: Access<'_>,
        ue: UeId,
        octets: usize,
        limit: Duration,
    ) -> Result<bool, Error> {
        ue.check(self.ues).and(check_size(octets))?;
        let (start, backoff) = (Instant::now(), Backoff::new());
        while !self.has_room(ue, octets)? {
            if start.elapsed() >= limit {
                return Ok(false);
            }
            if self.monitor.ue_with_miss().is_some() {
                control.try_with(|control| control.run_due()).transpose()?;
            }
            if self.monitor.is_simulated() {
                let activity = self.monitor.activity()?;
                if activity.idle {
                    control.try_with(|control| control.service()).transpose()?;
                } else if !activity.awaits_reader {
                    self.monitor.wait(self.monitor.now().saturating_add(SIM_QUANTUM))?;
                    continue;
                }
            }
            if backoff.is_completed() {
                std::thread::sleep(POLL_INTERVAL)
            } else {
                backoff.snooze()
            }
        }
        Ok(true)
    }
}
