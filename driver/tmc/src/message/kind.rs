//! The table of message types.

use core::fmt;

use super::Message;
use crate::Rat;

/// Who sends a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// The system simulator.
    ToUe,
    /// The UE.
    FromUe,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::ToUe { "SS to UE" } else { "UE to SS" })
    }
}

macro_rules! message_types {
    ($($variant:ident = $code:literal, $direction:ident, $(nr $nr:literal)? $(lte $lte:literal)?,
        $word:literal, $name:literal;)+) => {
        /// A message without its contents.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum MessageType {
            $(#[doc = concat!($name, ".")] $variant = $code,)+
        }

        impl MessageType {
            /// Every type, in the order of their codes.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The type that has this code.
            pub const fn from_code(code: u8) -> Option<Self> {
                match code {
                    $($code => Some(Self::$variant),)+
                    _ => None,
                }
            }

            /// The standard's name, in capitals.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }

            /// The first word of the form in words.
            pub const fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }

            /// Who sends it.
            pub const fn direction(self) -> Direction {
                match self {
                    $(Self::$variant => Direction::$direction,)+
                }
            }

            const fn own_clause(self, rat: Rat) -> Option<&'static str> {
                match (self, rat) {
                    $($((Self::$variant, Rat::Nr) => Some(concat!("TS 38.509 ", $nr)),)?)+
                    $($((Self::$variant, Rat::Lte) => Some(concat!("TS 36.509 ", $lte)),)?)+
                    _ => None,
                }
            }
        }

        impl Message {
            /// Its type.
            pub const fn message_type(&self) -> MessageType {
                match self {
                    $(Self::$variant { .. } => MessageType::$variant,)+
                }
            }
        }
    };
}

message_types! {
    CloseLoop = 0x80, ToUe, nr "6.3.1" lte "6.1",
        "close", "CLOSE UE TEST LOOP";
    CloseLoopComplete = 0x81, FromUe, nr "6.3.2" lte "6.2",
        "close-complete", "CLOSE UE TEST LOOP COMPLETE";
    OpenLoop = 0x82, ToUe, nr "6.3.3" lte "6.3",
        "open", "OPEN UE TEST LOOP";
    OpenLoopComplete = 0x83, FromUe, nr "6.3.4" lte "6.4",
        "open-complete", "OPEN UE TEST LOOP COMPLETE";
    ActivateTestMode = 0x84, ToUe, nr "6.2.1" lte "6.5",
        "activate", "ACTIVATE TEST MODE";
    ActivateTestModeComplete = 0x85, FromUe, nr "6.2.2" lte "6.6",
        "activate-complete", "ACTIVATE TEST MODE COMPLETE";
    DeactivateTestMode = 0x86, ToUe, nr "6.2.3" lte "6.7",
        "deactivate", "DEACTIVATE TEST MODE";
    DeactivateTestModeComplete = 0x87, FromUe, nr "6.2.4" lte "6.8",
        "deactivate-complete", "DEACTIVATE TEST MODE COMPLETE";
    ResetPositioning = 0x88, ToUe, nr "6.6.1" lte "6.9",
        "reset-positioning", "RESET UE POSITIONING STORED INFORMATION";
    MbmsCounterRequest = 0x89, ToUe, nr "6.12.1" lte "6.10",
        "mbms-counter-request", "UE TEST LOOP MODE C MBMS PACKET COUNTER REQUEST";
    MbmsCounterResponse = 0x8a, FromUe, nr "6.12.2" lte "6.11",
        "mbms-counter-response", "UE TEST LOOP MODE C MBMS PACKET COUNTER RESPONSE";
    UpdateLocation = 0x8b, ToUe, nr "6.6.2" lte "6.12",
        "update-location", "UPDATE UE LOCATION INFORMATION";
    ProseCounterRequest = 0x8c, ToUe, lte "6.13",
        "prose-counter-request", "UE TEST LOOP PROSE PACKET COUNTER REQUEST";
    ProseCounterResponse = 0x8d, FromUe, lte "6.14",
        "prose-counter-response", "UE TEST LOOP PROSE PACKET COUNTER RESPONSE";
    ScptmCounterRequest = 0x8e, ToUe, lte "6.15",
        "scptm-counter-request", "UE TEST LOOP MODE F SCPTM PACKET COUNTER REQUEST";
    ScptmCounterResponse = 0x8f, FromUe, lte "6.16",
        "scptm-counter-response", "UE TEST LOOP MODE F SCPTM PACKET COUNTER RESPONSE";
    ActivateBeamlock = 0xa0, ToUe, nr "6.4.1",
        "activate-beamlock", "ACTIVATE BEAMLOCK";
    ActivateBeamlockComplete = 0xa1, FromUe, nr "6.4.2",
        "activate-beamlock-complete", "ACTIVATE BEAMLOCK COMPLETE";
    DeactivateBeamlock = 0xa2, ToUe, nr "6.4.3",
        "deactivate-beamlock", "DEACTIVATE BEAMLOCK";
    DeactivateBeamlockComplete = 0xa3, FromUe, nr "6.4.4",
        "deactivate-beamlock-complete", "DEACTIVATE BEAMLOCK COMPLETE";
    RsrpbRequest = 0xa4, ToUe, nr "6.5.1",
        "ss-rsrpb-request", "SS-RSRPB REPORT REQUEST";
    RsrpbResponse = 0xa5, FromUe, nr "6.5.2",
        "ss-rsrpb-response", "SS-RSRPB REPORT RESPONSE";
    NssaiDeleteRequest = 0xa6, ToUe, nr "6.7.1",
        "nssai-delete-request", "NSSAI DELETE REQUEST";
    NssaiDeleteResponse = 0xa7, FromUe, nr "6.7.2",
        "nssai-delete-response", "NSSAI DELETE RESPONSE";
    SetUaiRequest = 0xa8, ToUe, nr "6.8.1",
        "set-uai-request", "SET UAI REQUEST";
    SetUaiResponse = 0xa9, FromUe, nr "6.8.2",
        "set-uai-response", "SET UAI RESPONSE";
    SidelinkCounterRequest = 0xaa, ToUe, nr "6.9.1",
        "sidelink-counter-request", "UE TEST LOOP NR SIDELINK PACKET COUNTER REQUEST";
    SidelinkCounterResponse = 0xab, FromUe, nr "6.9.2",
        "sidelink-counter-response", "UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE";
    SetUlMessageRequest = 0xac, ToUe, nr "6.10.1" lte "6.19.1",
        "set-ul-message-request", "SET UL MESSAGE REQUEST";
    SetUlMessageResponse = 0xad, FromUe, nr "6.10.2" lte "6.19.2",
        "set-ul-message-response", "SET UL MESSAGE RESPONSE";
    ActivatePowerLimitRequest = 0xae, ToUe, nr "6.11.1",
        "activate-power-limit-request", "ACTIVATE POWER LIMIT REQUEST";
    ActivatePowerLimitResponse = 0xaf, FromUe, nr "6.11.2",
        "activate-power-limit-response", "ACTIVATE POWER LIMIT RESPONSE";
    DeactivatePowerLimitRequest = 0xb0, ToUe, nr "6.11.3",
        "deactivate-power-limit-request", "DEACTIVATE POWER LIMIT REQUEST";
    DeactivatePowerLimitResponse = 0xb1, FromUe, nr "6.11.4",
        "deactivate-power-limit-response", "DEACTIVATE POWER LIMIT RESPONSE";
    SetMusimUaiRequest = 0xb2, ToUe, nr "6.13.1",
        "set-musim-uai-request", "SET MUSIM UAI REQUEST";
    SetMusimUaiResponse = 0xb3, FromUe, nr "6.13.2",
        "set-musim-uai-response", "SET MUSIM UAI RESPONSE";
}

