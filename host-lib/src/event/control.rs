//! The events that come from a state machine.

use ueloop_tmc::{Discard, Event as Control};

use super::{Event, EventKind, Route};
use crate::{DropReason, UeId};

impl EventKind<'static> {
    #[deny(clippy::wildcard_enum_match_arm)]
    pub(crate) fn of_control(event: Control) -> Self {
        match event {
            Control::Tmc { message, octets } => Self::Tmc { message: message.into(), octets },
            Control::At(text) => Self::At(text),
            Control::Uplink { path, data, .. } => {
                Self::Uplink { sdu: data.into(), route: Route::ControlPlane(path) }
            }
            Control::ServiceRequest => Self::ServiceRequest,
            Control::Function(function) => Self::UeFunction(function.into()),
            Control::Ignored(ignored) => Self::Ignored(ignored.into()),
            Control::Dropped(discard) => Self::Drop { reason: reason(discard), count: 1 },
            Control::Warning(warning) => Self::Warning(warning.into()),
            _ => unreachable!("ueloop-tmc is of this release"),
        }
    }
}

impl Event<'static> {
    /// That of a state machine which stands alone.
    #[doc(hidden)]
    pub fn of_control(time: std::time::Duration, event: Control) -> Self {
        Self { time, ue: UeId::FIRST, kind: EventKind::of_control(event) }
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn reason(discard: Discard) -> DropReason {
    match discard {
        Discard::NoRepetitions => DropReason::NoRepetitions,
        Discard::Superseded => DropReason::Superseded,
        Discard::TooLong => DropReason::TooLong,
        Discard::LoopOpened => DropReason::LoopOpened,
        _ => unreachable!("ueloop-tmc is of this release"),
    }
}
