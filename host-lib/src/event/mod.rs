//! What comes out of a UE.

mod control;
mod fields;
mod transcript;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use ueloop_tmc::{Drb, Flow, Ignored, Message, Qfi, ReturnPath, UeFunction, Warning};

#[cfg(feature = "scenario")]
pub(crate) use self::fields::Field;
pub use self::transcript::{OfUe, Seconds};
use crate::{DropReason, UeId};

/// An output of a UE. It serializes as a line of `--json`, and prints as one of the transcript.
///
/// Its octets may be on loan from the card's ring; [`to_static`](Self::to_static) keeps them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event<'a> {
    /// The card's time: for an SDU, that at which the host took it from the card.
    pub time: Duration,
    /// The UE that it is of.
    pub ue: UeId,
    /// What happened.
    pub kind: EventKind<'a>,
}

/// What happened. Every card gives the same kinds in the same order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum EventKind<'a> {
    /// A TMC message to the system simulator.
    #[non_exhaustive]
    Tmc {
        /// The message.
        message: Arc<Message>,
        /// Its encoding.
        octets: Vec<u8>,
    },
    /// A looped SDU.
    #[non_exhaustive]
    Uplink {
        /// Its octets, without any SDAP header.
        sdu: Cow<'a, [u8]>,
        /// Where it goes.
        route: Route,
    },
    /// An SDAP end-marker (TS 37.324 5.3.1).
    #[non_exhaustive]
    EndMarker {
        /// The DRB that the flow leaves.
        drb: Drb,
        /// The flow.
        qfi: Qfi,
    },
    /// A packet that mode D or E transmits.
    Sidelink(Cow<'a, [u8]>),
    /// One line of the response to an AT command.
    At(String),
    /// Uplink data waits for a connection.
    ServiceRequest,
    /// Something that the UE around the loop must do.
    UeFunction(Arc<UeFunction>),
    /// An input had no effect.
    Ignored(Arc<Ignored>),
    /// SDUs were dropped since the last such event.
    #[non_exhaustive]
    Drop {
        /// Why.
        reason: DropReason,
        /// How many.
        count: u64,
    },
    /// An input took effect, but a test system or a network should not have sent it.
    Warning(Arc<Warning>),
}

/// Where a looped SDU goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Mode A: back on its own DRB.
    Echo {
        /// The DRB.
        drb: Drb,
        /// The QFI that it came with.
        qfi: Option<Qfi>,
    },
    /// Mode B: where the uplink rules send it.
    Classified {
        /// The DRB of its flow.
        drb: Drb,
        /// The QoS flow or EPS bearer.
        flow: Flow,
    },
    /// Mode I: to the EMM entity.
    Esm {
        /// The EPS bearer that the TFTs chose.
        flow: Flow,
    },
    /// Modes G and H.
    ControlPlane(ReturnPath),
}

impl Route {
    /// The DRB, in modes A and B.
    pub fn drb(self) -> Option<Drb> {
        match self {
            Self::Echo { drb, .. } | Self::Classified { drb, .. } => Some(drb),
            Self::Esm { .. } | Self::ControlPlane(_) => None,
        }
    }

    /// The QoS flow, if it has one.
    pub fn qfi(self) -> Option<Qfi> {
        match self {
            Self::Echo { qfi, .. } => qfi,
            Self::Classified { flow: Flow::Qos(qfi), .. } => Some(qfi),
            _ => None,
        }
    }
}

impl Event<'_> {
    /// The same event, with a copy of any octets that were on loan.
    pub fn to_static(&self) -> Event<'static> {
        Event { time: self.time, ue: self.ue, kind: self.kind.to_static() }
    }

    /// The SDU, if this is a looped one.
    #[inline]
    pub fn uplink(&self) -> Option<&[u8]> {
        match &self.kind {
            EventKind::Uplink { sdu, .. } => Some(sdu),
            _ => None,
        }
    }
}

impl EventKind<'_> {
    /// Its name in JSON and in scenarios.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Tmc { .. } => "tmc",
            Self::Uplink { .. } => "ul",
            Self::EndMarker { .. } => "end-marker",
            Self::Sidelink(_) => "sidelink",
            Self::At(_) => "at",
            Self::ServiceRequest => "service-request",
            Self::UeFunction(_) => "ue-function",
            Self::Ignored(_) => "ignored",
            Self::Drop { .. } => "drop",
            Self::Warning(_) => "warning",
        }
    }

    /// The message, SDU or packet.
    pub fn octets(&self) -> Option<&[u8]> {
        match self {
            Self::Tmc { octets, .. } => Some(octets),
            Self::Uplink { sdu: octets, .. } | Self::Sidelink(octets) => Some(octets),
            _ => None,
        }
    }

    /// The same, with a copy of any octets that were on loan.
    pub fn to_static(&self) -> EventKind<'static> {
        match self.clone() {
            Self::Tmc { message, octets } => EventKind::Tmc { message, octets },
            Self::Uplink { sdu, route } => {
                EventKind::Uplink { sdu: sdu.into_owned().into(), route }
            }
            Self::EndMarker { drb, qfi } => EventKind::EndMarker { drb, qfi },
            Self::Sidelink(packet) => EventKind::Sidelink(packet.into_owned().into()),
            Self::At(text) => EventKind::At(text),
            Self::ServiceRequest => EventKind::ServiceRequest,
            Self::UeFunction(function) => EventKind::UeFunction(function),
            Self::Ignored(ignored) => EventKind::Ignored(ignored),
            Self::Drop { reason, count } => EventKind::Drop { reason, count },
            Self::Warning(warning) => EventKind::Warning(warning),
        }
    }
}
