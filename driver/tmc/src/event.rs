//! What the state machine tells the application.

use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use thiserror::Error;

use crate::message::{
    Beam, Location, LoopMode, MusimPreference, NssaiDeletion, PositioningTechnology, PowerLimit,
    PreferredRrcState, Value,
};
use crate::plan::ContextId;
use crate::words::joined;
use crate::{DecodeError, Message, MessageType, Problem, Rat, Refusal, System};

/// An output of [`TestControl`](crate::TestControl).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Send this message to the system simulator.
    Tmc {
        /// The message.
        message: Message,
        /// Its encoding.
        octets: Vec<u8>,
    },
    /// One line of the response to an AT command.
    At(String),
    /// Send this user data of mode G or H.
    Uplink {
        /// Where to submit it.
        path: ReturnPath,
        /// The data.
        data: Vec<u8>,
        /// Counts the copies of one downlink SDU from 0.
        repetition: u8,
    },
    /// Mode G or H dropped one downlink SDU.
    Dropped(Discard),
    /// Uplink data waits for a connection.
    ServiceRequest,
    /// The UE around the loop must do this.
    Function(UeFunction),
    /// An input had no effect.
    Ignored(Ignored),
    /// An input took effect, but should not have been sent.
    Warning(Warning),
}

/// An input that took effect, but that a test system or a network should not have sent.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct Warning {
    /// What is wrong with it, in words that may change between releases.
    pub reason: String,
    /// The clause that it goes against.
    pub clause: &'static str,
}

impl Warning {
    /// This fault, by this clause.
    pub fn new(reason: impl Into<String>, clause: &'static str) -> Self {
        Self { reason: reason.into(), clause }
    }
}

/// Where modes G, H and I submit uplink data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReturnPath {
    /// To the EMM entity, for an ESM DATA TRANSPORT.
    Emm,
    /// To the SM-TL entity, for an SMS-SUBMIT.
    SmTl,
    /// To the RLC AM entity of SRB2 or SRB1bis.
    Rlc,
}

impl ReturnPath {
    /// `emm`, `sm-tl` or `rlc`.
    pub const fn word(self) -> &'static str {
        match self {
            Self::Emm => "emm",
            Self::SmTl => "sm-tl",
            Self::Rlc => "rlc",
        }
    }
}

/// Why mode G or H dropped an SDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Discard {
    /// The loop returns its data 0 times.
    NoRepetitions,
    /// Later data took its place in the buffer.
    Superseded,
    /// It was larger than the buffer.
    TooLong,
    /// It was held when the loop was opened.
    LoopOpened,
}

impl Discard {
    /// The reason in kebab case.
    pub const fn word(self) -> &'static str {
        match self {
            Self::NoRepetitions => "no-repetitions",
            Self::Superseded => "superseded",
            Self::TooLong => "too-long",
            Self::LoopOpened => "loop-opened",
        }
    }
}

/// Something that a test function asks of the UE around the loop.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum UeFunction {
    /// Lock the antenna pattern.
    LockBeam(Beam),
    /// Track the beam again.
    UnlockBeam,
    /// Keep the SS-RSRPB measurement of this `MeasObjectId` up to date.
    MeasureRsrpb(u8),
    /// Discard what is stored for this positioning technology.
    ResetPositioning(PositioningTechnology),
    /// Store this location.
    UpdateLocation(Location),
    /// Reset the UTC time that was calculated from GNSS.
    ResetUtcTime,
    /// Delete stored NSSAI.
    DeleteNssai(NssaiDeletion),
    /// Report this release preference in UE Assistance Information.
    SetUai(PreferredRrcState),
    /// Report these MUSIM preferences in UE Assistance Information.
    SetMusimUai(MusimPreference),
    /// Answer capability enquiries with the predefined container, or no longer.
    SetUlMessage(bool),
    /// Lower the PCell's transmit power.
    LimitPower(PowerLimit),
    /// Restore it.
    RemovePowerLimit,
    /// Transmit the sidelink on two layers, or no longer.
    SlMimo(bool),
    /// Ask for the user-plane resources of this PDU session or PDN connection, since data waits.
    RequestUserPlane(ContextId),
}

