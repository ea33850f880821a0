//! The steps of bringing a card up.

use std::fmt;

use serde::{Serialize, Serializer};

/// A step, in the order in which they are taken. It prints and serializes as its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// The kernel, the permissions and the limits allow a real card to be opened.
    Host,
    /// The card's registers can be read and written.
    Registers,
    /// The card starts, and writes its status to host memory.
    DmaWrite,
    /// It reads one SDU from host memory, and returns it whole.
    DmaRead,
    /// An interrupt arrives.
    Interrupt,
    /// The loop of this mode works, from `A` to `I`.
    Mode(char),
    /// The card times the host's answers to its reads.
    Latency,
    /// Mode A runs at full rate with small and large SDUs, and every octet is checked.
    Rate,
}

impl Step {
    pub(super) fn all(is_real: bool) -> Vec<Self> {
        let mut steps = Vec::from_iter(is_real.then_some(Self::Host));
        steps.extend([Self::Registers, Self::DmaWrite, Self::DmaRead, Self::Interrupt]);
        steps.extend(super::modes::SCENARIOS.map(|(mode, _)| Self::Mode(mode)));
        steps.extend([Self::Latency, Self::Rate]);
        steps
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Host => f.pad("host"),
            Self::Registers => f.pad("registers"),
            Self::DmaWrite => f.pad("DMA write"),
            Self::DmaRead => f.pad("DMA read"),
            Self::Interrupt => f.pad("interrupt"),
            Self::Mode(mode) => f.pad(&format!("mode {mode}")),
            Self::Latency => f.pad("latency"),
            Self::Rate => f.pad("rate"),
        }
    }
}

impl Serialize for Step {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
