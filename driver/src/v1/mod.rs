//! Bitstreams of ABI 1, behind the same queues as today's.
//!
//! They take their tables through registers, and report only totals. One of one UE holds by not
//! taking from its ring, and pauses for each step. One of many UEs only times the delays, so the
//! host keeps the SDUs that mode B holds, and those of a UE that is in the middle of a step.

mod access;
mod filter;
mod holds;
mod many_ues;
mod one_ue;
mod service;
mod shadow;
mod stats;
mod steps;
mod ue_hold;
mod ue_stats;

use std::sync::Arc;

use ueloop_abi::{DEFAULT_READ_BUDGET_KIB, reg};

use self::access::RegisterSteps;
use self::service::Service;
use crate::bus::Bus;
use crate::device::Device;
use crate::ring::DownlinkRing;
use crate::tables::Pools;
use crate::{Control, Error, Info, Options};

pub(crate) fn open(
    bus: Arc<dyn Bus>,
    info: Info,
    options: &Options,
) -> Result<(Arc<Device>, DownlinkRing, Control), Error> {
    check_abilities(options, &info)?;
    let (device, downlink) =
        Device::new(bus, info, options, |_| Ok(Box::new(Service::new(info.ues, options))))?;
    let (device, mut pools) = (Arc::new(device), Pools::new(info.ues, info.filters));
    // Any filter fits in one entry.
    pools.wide_cost = 1;
    let control = Control::new(device.clone(), Box::new(RegisterSteps::new(device.clone())), pools);
    Ok((device, downlink, control))
}

/// Refuses settings that this card would ignore.
fn check_abilities(options: &Options, card: &Info) -> Result<(), Error> {
    let lacks = |ability: u32| card.abilities & ability == 0;
    if card.ues == 1 && options.hold_share_octets() < options.downlink_ring {
        Err(Error::Lacks("a share of what mode B holds"))
    } else if options.read_budget_kib != DEFAULT_READ_BUDGET_KIB && lacks(reg::ABILITY_READ_BUDGET)
    {
        Err(Error::Lacks("a read budget other than 16 KiB"))
    } else if options.relaxed_ordering && lacks(reg::ABILITY_RELAXED) {
        Err(Error::Lacks("relaxed ordering"))
    } else {
        Ok(())
    }
}
