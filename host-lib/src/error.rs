//! What can go wrong with a card or a UE.

use ueloop_tmc::Refusal;

use crate::{CardKind, MAX_SDU_OCTETS, UeId};

/// Why a card could not be opened, or a [`Ue`](crate::Ue) could not do what was asked.
///
/// Bad input from the network is no error: it is an [`EventKind::Ignored`](crate::EventKind).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No card has this name.
    #[error("`{name}` is not a card; {hint}")]
    #[non_exhaustive]
    UnknownCard {
        /// What was given.
        name: String,
        /// What may have been meant.
        hint: String,
    },
    /// Waveforms were asked of a card that has none to give.
    #[error("the card `{0}` has no waveforms; use sim or verilator")]
    NoWaveforms(CardKind),
    /// The simulator could not be built, or could not write its waveforms.
    #[cfg(feature = "sim")]
    #[error(transparent)]
    Simulator(#[from] ueloop_sim::Error),
    /// The driver gave up on the card, or refused the request.
    #[error(transparent)]
    Driver(#[from] ueloop_driver::Error),
    /// A change to the bearers cannot be made. Everything stays as it was.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// No SDU has this size.
    #[error("an SDU is 1 to {MAX_SDU_OCTETS} octets, not {0}")]
    SduSize(usize),
    /// The SDU was not sent, for want of room.
    #[error("the downlink ring is full: mode B holds all that it may, or uplink is not being read")]
    Full,
    /// A batch was given a source whose SDUs the test control must see one by one.
    #[error("SDUs with RDI or RQI, and those of modes G and H, need a batch of their own")]
    NeedsOwnBatch,
    /// A simulated card was asked of a program that was built without them.
    #[error("the card `{0}` needs the feature `sim` of the crate ueloop")]
    NotBuilt(CardKind),
    /// The card has no UE of this index.
    #[error("there is no UE {ue}: the card has {ues}, counted from 0")]
    #[non_exhaustive]
    NoSuchUe {
        /// What was asked for.
        ue: UeId,
        /// How many the card has.
        ues: usize,
    },
    /// The system refused the descriptor or the thread that waiting needs.
    #[error("cannot wait for the card: {0}")]
    Wait(std::io::Error),
}

impl UeId {
    /// Fails unless a card of so many UEs has this one.
    #[inline]
    pub(crate) fn check(self, ues: usize) -> Result<(), Error> {
        if self.index() < ues { Ok(()) } else { Err(Error::NoSuchUe { ue: self, ues }) }
    }
}

impl Error {
    /// Whether the card is missing or faulty, and the request itself was sound.
    pub fn is_card_fault(&self) -> bool {
        match self {
            #[cfg(feature = "sim")]
            Self::Simulator(error) => {
                use ueloop_sim::Error::{BadOption, Write};
                !matches!(error, BadOption { .. } | Write { .. })
            }
            Self::Driver(error) => error.is_fatal(),
            _ => false,
        }
    }
}

impl From<ueloop_tmc::Error<Self>> for Error {
    fn from(error: ueloop_tmc::Error<Self>) -> Self {
        match error {
            ueloop_tmc::Error::Refused(refusal) => refusal.into(),
            ueloop_tmc::Error::DataPath(error) => error,
        }
    }
}
