//! The handle that posts.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ueloop_tmc::Source;

use crate::engine::{Access, Control, Tx};
use crate::{Batch, Error, UeId};

/// Posts downlink SDUs to the UEs of a card that was [split](crate::Card::split).
pub struct Sender {
    pub(super) tx: Tx,
    pub(super) control: Arc<Mutex<Control>>,
}

impl Sender {
    /// Starts a batch of SDUs for this UE and from this source; [`Batch::direct_to`] changes both.
    ///
    /// SDUs with RDI or RQI, and ESM and SMS data, may wait for any control step that is under way.
    pub fn batch(&mut self, ue: UeId, source: impl Into<Source>) -> Result<Batch<'_>, Error> {
        self.tx.batch(Access::Shared(&self.control), ue, source.into())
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
        self.tx.wait_for_room(Access::Shared(&self.control), ue, octets, limit)
    }
}
