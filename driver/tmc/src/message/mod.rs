//! The messages of TS 38.509 clause 6 and TS 36.509 clause 6, in both directions.
//!
//! No input makes the decoder panic. It disregards reserved bits and octets after the last IE.
//! The [`Rat`](crate::Rat) selects between the two forms of modes A, C and E; every message type
//! decodes under either.

mod counters;
mod describe;
mod kind;
mod location;
mod musim;
mod nssai;
mod radio;
mod setup;
mod wire;

pub use counters::{ProseCounters, SidelinkCounters};
pub use describe::{Field, Value};
pub use kind::{Direction, MessageType};
pub use location::{
    Altitude, Bearing, Latitude, Location, Longitude, PositioningTechnology, Speed, TimeOfDay,
};
pub use musim::{
    GapLength, GapPeriod, MusimGap, MusimPreference, MusimRrcState, PreferredRrcState, Sfn,
    Subframe,
};
pub use nssai::{AccessType, NssaiDeletion, Plmn};
pub use radio::{Bandwidth, Beam, PowerLimit, Rsrpb, RsrpbReport, SsbId};
pub(crate) use setup::IDS as MONITORED_IDS;
pub use setup::{
    ControlPlaneSetup, DiscoveryAction, LoopMode, LoopSetup, Repetitions, Scaling, Seconds,
    SidelinkAction,
};

use crate::{OutOfRange, Problem};

/// A Test Mode Control message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// CLOSE UE TEST LOOP.
    CloseLoop(LoopSetup),
    /// CLOSE UE TEST LOOP COMPLETE.
    CloseLoopComplete,
    /// OPEN UE TEST LOOP.
    OpenLoop,
    /// OPEN UE TEST LOOP COMPLETE.
    OpenLoopComplete,
    /// ACTIVATE TEST MODE.
    ActivateTestMode(LoopMode),
    /// ACTIVATE TEST MODE COMPLETE.
    ActivateTestModeComplete,
    /// DEACTIVATE TEST MODE.
    DeactivateTestMode,
    /// DEACTIVATE TEST MODE COMPLETE.
    DeactivateTestModeComplete,
    /// RESET UE POSITIONING STORED INFORMATION.
    ResetPositioning(PositioningTechnology),
    /// UE TEST LOOP MODE C MBMS PACKET COUNTER REQUEST.
    MbmsCounterRequest,
    /// UE TEST LOOP MODE C MBMS PACKET COUNTER RESPONSE.
    MbmsCounterResponse(u32),
    /// UPDATE UE LOCATION INFORMATION.
    UpdateLocation(Location),
    /// UE TEST LOOP PROSE PACKET COUNTER REQUEST.
    ProseCounterRequest,
    /// UE TEST LOOP PROSE PACKET COUNTER RESPONSE.
    ProseCounterResponse(ProseCounters),
    /// UE TEST LOOP MODE F SCPTM PACKET COUNTER REQUEST.
    ScptmCounterRequest,
    /// UE TEST LOOP MODE F SCPTM PACKET COUNTER RESPONSE.
    ScptmCounterResponse(u32),
    /// ACTIVATE BEAMLOCK.
    ActivateBeamlock(Beam),
    /// ACTIVATE BEAMLOCK COMPLETE.
    ActivateBeamlockComplete,
    /// DEACTIVATE BEAMLOCK.
    DeactivateBeamlock,
    /// DEACTIVATE BEAMLOCK COMPLETE.
    DeactivateBeamlockComplete,
    /// SS-RSRPB REPORT REQUEST.
    RsrpbRequest {
        /// The `MeasObjectId` to measure by.
        meas_object: u8,
    },
    /// SS-RSRPB REPORT RESPONSE.
    RsrpbResponse(RsrpbReport),
    /// NSSAI DELETE REQUEST.
    NssaiDeleteRequest(NssaiDeletion),
    /// NSSAI DELETE RESPONSE.
    NssaiDeleteResponse,
    /// SET UAI REQUEST.
    SetUaiRequest(PreferredRrcState),
    /// SET UAI RESPONSE.
    SetUaiResponse,
    /// UE TEST LOOP NR SIDELINK PACKET COUNTER REQUEST.
    SidelinkCounterRequest,
    /// UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE.
    SidelinkCounterResponse(SidelinkCounters),
    /// SET UL MESSAGE REQUEST.
    SetUlMessageRequest {
        /// Answer capability enquiries with the predefined container (TS 38.509 Annex A).
        predefined_capability: bool,
    },
    /// SET UL MESSAGE RESPONSE.
    SetUlMessageResponse,
    /// ACTIVATE POWER LIMIT REQUEST.
    ActivatePowerLimitRequest(PowerLimit),
    /// ACTIVATE POWER LIMIT RESPONSE.
    ActivatePowerLimitResponse,
    /// DEACTIVATE POWER LIMIT REQUEST.
    DeactivatePowerLimitRequest,
    /// DEACTIVATE POWER LIMIT RESPONSE.
    DeactivatePowerLimitResponse,
    /// SET MUSIM UAI REQUEST.
    SetMusimUaiRequest(MusimPreference),
    /// SET MUSIM UAI RESPONSE.
    SetMusimUaiResponse,
}

/// How many entries a list may have.
pub(crate) struct ListLimit {
    pub what: &'static str,
    pub entries: core::ops::RangeInclusive<usize>,
    pub allowed: &'static str,
}

impl ListLimit {
    pub fn check(&self, entries: usize) -> Result<(), Problem> {
        if self.entries.contains(&entries) {
            return Ok(());
        }
        Err(OutOfRange::new(self.what, entries as i64, self.allowed).into())
    }
}
