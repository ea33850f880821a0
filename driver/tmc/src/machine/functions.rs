//! The test functions other than the loop (TS 38.509 5.4 to 5.8, 5.10, 5.11 and 5.13).

use core::num::NonZeroU32;
use core::time::Duration;

use super::{Stop, TestControl, require};
use crate::event::{Reason, UeFunction};
use crate::message::{Beam, Location, MusimPreference, PowerLimit, PreferredRrcState};
use crate::{Message, MessageType};

/// The state of the test functions other than the loop. A power-off clears it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Functions {
    /// The antenna pattern that is locked. Leaving RRC_CONNECTED unlocks it.
    pub beamlock: Option<Beam>,
    /// The limit on the PCell's power. Leaving RRC_CONNECTED removes it.
    pub power_limit: Option<PowerLimit>,
    /// The `MeasObjectId` for which SS-RSRPB reports are still due.
    pub rsrpb_meas_object: Option<u8>,
    /// The location last given, until positioning is reset.
    pub location: Option<Location>,
    /// The release preference last set.
    pub preferred_rrc_state: Option<PreferredRrcState>,
    /// The MUSIM preferences last set.
    pub musim: Option<MusimPreference>,
    /// Whether capability enquiries get the predefined container.
    pub predefined_capability: bool,
}

/// The SS-RSRPB reports that are still due.
#[derive(Clone, Debug)]
pub(super) struct Reporting {
    pub next: Duration,
    interval: Duration,
    /// `None` for no end.
    left: Option<u32>,
}

/// The clause with the conditions of a message that has some.
pub(super) fn procedure(kind: MessageType) -> Option<&'static str> {
    Some(match kind {
        MessageType::ActivateBeamlock => "TS 38.509 5.4.2.2",
        MessageType::DeactivateBeamlock => "TS 38.509 5.4.3.2",
        MessageType::RsrpbRequest => "TS 38.509 5.5.3",
        MessageType::NssaiDeleteRequest => "TS 38.509 5.7.3",
        MessageType::SetUaiRequest => "TS 38.509 5.8.3",
        MessageType::ActivatePowerLimitRequest => "TS 38.509 5.11.2.2",
        MessageType::DeactivatePowerLimitRequest => "TS 38.509 5.11.3.2",
        MessageType::SetMusimUaiRequest => "TS 38.509 5.13.3",
        _ => return None,
    })
}

impl TestControl {
    pub(super) fn perform<E>(&mut self, message: Message) -> Result<(), Stop<E>> {
        let (kind, rat) = (message.message_type(), self.rat());
        let clause = procedure(kind).unwrap_or(kind.clause(rat));
        let fr2 = require(self.settings.fr2, Reason::NotFr2, clause);
        let state = &mut self.functions;
        let (function, reply) = match message {
            Message::ActivateBeamlock(beam) => {
                fr2?;
                state.beamlock = Some(beam);
                (UeFunction::LockBeam(beam), Some(Message::ActivateBeamlockComplete))
            }
            Message::DeactivateBeamlock => {
                fr2?;
                require(state.beamlock.take().is_some(), Reason::NotActive("beamlock"), clause)?;
                (UeFunction::UnlockBeam, Some(Message::DeactivateBeamlockComplete))
            }
            Message::ActivatePowerLimitRequest(limit) => {
                fr2?;
                state.power_limit = Some(limit);
                (UeFunction::LimitPower(limit), Some(Message::ActivatePowerLimitResponse))
            }
            Message::DeactivatePowerLimitRequest => {
                fr2?;
                let was_active = state.power_limit.take().is_some();
                require(was_active, Reason::NotActive("the power limit"), clause)?;
                (UeFunction::RemovePowerLimit, Some(Message::DeactivatePowerLimitResponse))
            }
            Message::RsrpbRequest { meas_object } => {
                fr2?;
                require(self.settings.rsrpb.is_some(), Reason::NoMeasurement, clause)?;
                self.start_reporting(meas_object);
                return Ok(());
            }
            Message::ResetPositioning(technology) => {
                let other_rat = Reason::OtherRat { what: "the positioning technology", rat };
                require(technology.is_defined_for(rat), other_rat, "TS 36.509 5.5.1.3")?;
                state.location = None;
                (UeFunction::ResetPositioning(technology), None)
            }
            Message::UpdateLocation(location) => {
                state.location = Some(location);
                (UeFunction::UpdateLocation(location), None)
            }
            Message::NssaiDeleteRequest(deletion) => {
                (UeFunction::DeleteNssai(deletion), Some(Message::NssaiDeleteResponse))
            }
            Message::SetUaiRequest(preferred) => {
                state.preferred_rrc_state = Some(preferred);
                (UeFunction::SetUai(preferred), Some(Message::SetUaiResponse))
            }
            Message::SetMusimUaiRequest(preference) => {
                require(self.settings.musim, Reason::NotMusim, clause)?;
                state.musim = Some(preference.clone());
                (UeFunction::SetMusimUai(preference), Some(Message::SetMusimUaiResponse))
            }
            Message::SetUlMessageRequest { predefined_capability } => {
                state.predefined_capability = predefined_capability;
                (
                    UeFunction::SetUlMessage(predefined_capability),
                    Some(Message::SetUlMessageResponse),
                )
            }
            _ => return Err(Stop::Ignore(Reason::WrongDirection, clause)),
        };
        self.ask(function);
        reply.into_iter().for_each(|reply| self.send(reply));
        Ok(())
    }

    fn start_reporting(&mut self, meas_object: u8) {
        self.functions.rsrpb_meas_object = Some(meas_object);
        self.reporting = Some(Reporting {
            next: self.now,
            interval: self.settings.rsrpb_interval.max(Duration::from_millis(1)),
            left: self.settings.rsrpb_amount.map(NonZeroU32::get),
        });
        self.ask(UeFunction::MeasureRsrpb(meas_object));
        self.report_if_due();
    }

    pub(super) fn report_if_due(&mut self) {
        let Some(due) = self.reporting.take_if(|reporting| reporting.next <= self.now) else {
            return;
        };
        let left = due.left.map(|left| left - 1);
        match due.next.checked_add(due.interval).filter(|_| left != Some(0)) {
            Some(next) => self.reporting = Some(Reporting { next, left, ..due }),
            None => self.functions.rsrpb_meas_object = None,
        }
        if let Some(report) = self.settings.rsrpb {
            self.send(Message::RsrpbResponse(report));
        }
    }

    /// Ends what lasts only in RRC_CONNECTED (TS 38.509 5.4.3.3, 5.5.1 and 5.11.3.3).
    pub(super) fn end_connected_functions(&mut self) {
        if self.functions.beamlock.take().is_some() {
            self.ask(UeFunction::UnlockBeam);
        }
        if self.functions.power_limit.take().is_some() {
            self.ask(UeFunction::RemovePowerLimit);
        }
        self.reporting = None;
        self.functions.rsrpb_meas_object = None;
    }
}
