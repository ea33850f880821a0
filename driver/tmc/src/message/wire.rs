//! A message's octets: the header, and the choice of what follows it.

use alloc::vec::Vec;

use super::{
    Location, LoopSetup, Message, MessageType, MusimPreference, NssaiDeletion, PowerLimit,
    ProseCounters, RsrpbReport, SidelinkCounters,
};
use crate::reader::Reader;
use crate::{DecodeError, Problem, Rat};

/// Skip indicator 0, and the protocol discriminator of test messages (TS 24.007 11.2.3.1).
const HEADER: u8 = 0x0f;

impl Message {
    /// Reads a message of either direction.
    pub fn decode(octets: &[u8], rat: Rat) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(octets, rat.pick("TS 38.509 6.1", "TS 36.509 6"));
        let first = reader.u8("protocol discriminator")?;
        if first & 0x0f != HEADER {
            return Err(reader.error(Problem::NotTmc(first & 0x0f)));
        }
        if first != HEADER {
            return Err(reader.error(Problem::SkipIndicator(first >> 4)));
        }
        let code = reader.u8("message type")?;
        let kind = reader.check(MessageType::from_code(code).ok_or(Problem::UnknownType(code)))?;
        reader.clause = kind.clause(rat);
        Self::decode_contents(kind, &mut reader, rat)
    }

    fn decode_contents(kind: MessageType, r: &mut Reader, rat: Rat) -> Result<Self, DecodeError> {
        use MessageType as Type;
        Ok(match kind {
            Type::CloseLoop => Self::CloseLoop(LoopSetup::decode(r, rat)?),
            Type::ActivateTestMode => Self::ActivateTestMode(r.masked(0x0f)?),
            Type::ResetPositioning => Self::ResetPositioning(r.masked(0xff)?),
            Type::MbmsCounterResponse => Self::MbmsCounterResponse(r.u32("packet counter")?),
            Type::UpdateLocation => Self::UpdateLocation(Location::decode(r)?),
            Type::ProseCounterResponse => Self::ProseCounterResponse(ProseCounters::decode(r)?),
            Type::ScptmCounterResponse => Self::ScptmCounterResponse(r.u32("packet counter")?),
            Type::ActivateBeamlock => Self::ActivateBeamlock(r.masked(0x03)?),
            Type::RsrpbRequest => Self::RsrpbRequest { meas_object: r.u8("measurement config")? },
            Type::RsrpbResponse => Self::RsrpbResponse(RsrpbReport::decode(r)?),
            Type::NssaiDeleteRequest => Self::NssaiDeleteRequest(NssaiDeletion::decode(r)?),
            Type::SetUaiRequest => Self::SetUaiRequest(r.masked(0x03)?),
            Type::SidelinkCounterResponse => {
                Self::SidelinkCounterResponse(SidelinkCounters::decode(r, true)?)
            }
            Type::SetUlMessageRequest => Self::SetUlMessageRequest {
                predefined_capability: r.u8("choice of UE capability")? & 1 == 1,
            },
            Type::ActivatePowerLimitRequest => {
                Self::ActivatePowerLimitRequest(PowerLimit::decode(r)?)
            }
            Type::SetMusimUaiRequest => Self::SetMusimUaiRequest(MusimPreference::decode(r)?),
            bare => r.check(bare.bare_message().ok_or(Problem::UnknownType(bare.code())))?,
        })
    }

    /// Writes the message, which [`decode`](Self::decode) then reads back unchanged.
    ///
    /// It fails if a list is too long, or a set-up has the form of the other RAT.
    pub fn encode(&self, rat: Rat) -> Result<Vec<u8>, Problem> {
        let mut out = Vec::with_capacity(32);
        out.extend([HEADER, self.message_type().code()]);
        match self {
            Self::CloseLoop(setup) => setup.encode(&mut out, rat)?,
            Self::ActivateTestMode(mode) => out.push(mode.code()),
            Self::ResetPositioning(technology) => out.push(technology.code()),
            Self::MbmsCounterResponse(count) | Self::ScptmCounterResponse(count) => {
                out.extend(count.to_be_bytes());
            }
            Self::UpdateLocation(location) => location.encode(&mut out),
            Self::ProseCounterResponse(counters) => counters.encode(&mut out)?,
            Self::ActivateBeamlock(beam) => out.push(beam.code()),
            Self::RsrpbRequest { meas_object } => out.push(*meas_object),
            Self::RsrpbResponse(report) => report.encode(&mut out),
            Self::NssaiDeleteRequest(deletion) => deletion.encode(&mut out),
            Self::SetUaiRequest(state) => out.push(state.code()),
            Self::SidelinkCounterResponse(counters) => counters.encode(&mut out, true)?,
            Self::SetUlMessageRequest { predefined_capability } => {
                out.push((*predefined_capability).into());
            }
            Self::ActivatePowerLimitRequest(limit) => limit.encode(&mut out),
            Self::SetMusimUaiRequest(preference) => preference.encode(&mut out)?,
            _ => {}
        }
        Ok(out)
    }
}