impl MessageType {
    /// The second octet of the message.
    pub const fn code(self) -> u8 {
        self as u8
    }

    /// Whether this RAT's standard has the message.
    pub const fn is_defined_for(self, rat: Rat) -> bool {
        self.own_clause(rat).is_some()
    }

    /// The clause that defines it: in this RAT's standard if that has it, else in the other.
    pub fn clause(self, rat: Rat) -> &'static str {
        [rat, Rat::Nr, Rat::Lte].into_iter().find_map(|rat| self.own_clause(rat)).unwrap_or("")
    }

    /// The message of this type, if the type says all of it.
    pub(crate) const fn bare_message(self) -> Option<Message> {
        Some(match self {
            Self::CloseLoopComplete => Message::CloseLoopComplete,
            Self::OpenLoop => Message::OpenLoop,
            Self::OpenLoopComplete => Message::OpenLoopComplete,
            Self::ActivateTestModeComplete => Message::ActivateTestModeComplete,
            Self::DeactivateTestMode => Message::DeactivateTestMode,
            Self::DeactivateTestModeComplete => Message::DeactivateTestModeComplete,
            Self::MbmsCounterRequest => Message::MbmsCounterRequest,
            Self::ProseCounterRequest => Message::ProseCounterRequest,
            Self::ScptmCounterRequest => Message::ScptmCounterRequest,
            Self::ActivateBeamlockComplete => Message::ActivateBeamlockComplete,
            Self::DeactivateBeamlock => Message::DeactivateBeamlock,
            Self::DeactivateBeamlockComplete => Message::DeactivateBeamlockComplete,
            Self::NssaiDeleteResponse => Message::NssaiDeleteResponse,
            Self::SetUaiResponse => Message::SetUaiResponse,
            Self::SidelinkCounterRequest => Message::SidelinkCounterRequest,
            Self::SetUlMessageResponse => Message::SetUlMessageResponse,
            Self::ActivatePowerLimitResponse => Message::ActivatePowerLimitResponse,
            Self::DeactivatePowerLimitRequest => Message::DeactivatePowerLimitRequest,
            Self::DeactivatePowerLimitResponse => Message::DeactivatePowerLimitResponse,
            Self::SetMusimUaiResponse => Message::SetMusimUaiResponse,
            _ => return None,
        })
    }
}

impl Message {
    /// The standard's name, such as "CLOSE UE TEST LOOP".
    pub const fn name(&self) -> &'static str {
        self.message_type().name()
    }
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
