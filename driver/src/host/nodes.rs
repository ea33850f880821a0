//! Why a file under `/dev/vfio` is missing, or closed to this user.

use rustix::fs::{Access, AtFlags, CWD, accessat};

use super::{Address, Finding, Host, Problem};

impl Host {
    /// Whether the kernel offers VFIO at all.
    pub fn check_vfio(&self) -> Option<Finding> {
        let has = |path| self.path(path).exists();
        let finding = |cause, remedy| Finding::new(Problem::NoVfio, cause, remedy);
        if has("dev/vfio/vfio") {
            None
        } else if has("sys/class/misc/vfio") {
            let cause = "the kernel has VFIO, but /dev/vfio/vfio is missing, as in a container";
            Some(finding(cause, "start that with `--device /dev/vfio/vfio`"))
        } else if has("dev/vfio/devices") || has("sys/class/vfio-dev") {
            let cause = "this kernel offers VFIO only under /dev/vfio/devices, and ueloop needs \
                         its groups and /dev/vfio/vfio";
            Some(finding(cause, "boot one built with CONFIG_VFIO_GROUP and CONFIG_VFIO_CONTAINER"))
        } else {
            let cause = "this machine has no VFIO: /dev/vfio/vfio is missing";
            Some(finding(cause, "load it").run("sudo modprobe vfio-pci"))
        }
    }

    /// Whether this user can open the group of a card.
    pub(super) fn check_group_node(&self, address: Address, group: u32) -> Option<Finding> {
        let fake = self.attribute(address, "iommu_group/name").as_deref() == Some("vfio-noiommu");
        if fake || self.path(&format!("dev/vfio/noiommu-{group}")).exists() {
            let cause = format!(
                "{address} is bound in VFIO's no-IOMMU mode, in which nothing keeps a card from \
                 the rest of memory"
            );
            return Some(Finding::no_iommu(cause));
        }
        let node = self.path(&format!("dev/vfio/{group}"));
        // The node appears when the card is bound, and not at all in a kernel without groups.
        let due = self.driver(address).as_deref() == Some("vfio-pci")
            && (self.path("dev/vfio/vfio").exists() || self.path("sys/class/misc/vfio").exists());
        if due && !node.exists() {
            let cause = format!(
                "{address} is bound to vfio-pci, but /dev/vfio/{group} is missing, as in a container"
            );
            let remedy = format!("start that with `--device /dev/vfio/{group}`");
            return Some(Finding::new(Problem::NoAccess, cause, &remedy));
        }
        let wanted = Access::READ_OK | Access::WRITE_OK;
        let refused =
            accessat(CWD, node, wanted, AtFlags::EACCESS) == Err(rustix::io::Errno::ACCESS);
        refused.then(|| Finding::no_access(&group.to_string()))
    }

    /// Why opening a card did not find one of the two files.
    pub(crate) fn explain_missing_node(&self, address: Address) -> Option<Finding> {
        self.check_vfio()
            .or_else(|| self.check_binding(address))
            .or_else(|| self.check_group_node(address, self.group(address)?))
    }
}
