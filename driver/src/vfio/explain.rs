//! Turns the kernel's refusals into findings.

#![expect(
    clippy::wildcard_enum_match_arm,
    reason = "other errors are passed on in their own words"
)]

use std::io::{self, ErrorKind};

use rustix::io::Errno;
use ueloop_abi::Fault;
use vfio_ioctls::VfioError;

use crate::Error;
use crate::host::{Address, Finding, Host, Problem};

/// Why the container, the group or the device could not be opened.
pub(super) fn open(host: &Host, address: Address, error: VfioError) -> Finding {
    if let VfioError::OpenContainer(cause) | VfioError::OpenGroup(cause, _) = &error
        && cause.kind() == ErrorKind::NotFound
        && let Some(finding) = host.explain_missing_node(address)
    {
        return finding;
    }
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
pub(super) fn map(host: &Host, address: Address, octets: usize, error: io::Error) -> Finding {
    match Errno::from_io_error(&error) {
        Some(Errno::NOMEM) => host.explain_no_memory(octets as u64),
        Some(Errno::INVAL) => no_address_space(address, octets),
        _ => kernel(format!("{octets} octets were not mapped for {address}: {error}")),
    }
}

pub(super) fn unbound(address: Address) -> Finding {
    let cause = format!("{address} was unbound or removed while it was open, and was given up");
    Finding::new(Problem::NotBound, cause, "see what it needs, and open it again")
        .run(format!("ueloop probe {address}"))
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
