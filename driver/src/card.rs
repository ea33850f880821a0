//! An open card.

use std::sync::Arc;

use tracing::{error, info};

use crate::bus::Bus;
use crate::command::{CommandSteps, Service};
use crate::device::Device;
use crate::host::Finding;
use crate::ring::DownlinkRing;
use crate::tables::Pools;
use crate::{Control, Error, Info, Monitor, Options, Poster, Reaper, probe, v1};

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
        let (device, downlink, mut control) = options
            .check()
            .and_then(|()| probe(&bus))
            .and_then(|info| match info.abi_version {
                ueloop_abi::VERSION => v1::open(bus, info, options),
                _ => open(bus, info, options),
            })
            .inspect_err(|error| error!(%error, "the card did not open"))?;
        control.reset()?;
        Ok(Self {
            poster: Poster::new(device.clone(), downlink),
            reaper: Reaper::new(device.clone()),
            control,
            monitor: Monitor::new(device),
            warnings: Vec::new(),
        })
    }
}

fn open(
    bus: Arc<dyn Bus>,
    info: Info,
    options: &Options,
) -> Result<(Arc<Device>, DownlinkRing, Control), Error> {
    let (device, downlink) =
        Device::new(bus, info, options, |bus| Ok(Box::new(Service::new(bus, info.ues, options)?)))?;
    let device = Arc::new(device);
    let steps = Box::new(CommandSteps::new(device.clone()));
    let control = Control::new(device.clone(), steps, Pools::new(info.ues, info.filters));
    Ok((device, downlink, control))
}
