//! Posting: downlink SDUs, written straight into the ring.

mod batch;
mod header;
mod runs;
mod segment;
mod spread;

use std::sync::Arc;
use std::time::Duration;

pub use batch::Batch;
use segment::Writer;
use ueloop_abi::{MAX_SDU_OCTETS, WORD_OCTETS, record_octets};
use ueloop_tmc::Source;

use crate::Error;
use crate::device::Device;
use crate::ring::DownlinkRing;

/// How often to look whether the host has made room, which the card does not announce.
const HOST_POLL: Duration = Duration::from_millis(1);

/// Posts downlink SDUs.
pub struct Poster(Writer);

impl Poster {
    pub(crate) fn new(device: Arc<Device>, ring: DownlinkRing) -> Self {
        Self(Writer::new(device, ring))
    }

    /// Starts a batch of SDUs from this source, for UE 0 until another is [set](Batch::set_ue).
    ///
    /// They count as arriving now: on the bearers that are established at this moment. The RDI and
    /// RQI bits are the test control's business, and the card does not see them.
    pub fn batch(&mut self, source: Source) -> Result<Batch<'_>, Error> {
        let mut state = self.0.device.lock();
        state.rings.working()?;
        self.0.headers.learn_bearers(&mut state.rings.ues);
        drop(state);
        Ok(Batch::new(&mut self.0, source))
    }

    /// Waits until an SDU of this size fits, or until `deadline`, and says whether it does.
    ///
    /// Room comes only while uplink is reaped and mode B is not holding.
    pub fn wait_for_room(&self, sdu_octets: usize, deadline: Duration) -> Result<bool, Error> {
        self.wait_for_room_of(0, sdu_octets, deadline)
    }

    /// The same for any UE.
    ///
    /// # Panics
    ///
    /// If the card has no such UE: see [`Info::ues`](crate::Info::ues).
    pub fn wait_for_room_of(&self, ue: u16, octets: usize, until: Duration) -> Result<bool, Error> {
        let (device, record) = (&self.0.device, record_octets(octets.min(MAX_SDU_OCTETS)));
        assert!(usize::from(ue) < device.info.ues, "the card has no UE {ue}");
        loop {
            let (view, may_hold_it) = device.inspect(|state| {
                let room = state.protocol.hold_room(ue);
                !state.rings.ues.get(ue).any_may_wait() || record <= room.for_ue.min(room.for_all)
            })?;
            let fits = may_hold_it && view.room >= WORD_OCTETS + record;
            if fits || view.now >= until {
                return Ok(fits);
            }
            let look_again = if view.pushes_back { view.now + HOST_POLL } else { until };
            device.await_change(&view, look_again.min(until))?;
        }
    }
}
