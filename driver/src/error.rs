//! What can go wrong.

use std::sync::Arc;
use std::time::Duration;

use ueloop_abi::{Fault, MAX_READ_BUDGET_KIB, MAX_SDU_OCTETS};

use crate::Link;
use crate::bus::BusError;
use crate::host::Finding;

/// Why the card could not be opened, or could not do what was asked.
///
/// One that [is fatal](Self::is_fatal) is returned by every part of the card until the card is reset.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The host is not set up for the card. Each finding has its remedy.
    #[error("{}", .0.iter().map(Finding::to_string).collect::<Vec<_>>().join("\n"))]
    Host(Vec<Finding>),
    /// The bus itself failed.
    #[error(transparent)]
    Bus(Arc<dyn std::error::Error + Send + Sync>),
    /// The device is something else, or its hard IP is set up wrongly.
    #[error("this is not a ueloop card: {0}; load a bitstream from `ueloop bitstream build`")]
    NotUeloop(String),
    /// The bitstream and the driver are of different releases.
    #[error(
        "the card's bitstream speaks ABI version {card}, and this driver version {driver}; \
         load a bitstream built by this release of ueloop"
    )]
    AbiMismatch {
        /// The card's version.
        card: u32,
        /// The driver's version.
        driver: u32,
    },
    /// The card halted.
    #[error("the card halted with fault {} ({:?}): {}", *.0 as u8, .0, .0.meaning())]
    Fault(Fault),
    /// Reads of the card give all ones.
    #[error("the card reads as all ones: it was removed, or reprogrammed without a PCI rescan")]
    Removed,
    /// The card stopped running, though the driver did not stop it.
    #[error("the card was reset while it was running")]
    WasReset,
    /// The card is there and reports no fault, but did not do its work.
    #[error("the card did not {expected} within {after:?}")]
    Timeout {
        /// What it should have done.
        expected: &'static str,
        /// How long it had, in the card's time.
        after: Duration,
    },
    /// The card wrote something that cannot be true.
    #[error("the card reported nonsense: {0}")]
    Corrupt(String),
    /// A control step had no effect, because earlier SDUs have nowhere to go. It can be repeated.
    #[error(
        "uplink is not being read, and {waiting} octets of it wait; \
         read it, give back any that is on loan, and try again"
    )]
    UplinkNotRead {
        /// What waits in the ring and the backlog.
        waiting: u64,
    },
    /// A plan was refused whole, and the old one stays.
    #[error("the card has room for {limit} {what}, not {wanted}")]
    Limit {
        /// What there is too much of.
        what: &'static str,
        /// How many the plan has.
        wanted: u64,
        /// How many fit.
        limit: u64,
    },
    /// A ring size in the options is not possible.
    #[error("a ring of {0} octets is not possible: give a power of two from 16 KiB to 1 GiB")]
    RingSize(usize),
    /// The read budget in the options is not possible.
    #[error("a read budget of {0} KiB is not possible: give 1 to {MAX_READ_BUDGET_KIB}")]
    ReadBudget(u32),
    /// The options ask for something that the card's bitstream is too old for.
    #[error(
        "the card's bitstream is too old for {0}; \
         leave that option out, or load a bitstream built by this release of ueloop"
    )]
    Lacks(&'static str),
    /// A reset from outside left the link with other settings than the card was opened with.
    #[error("the card was opened at {was}, and is now at {is}; close it and open it again")]
    #[non_exhaustive]
    Reconfigured {
        /// The link as it was probed.
        was: Link,
        /// The link now.
        is: Link,
    },
    /// The share in the options is too small.
    #[error(
        "a share of {0} octets cannot hold the largest SDU: give at least {least}",
        least = ueloop_abi::record_octets(MAX_SDU_OCTETS)
    )]
    HoldShare(usize),
    /// A control step had no effect, because SDUs that mode B let go cannot pass an open batch. It
    /// can be repeated. This happens only with a bitstream of ABI 1.
    #[error("a batch has been left open, and SDUs wait behind it; post it, and try again")]
    BatchNotPosted,
}

impl Error {
    /// Whether the card or its host is at fault, and not the request.
    pub fn is_fatal(&self) -> bool {
        !matches!(
            self,
            Self::UplinkNotRead { .. }
                | Self::Limit { .. }
                | Self::RingSize(_)
                | Self::ReadBudget(_)
                | Self::Lacks(_)
                | Self::HoldShare(_)
                | Self::BatchNotPosted
        )
    }
}

impl From<BusError> for Error {
    fn from(error: BusError) -> Self {
        match error.downcast::<Finding>().map_err(|error| error.downcast::<Self>()) {
            Ok(finding) => Self::from(*finding),
            Err(Ok(error)) => *error,
            Err(Err(error)) => Self::Bus(error.into()),
        }
    }
}

impl From<Finding> for Error {
    fn from(finding: Finding) -> Self {
        Self::Host(vec![finding])
    }
}

/// Why an SDU was not added to a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PushError {
    /// There is no room for it now, in the ring or where mode B holds. All that was pushed before it has been posted.
    #[error("the downlink ring is full")]
    Full,
    /// No SDU has this size.
    #[error("an SDU is 1 to {MAX_SDU_OCTETS} octets, not {0}")]
    Size(usize),
}
