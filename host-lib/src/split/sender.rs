//! The part that posts.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::utils::Backoff;
use ueloop_tmc::Source;

use super::shared_control::SharedControl;
use crate::engine::CardMonitor;
use crate::engine::{Access, SIM_QUANTUM, Tx, check_size};
use crate::{Batch, Error, UeId};

/// How long to sleep between looks at a full ring. The default ring holds 5 ms of line rate.
const NAP: Duration = Duration::from_micros(100);

/// Posts downlink SDUs to the UEs of a card that was [split](crate::Card::split).
pub struct Sender {
    pub(super) tx: Tx,
    pub(super) monitor: Box<dyn CardMonitor>,
    pub(super) shared_control: Arc<SharedControl>,
}

impl Sender {
    /// Starts a batch of SDUs for this UE and from this source; [`Batch::direct_to`] changes both.
    ///
    /// SDUs with RDI or RQI, and ESM and SMS data, wait for any control step that is under way.
    pub fn batch(&mut self, ue: UeId, source: impl Into<Source>) -> Result<Batch<'_>, Error> {
        self.tx.batch(Access::Shared(&self.shared_control.0), ue, source.into())
    }

    /// Posts a copy of one SDU, or fails with [`Error::Full`].
    pub fn send(&mut self, ue: UeId, source: impl Into<Source>, sdu: &[u8]) -> Result<(), Error> {
        let mut batch = self.batch(ue, source)?;
        if batch.push(sdu)? { batch.post() } else { Err(Error::Full) }
    }

    /// Waits until an SDU of this size fits for this UE, but for `limit` of wall time at most, and
    /// says whether it does. Room comes only while uplink is read and mode B is not holding.
    pub fn wait_for_room(
        &mut self,
        ue: UeId,
        octets: usize,
        limit: Duration,
    ) -> Result<bool, Error> {
        ue.check(self.tx.ues).and(check_size(octets))?;
        let (start, backoff) = (Instant::now(), Backoff::new());
        while !self.tx.queue.has_room(ue, octets)? {
            if start.elapsed() >= limit {
                return Ok(false);
            }
            if self.monitor.is_simulated() {
                let activity = self.monitor.activity()?;
                if activity.idle {
                    self.shared_control.service(true)?;
                } else if !activity.awaits_reader {
                    self.monitor.wait(self.monitor.now().saturating_add(SIM_QUANTUM))?;
                    continue;
                }
            }
            if backoff.is_completed() { std::thread::sleep(NAP) } else { backoff.snooze() }
        }
        Ok(true)
    }
}
