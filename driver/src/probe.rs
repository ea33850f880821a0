//! Finds out what is on a bus, and lets it at host memory.

use std::sync::Arc;

use pcie::{Bar, Controller, Endpoint, PciAddress, PciCapability, PcieController};
use tracing::{debug, info};
use ueloop_abi::{BAR_OCTETS, IDENTITY, MAX_UES, PCI_DEVICE, PCI_VENDOR, reg, table, v2};

use crate::bus::Bus;
use crate::{Error, Link};

const COMMAND: u16 = 0x04;
const MEMORY_ENABLE: u32 = 1 << 1;
const BUS_MASTER: u32 = 1 << 2;
const HEADER_TYPE: u16 = 0x0c;
const BARS: std::ops::Range<u16> = 0x10..0x28;

// Within the PCI Express capability.
const DEVICE_CAPABILITIES: u16 = 0x04;
const DEVICE_CONTROL: u16 = 0x08;
const LINK_CAPABILITIES: u16 = 0x0c;
const LINK_STATUS: u16 = 0x10;
const FLR_CAPABLE: u32 = 1 << 28;
const RELAXED_ORDERING: u32 = 1 << 4;
const INITIATE_FLR: u32 = 1 << 15;

/// More reads than any well-formed configuration space takes to enumerate.
const READ_BUDGET: u32 = 512;

/// What a card says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// Its link.
    pub link: Link,
    /// The ABI version of its bitstream.
    pub abi_version: u32,
    /// Identifies the build: the start of its Verilog's digest.
    pub build: u32,
    /// How many packet filters a UE can have.
    pub filters: usize,
    /// How many UEs it has.
    pub ues: usize,
    /// What it can do that some cards cannot: bits such as [`reg::ABILITY_READ_BUDGET`].
    pub abilities: u32,
    /// Whether its interrupts arrive.
    pub interrupts: bool,
    /// Where its PCI Express capability is.
    pub(crate) express: u16,
}

/// Identifies the card on a bus and checks its ABI version, without starting it.
pub fn probe(bus: &Arc<dyn Bus>) -> Result<Info, Error> {
    let endpoint = enumerate(bus)?;
    let ids = (endpoint.vendor_id(), endpoint.device_id());
    debug!(id = format_args!("{:04x}:{:04x}", ids.0, ids.1), "read configuration space");
    if ids != (PCI_VENDOR, PCI_DEVICE) {
        return Err(Error::NotUeloop(format!("its PCI ID is {:04x}:{:04x}", ids.0, ids.1)));
    }
    let bar_octets = match endpoint.bar(0) {
        Some(Bar::Memory64 { size, .. }) => size,
        Some(Bar::Memory32 { size, .. }) => size.into(),
        _ => 0,
    };
    if bar_octets < BAR_OCTETS.into() {
        return Err(Error::NotUeloop(format!("BAR 0 has only {bar_octets} octets")));
    }
    let express = endpoint.capabilities().into_iter().find_map(|capability| {
        let PciCapability::PciExpress(at) = capability else { return None };
        Some(at.offset)
    });
    let express = express.ok_or_else(|| Error::NotUeloop("it is not PCI Express".into()))?;
    let [device, capable, status] =
        [DEVICE_CONTROL, LINK_CAPABILITIES, LINK_STATUS].map(|at| endpoint.read(express + at));
    let link = Link::from_capability(device, capable, status);
    info!(%link, bar_octets, "found the card");

    update_command(&**bus, MEMORY_ENABLE, 0);
    let abi_version = identify(&**bus)?;
    let info = Info {
        link,
        abi_version,
        build: bus.read(reg::BUILD),
        filters: table::FILTERS.min(bus.read(reg::FILTERS) as usize),
        // The logic tells UEs apart by whole bits.
        ues: 1 << (bus.read(reg::UES) as usize).clamp(1, MAX_UES).ilog2(),
        abilities: bus.read(reg::ABILITIES),
        interrupts: bus.interrupts().is_some(),
        express,
    };
    let Info { abi_version, build, filters, ues, interrupts, .. } = info;
    info!(
        abi_version,
        build = format_args!("{build:08x}"),
        filters,
        ues,
        interrupts,
        "its logic answers"
    );
    Ok(info)
}

fn enumerate(bus: &Arc<dyn Bus>) -> Result<Endpoint, Error> {
    let mut controller = PcieController::new(OneFunction { bus: bus.clone(), reads: 0 });
    let endpoint = pcie::enumerate_by_controller(&mut controller, Some(0..1)).next();
    endpoint.ok_or_else(|| removed(&**bus))
}

/// Checks that the registers are those of a known ABI, and that they hold what is written. Gives
/// the version.
pub(crate) fn identify(bus: &dyn Bus) -> Result<u32, Error> {
    match bus.read(reg::IDENTITY) {
        IDENTITY => {}
        u32::MAX => return Err(removed(bus)),
        other => return Err(Error::NotUeloop(format!("its first register holds {other:#010x}"))),
    }
    let version = match bus.read(reg::ABI_VERSION) {
        known @ 1..=v2::VERSION => known,
        u32::MAX => return Err(removed(bus)),
        card => return Err(Error::AbiMismatch { card, driver: v2::VERSION }),
    };
    let pattern = 0xa5c3_3c5a;
    bus.write(reg::SCRATCH, pattern);
    match bus.read(reg::SCRATCH) {
        read if read == pattern => Ok(version),
        u32::MAX => Err(removed(bus)),
        read => Err(Error::Corrupt(format!("a register given {pattern:#x} holds {read:#x}"))),
    }
}

