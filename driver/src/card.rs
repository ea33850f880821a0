//! An open card.

use std::sync::Arc;

use tracing::{error, info};

use crate::bus::Bus;
use crate::device::Device;
use crate::host::Finding;
use crate::uplink::SharedStore;
use crate::{Control, Error, Monitor, Options, Poster, Reaper};

/// A running card. Each field can be moved to a thread of its own.
///
/// When the last of them is dropped, the card is stopped, and only then is its memory unmapped.
#[non_exhaustive]
pub struct Card {
    /// Posts downlink SDUs.
    pub poster: Poster,
    /// Reads the uplink.
    pub reaper: Reaper,
    /// Changes what the loop does.
    pub control: Control,
    /// Tells the card's time and progress.
    pub monitor: Monitor,
    /// What keeps a real card below its best, for the application to show.
    pub warnings: Vec<Finding>,
}

impl Card {
    /// Probes the card on a bus and starts it, from whatever state it is in, with no loop closed.
    pub fn open(bus: Arc<dyn Bus>, options: &Options) -> Result<Self, Error> {
        info!(simulated = bus.is_simulated(), "opening the card");
        let (device, downlink, uplink) = Device::new(bus, options)
            .inspect_err(|error| error!(%error, "the card did not open"))?;
        let uplink = Arc::new(SharedStore::new(uplink, device.info.ues));
        let device = Arc::new(device);
        let mut control = Control::new(device.clone(), uplink.clone());
        control.reset()?;
        Ok(Self {
            poster: Poster::new(device.clone(), downlink),
            reaper: Reaper::new(device.clone(), uplink),
            control,
            monitor: Monitor::new(device),
            warnings: Vec::new(),
        })
    }
}
