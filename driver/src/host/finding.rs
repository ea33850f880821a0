//! One fault of the host, with its remedy.

use std::fmt;

/// The kinds of fault that a host can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Problem {
    /// The kernel's VFIO is not loaded.
    NoVfio,
    /// Nothing is at the address.
    NoDevice,
    /// The device has other IDs.
    WrongDevice,
    /// The device reads as all ones.
    AllOnes,
    /// The device is behind no IOMMU, or behind one that VFIO refuses.
    NoIommu,
    /// The device is not bound to vfio-pci.
    NotBound,
    /// Another device of the IOMMU group is on its kernel driver.
    SharedGroup,
    /// This user may not open the group.
    NoAccess,
    /// Another process has the group open.
    InUse,
    /// `RLIMIT_MEMLOCK` is too low for the rings.
    LockLimit,
    /// The IOMMU has no free range for the rings.
    NoAddressSpace,
    /// The card, or a bridge above it, may not master the bus.
    BusMasterOff,
    /// VFIO failed in some other way.
    Kernel,
    /// Extended tags are off.
    NoExtendedTags,
    /// The MPS is 128, or the MRRS below 512.
    SmallRequests,
    /// The link is narrower or slower than the card can go.
    SlowLink,
    /// MSI is not available.
    NoInterrupts,
    /// The kernel would not pin the rings, though `RLIMIT_MEMLOCK` seems to allow them.
    NoMemory,
}

impl Problem {
    /// Whether it keeps the card from working, and not only from doing its best.
    pub fn is_blocking(self) -> bool {
        !matches!(
            self,
            Self::NoExtendedTags | Self::SmallRequests | Self::SlowLink | Self::NoInterrupts
        )
    }
}

/// A fault of the host. It prints as its cause and remedy, with each command on a line of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub problem: Problem,
    /// What is wrong, and where.
    pub cause: String,
    /// What to do about it.
    pub remedy: String,
    /// The shell commands that do that.
    pub commands: Vec<String>,
}

impl Finding {
    pub(crate) fn new(problem: Problem, cause: impl Into<String>, remedy: &str) -> Self {
        Self { problem, cause: cause.into(), remedy: remedy.into(), commands: Vec::new() }
    }

    pub(crate) fn run(mut self, command: impl Into<String>) -> Self {
        self.commands.push(command.into());
        self
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colon = if self.commands.is_empty() { "" } else { ":" };
        write!(f, "{}; {}{colon}", self.cause, self.remedy)?;
        self.commands.iter().try_for_each(|command| write!(f, "\n    {command}"))
    }
}

impl std::error::Error for Finding {}