/// Why the registers of a running card read as all ones.
pub(crate) fn unreachable(bus: &dyn Bus) -> Error {
    let error = removed(bus);
    // A reset clears the command register.
    let was_reset =
        matches!(error, Error::Removed) && bus.config_read(COMMAND) & MEMORY_ENABLE == 0;
    if was_reset { Error::WasReset } else { error }
}

/// What a read of all ones means: the bus's own failure if it has one, else a missing card.
fn removed(bus: &dyn Bus) -> Error {
    bus.poll(bus.now(), &|| true).map_or_else(Error::from, |()| Error::Removed)
}

/// Turns on register access and bus mastering.
pub(crate) fn enable(bus: &dyn Bus) -> Result<(), Error> {
    update_command(bus, MEMORY_ENABLE | BUS_MASTER, 0);
    match bus.config_read(COMMAND) {
        u32::MAX => Err(removed(bus)),
        command if command & BUS_MASTER == 0 => Err(Error::Fault(ueloop_abi::Fault::BusMasterOff)),
        command => {
            debug!(command = format_args!("{:#06x}", command & 0xffff), "bus mastering is on");
            Ok(())
        }
    }
}

/// Whether configuration space is no longer as it was probed, as after a reset of the link.
///
/// VFIO shows the MPS and MRRS that it remembers, so there only the command register may tell.
pub(crate) fn lost_configuration(bus: &dyn Bus, info: &Info) -> bool {
    bus.config_read(COMMAND) & MEMORY_ENABLE == 0 || check_requests(bus, info).is_err()
}

/// Checks that Device Control allows the card the same requests as when it was probed.
pub(crate) fn check_requests(bus: &dyn Bus, info: &Info) -> Result<(), Error> {
    let [device, capable, status] = [DEVICE_CONTROL, LINK_CAPABILITIES, LINK_STATUS]
        .map(|at| bus.config_read(info.express + at));
    let (was, is) = (info.link, Link::from_capability(device, capable, status));
    let requests = |link: Link| (link.mps, link.mrrs, link.extended_tags);
    if requests(was) == requests(is) { Ok(()) } else { Err(Error::Reconfigured { was, is }) }
}

/// Keeps the card from host memory, whatever its logic does.
pub(crate) fn disable_mastering(bus: &dyn Bus) {
    update_command(bus, 0, BUS_MASTER);
}

/// Whether the host lets the card use relaxed ordering now.
pub(crate) fn allows_relaxed_ordering(bus: &dyn Bus, info: &Info) -> bool {
    bus.config_read(info.express + DEVICE_CONTROL) & RELAXED_ORDERING != 0
}

/// Starts a function-level reset, and says whether the card has one.
pub(crate) fn reset_function(bus: &dyn Bus, info: &Info) -> bool {
    let capable = bus.config_read(info.express + DEVICE_CAPABILITIES) & FLR_CAPABLE != 0;
    if capable {
        let control = bus.config_read(info.express + DEVICE_CONTROL) & 0xffff;
        bus.config_write(info.express + DEVICE_CONTROL, control | INITIATE_FLR);
    }
    capable
}

fn update_command(bus: &dyn Bus, set: u32, clear: u32) {
    // The upper half is status, where writing a one would clear an error that was logged.
    let command = bus.config_read(COMMAND) & 0xffff;
    bus.config_write(COMMAND, command & !clear | set);
}

/// Shows the enumerator a bus with this one function on it.
///
/// The enumerator trusts what it reads: it panics on an unknown header or BAR type, and follows a
/// circular capability list for ever. So those never reach it.
struct OneFunction {
    bus: Arc<dyn Bus>,
    reads: u32,
}

impl rdif_pcie::DriverGeneric for OneFunction {
    fn name(&self) -> &str {
        "ueloop"
    }
}

impl Controller for OneFunction {
    fn read(&mut self, address: PciAddress, offset: u16) -> u32 {
        if address != PciAddress::new(0, 0, 0, 0) {
            return u32::MAX;
        }
        self.reads += 1;
        if self.reads > READ_BUDGET {
            return 0;
        }
        let word = self.bus.config_read(offset & !3);
        match offset {
            HEADER_TYPE => word & !0x00ff_0000,
            bar if BARS.contains(&bar) && (bar > BARS.start + 4 || word & 3 == 2) => 0,
            _ => word,
        }
    }

    fn write(&mut self, address: PciAddress, offset: u16, value: u32) {
        // Only BAR 0 is sized; the others read as absent, and must keep their addresses.
        let other_bar = BARS.contains(&offset) && offset > BARS.start + 4;
        if address == PciAddress::new(0, 0, 0, 0) && !other_bar {
            self.bus.config_write(offset, value);
        }
    }
}
