//! Turns the kernel's refusals into findings.

#![expect(
    clippy::wildcard_enum_match_arm,
    reason = "other errors are passed on in their own words"
)]

use std::io::ErrorKind;

use rustix::io::Errno;
use ueloop_abi::Fault;
use vfio_ioctls::VfioError;

use crate::Error;
use crate::host::{Address, Finding, Host, Problem};

/// Why the container, the group or the device could not be opened.
pub(super) fn open(address: Address, error: VfioError) -> Finding {
    match error {
        VfioError::OpenContainer(cause) if cause.kind() == ErrorKind::PermissionDenied => {
            Finding::no_access("vfio")
        }
        VfioError::OpenGroup(cause, group) if cause.kind() == ErrorKind::PermissionDenied => {
            Finding::no_access(&group)
        }
        VfioError::OpenGroup(cause, group) if cause.kind() == ErrorKind::ResourceBusy => {
            let cause = format!("{address} is in use: its IOMMU group {group} is already open");
            Finding::new(Problem::InUse, cause, "see which process has it")
                .run(format!("sudo fuser -v /dev/vfio/{group}"))
        }
        VfioError::VfioExtension => {
            Finding::new(Problem::NoVfio, "VFIO has no IOMMU back end", "load it")
                .run("sudo modprobe vfio_iommu_type1")
        }
        VfioError::ContainerSetIOMMU(cause) if cause.errno() == Errno::PERM.raw_os_error() => {
            let cause =
                format!("VFIO refuses {address}, most likely for want of interrupt remapping");
            let remedy = "turn that on in the firmware, and see what the kernel logged";
            Finding::new(Problem::NoIommu, cause, remedy).run("sudo dmesg | grep -iE 'vfio|remap'")
        }
        other => kernel(format!("VFIO could not open {address}: {other}")),
    }
}

/// Why memory could not be mapped for the card.
pub(super) fn map(host: &Host, address: Address, octets: usize, error: VfioError) -> Finding {
    let errno = match &error {
        VfioError::IommuDmaMap(cause) => Some(Errno::from_raw_os_error(cause.errno())),
        _ => None,
    };
    let known = match errno {
        Some(Errno::NOMEM) => host.check_lock_limit(octets as u64),
        Some(Errno::INVAL) => Some(no_address_space(address, octets)),
        _ => None,
    };
    known.unwrap_or_else(|| {
        kernel(format!("{octets} octets were not mapped for {address}: {error}"))
    })
}

pub(super) fn no_address_space(address: Address, octets: usize) -> Finding {
    let cause =
        format!("the IOMMU of {address} has no free range of {octets} octets within 39 bits");
    Finding::new(Problem::NoAddressSpace, cause, "use smaller rings, and see what is reserved")
        .run(format!("cat /sys/bus/pci/devices/{address}/iommu_group/reserved_regions"))
}

pub(super) fn kernel(cause: String) -> Finding {
    Finding::new(Problem::Kernel, cause, "see what the kernel logged").run("sudo dmesg | tail")
}

/// Adds the remedy to those errors of a card that are the host's doing.
pub(super) fn card(address: Address, error: Error) -> Error {
    match error {
        Error::Removed => Finding::all_ones(address).into(),
        Error::Fault(Fault::BusMasterOff) => {
            let cause = format!("bus mastering does not stay on in {address}");
            Finding::bus_master_off(cause, address).into()
        }
        other => other,
    }
}