impl UeFunction {
    /// Its name in kebab case.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::LockBeam(_) => "beamlock",
            Self::UnlockBeam => "beam-unlock",
            Self::MeasureRsrpb(_) => "measure-ss-rsrpb",
            Self::ResetPositioning(_) => "reset-positioning",
            Self::UpdateLocation(_) => "update-location",
            Self::ResetUtcTime => "reset-utc-time",
            Self::DeleteNssai(_) => "delete-nssai",
            Self::SetUai(_) => "set-uai",
            Self::SetMusimUai(_) => "set-musim-uai",
            Self::SetUlMessage(_) => "set-ul-message",
            Self::LimitPower(_) => "power-limit",
            Self::RemovePowerLimit => "remove-power-limit",
            Self::SlMimo(_) => "sl-mimo",
            Self::RequestUserPlane(_) => "request-user-plane",
        }
    }

    /// Its parameters, under keys in snake case that end in their unit.
    pub fn parameters(&self) -> Vec<(&'static str, Value)> {
        match self {
            Self::UnlockBeam | Self::ResetUtcTime | Self::RemovePowerLimit => vec![],
            Self::LockBeam(beam) => vec![("beam", Value::text(beam.word()))],
            Self::MeasureRsrpb(object) => vec![("meas_object", Value::number(*object))],
            Self::ResetPositioning(technology) => {
                vec![("technology", Value::text(technology.word()))]
            }
            Self::UpdateLocation(location) => vec![
                ("latitude_deg", Value::rounded(location.latitude_degrees(), 6)),
                ("longitude_deg", Value::rounded(location.longitude_degrees(), 6)),
                ("altitude_m", Value::number(location.altitude_metres())),
                ("bearing_deg", Value::number(location.bearing.get())),
                ("speed_kmh", Value::number(location.speed.get())),
                ("tod_ms", Value::number(location.time_of_day.get())),
            ],
            Self::DeleteNssai(deletion) => deletion.parameters(),
            Self::SetUai(state) => vec![("state", Value::text(state.word()))],
            Self::SetMusimUai(MusimPreference { state, gaps }) => {
                let gaps = (!gaps.is_empty()).then(|| ("gaps", Value::Text(joined(gaps))));
                [("state", Value::text(state.word()))].into_iter().chain(gaps).collect()
            }
            Self::SetUlMessage(predefined) => vec![("predefined", Value::Flag(*predefined))],
            Self::LimitPower(limit) => vec![
                ("total_mhz", Value::number(limit.total().mhz())),
                ("pcell_mhz", Value::number(limit.pcell().mhz())),
                ("back_off_db", Value::rounded(limit.back_off_db(), 2)),
            ],
            Self::SlMimo(on) => vec![("on", Value::Flag(*on))],
            Self::RequestUserPlane(context) => vec![match context.pdn() {
                Some(pdn) => ("pdn", Value::number(pdn.get())),
                None => ("session", Value::number(context.index())),
            }],
        }
    }
}

/// An input that was malformed, or for which the standard leaves the UE's behaviour unspecified.
///
/// It got no reply and changed nothing. It usually points to a fault in the test system.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ignored {
    /// The type of the message, if the input was one and got that far.
    pub message: Option<MessageType>,
    /// Why.
    pub reason: Reason,
    /// The clause that says so, such as "TS 36.509 5.4.2.3".
    pub clause: &'static str,
}

/// Prints the message's name, if there is one, and the reason.
impl core::fmt::Display for Ignored {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        self.message.map_or(Ok(()), |message| write!(f, "{message}: "))?;
        self.reason.fmt(f)
    }
}

/// Why an input was ignored.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum Reason {
    /// It could not be decoded.
    #[error(transparent)]
    Malformed(DecodeError),
    /// Only a UE sends this message.
    #[error("wrong direction: only the UE sends this message")]
    WrongDirection,
    /// The standard in use lacks this message, mode or value.
    #[error("{what} is not defined for {}", rat.pick("NR", "LTE"))]
    OtherRat {
        /// What it lacks.
        what: &'static str,
        /// The RAT in use.
        rat: Rat,
    },
    /// There is no RRC connection.
    #[error("the UE is not in RRC_CONNECTED")]
    NotConnected,
    /// The test mode is not active.
    #[error("the test mode is not active")]
    TestModeInactive,
    /// The mode needs a bearer of this kind.
    #[error("no {0} is established")]
    NoBearer(&'static str),
    /// A loop of this mode is closed.
    #[error("a loop is already closed in mode {0}")]
    AlreadyClosed(LoopMode),
    /// The request needs this to be active.
    #[error("{0} is not active")]
    NotActive(&'static str),
    /// The function is for FR2.
    #[error("the UE is not operating in FR2")]
    NotFr2,
    /// The function is for MUSIM UEs.
    #[error("the UE is not MUSIM-capable")]
    NotMusim,
    /// The application has given no SS-RSRPB values.
    #[error("there is no SS-RSRPB measurement to report")]
    NoMeasurement,
    /// The connection was released while mode C counted a multicast MRB.
    #[error("the connection was released while mode C counts a multicast MRB")]
    MulticastReleased,
    /// Data of mode G or H exceeds the buffer of this size.
    #[error("the user data exceeds {0} octets")]
    TooLong(usize),
    /// A derived QoS rule did not fit.
    #[error("no QoS rule was derived: {0}")]
    NoDerivedRule(Refusal),
    /// The data path's counters do not make a valid response.
    #[error("the data path's counters cannot be reported: {0}")]
    BadCounters(Problem),
    /// An AT command is unknown or has bad parameters.
    #[error("AT command: {0}")]
    BadCommand(&'static str),
    /// The UE is in a system that has no TMC messages.
    #[error("no TMC message is carried in {}", .0.word().to_ascii_uppercase())]
    NotCarriedIn(System),
}
