//! The contents of CLOSE UE TEST LOOP (TS 36.509 6.1, TS 38.509 6.3.1).

use alloc::vec::Vec;
use core::time::Duration;

use super::ListLimit;
use crate::plan::{MAX_DISCOVERY_CODES, MAX_MONITORED_IDS, SidelinkForm};
use crate::reader::Reader;
use crate::{
    BroadcastLcid, DecodeError, DiscoveryCode, Drb, Layer2Id, MbsBearer, MchId, MrbId, MtchLcid,
    OutOfRange, Problem, Rat, UplinkSize,
};

const SCALINGS: ListLimit =
    ListLimit { what: "number of LB setups", entries: 0..=8, allowed: "at most 8" };
const CODES: ListLimit = ListLimit {
    what: "number of monitored codes",
    entries: 0..=MAX_DISCOVERY_CODES,
    allowed: "at most 400",
};
pub(crate) const IDS: ListLimit = ListLimit {
    what: "number of monitored IDs",
    entries: 0..=MAX_MONITORED_IDS,
    allowed: "at most 16",
};

choices! {
    /// A UE test loop mode.
    LoopMode, "UE test loop mode" {
        /// A.
        A = 0, "a";
        /// B.
        B = 1, "b";
        /// C.
        C = 2, "c";
        /// D.
        D = 3, "d";
        /// E.
        E = 4, "e";
        /// F.
        F = 5, "f";
        /// G.
        G = 6, "g";
        /// H.
        H = 7, "h";
        /// I.
        I = 8, "i";
    }
}

impl LoopMode {
    /// Whether this RAT's standard has the mode. NR has A, B, C and E.
    pub const fn is_defined_for(self, rat: Rat) -> bool {
        matches!(rat, Rat::Lte) || matches!(self, Self::A | Self::B | Self::C | Self::E)
    }
}

bounded! {
    /// How often modes G and H return each piece of data.
    Repetitions(u8), "number of repetitions", 0..=127;
}

/// The delay of mode B, G or H.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Seconds(pub u8);

impl From<Seconds> for Duration {
    fn from(seconds: Seconds) -> Self {
        Self::from_secs(seconds.0.into())
    }
}

/// An LB Setup DRB IE: the size that mode A gives one DRB's uplink SDUs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scaling {
    /// The DRB.
    pub drb: Drb,
    /// The size.
    pub size: UplinkSize,
}

/// What mode D does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DiscoveryAction {
    /// Count discovery messages, those of these codes apart.
    Monitor(Vec<DiscoveryCode>),
    /// Send a discovery message in each period.
    Announce,
}

/// What mode E does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SidelinkAction {
    /// Count packets, those of these destinations apart.
    Receive(Vec<Layer2Id>),
    /// Send a packet in each period.
    Transmit,
    /// Send it on two layers. NR only.
    TransmitMimo,
}

/// The set-up of modes G and H.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ControlPlaneSetup {
    /// Return data as an RLC SDU of the SRB, and not through the EMM or SM-TL entity.
    pub as_rlc_sdu: bool,
    /// How often to return it.
    pub repetitions: Repetitions,
    /// `T_delay_modeGH`.
    pub delay: Seconds,
}

/// A loop mode with its set-up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoopSetup {
    /// Return SDUs on their own DRB, scaling those of up to eight DRBs.
    A(Vec<Scaling>),
    /// Return SDUs by the uplink rules, after `T_delay_modeB`.
    B(Seconds),
    /// Count the packets of an NR MRB or an LTE MTCH.
    C(MbsBearer),
    /// ProSe Direct Discovery.
    D(DiscoveryAction),
    /// Sidelink communication.
    E(SidelinkForm, SidelinkAction),
    /// Count the packets of the SC-MTCH that has this g-RNTI.
    F(u16),
    /// Return the user data of ESM DATA TRANSPORT.
    G(ControlPlaneSetup),
    /// Return the user data of SMS.
    H(ControlPlaneSetup),
    /// Return the IP packets of ESM DATA TRANSPORT by the uplink TFTs.
    I,
}

impl LoopSetup {
    /// Its mode.
    pub const fn mode(&self) -> LoopMode {
        match self {
            Self::A(_) => LoopMode::A,
            Self::B(_) => LoopMode::B,
            Self::C(_) => LoopMode::C,
            Self::D(_) => LoopMode::D,
            Self::E(..) => LoopMode::E,
            Self::F(_) => LoopMode::F,
            Self::G(_) => LoopMode::G,
            Self::H(_) => LoopMode::H,
            Self::I => LoopMode::I,
        }
    }

    pub(super) fn decode(r: &mut Reader, rat: Rat) -> Result<Self, DecodeError> {
        Ok(match r.masked(0x0f)? {
            LoopMode::A => Self::A(decode_scalings(r, rat)?),
            LoopMode::B => Self::B(Seconds(r.u8("IP PDU delay")?)),
            LoopMode::C => Self::C(decode_bearer(r, rat)?),
            LoopMode::D => Self::D(decode_discovery(r)?),
            LoopMode::E => decode_sidelink(r, rat)?,
            LoopMode::F => Self::F(u16::from_le_bytes(r.array("SC-MTCH ID")?)),
            LoopMode::G => Self::G(decode_control_plane(r)?),
            LoopMode::H => Self::H(decode_control_plane(r)?),
            LoopMode::I => Self::I,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>, rat: Rat) -> Result<(), Problem> {
        out.push(self.mode().code());
        match self {
            Self::A(scalings) => encode_scalings(scalings, out, rat)?,
            Self::B(delay) => out.push(delay.0),
            Self::C(bearer) => encode_bearer(*bearer, out, rat)?,
            Self::D(action) => encode_discovery(action, out)?,
            Self::E(form, action) => encode_sidelink(*form, action, out, rat)?,
            Self::F(g_rnti) => out.extend(g_rnti.to_le_bytes()),
            Self::G(setup) | Self::H(setup) => {
                out.extend([
                    u8::from(setup.as_rlc_sdu) << 7 | setup.repetitions.get(),
                    setup.delay.0,
                ]);
            }
            Self::I => {}
        }
        Ok(())
    }
}

fn decode_scalings(r: &mut Reader, rat: Rat) -> Result<Vec<Scaling>, DecodeError> {
    let mut list = r.length_value("LB setup list")?;
    list.check(SCALINGS.check(list.remaining() / 3))?;
    let mut scalings = Vec::with_capacity(list.remaining() / 3);
    while list.remaining() > 0 {
        let bits = list.u16("uplink PDCP SDU size")?;
        let size = list.check(UplinkSize::from_bits(bits.into()))?;
        // Q5 is a reserved bit in TS 36.509.
        let drb = Drb::from_index(list.u8("DRB identity")? & rat.pick(0x3f, 0x1f));
        scalings.push(Scaling { drb, size });
    }
    Ok(scalings)
}

fn encode_scalings(scalings: &[Scaling], out: &mut Vec<u8>, rat: Rat) -> Result<(), Problem> {
    SCALINGS.check(scalings.len())?;
    out.push(3 * scalings.len() as u8);
    for Scaling { drb, size } in scalings {
        if (rat, drb.rat) == (Rat::Lte, Rat::Nr) {
            return Err(Problem::Inconsistent("the LTE form of mode A cannot name an NR DRB"));
        }
        out.extend(size.bits().to_be_bytes());
        out.push(drb.index());
    }
    Ok(())
}

fn decode_bearer(r: &mut Reader, rat: Rat) -> Result<MbsBearer, DecodeError> {
    if rat == Rat::Lte {
        let area = r.u8("MBSFN area identity")?;
        let mch = r.u8("MCH identity")? & 0x0f;
        let mch = r.check(MchId::new(mch))?;
        let lcid = r.u8("logical channel identity")? & 0x1f;
        return Ok(MbsBearer::Mtch { area, mch, lcid: r.check(MtchLcid::new(lcid))? });
    }
    let broadcast = r.u8("MRB ID")? & 1 == 1;
    let identity = r.u16("MRB ID")? >> 7;
    r.check(if broadcast {
        BroadcastLcid::new((identity & 0x1f) as u8 + 1).map(MbsBearer::Broadcast)
    } else {
        MrbId::new(identity + 1).map(MbsBearer::Multicast)
    })
}

fn encode_bearer(bearer: MbsBearer, out: &mut Vec<u8>, rat: Rat) -> Result<(), Problem> {
    let mrb = |broadcast: u8, identity: u16| {
        let [high, low] = ((identity - 1) << 7).to_be_bytes();
        [broadcast, high, low]
    };
    out.extend(match (rat, bearer) {
        (Rat::Nr, MbsBearer::Multicast(id)) => mrb(0, id.get()),
        (Rat::Nr, MbsBearer::Broadcast(lcid)) => mrb(1, lcid.get().into()),
        (Rat::Lte, MbsBearer::Mtch { area, mch, lcid }) => [area, mch.get(), lcid.get()],
        _ => return Err(Problem::Inconsistent("mode C counts an MRB in NR, and an MTCH in LTE")),
    });
    Ok(())
}

fn decode_discovery(r: &mut Reader) -> Result<DiscoveryAction, DecodeError> {
    let mut setup = r.long_length_value("mode D setup")?;
    setup.check(CODES.check(setup.remaining().saturating_sub(1) / 2))?;
    if setup.u8("choice of announce or monitor")? & 1 == 1 {
        return Ok(DiscoveryAction::Announce);
    }
    let mut codes = Vec::with_capacity(setup.remaining() / 2);
    while setup.remaining() > 0 {
        let code = u16::from_le_bytes(setup.array("ProSe App Code")?);
        codes.push(DiscoveryCode::from_low_bits(code.into()));
    }
    Ok(DiscoveryAction::Monitor(codes))
}

fn encode_discovery(action: &DiscoveryAction, out: &mut Vec<u8>) -> Result<(), Problem> {
    let (announce, codes) = match action {
        DiscoveryAction::Monitor(codes) => (0, codes.as_slice()),
        DiscoveryAction::Announce => (1, [].as_slice()),
    };
    CODES.check(codes.len())?;
    out.extend((1 + 2 * codes.len() as u16).to_be_bytes());
    out.push(announce);
    out.extend(codes.iter().flat_map(|code| code.get().to_le_bytes()));
    Ok(())
}

const fn id_octets(form: SidelinkForm) -> usize {
    if matches!(form, SidelinkForm::LteProse) { 1 } else { 3 }
}

fn decode_sidelink(r: &mut Reader, rat: Rat) -> Result<LoopSetup, DecodeError> {
    let mut setup = r.length_value("mode E setup")?;
    let flags = setup.u8("choice of transmit or receive")?;
    let (e0, e1) = (flags & 1 != 0, flags & 2 != 0);
    let form =
        rat.pick(SidelinkForm::Nr, if e1 { SidelinkForm::LteV2x } else { SidelinkForm::LteProse });
    setup.check(IDS.check(setup.remaining() / id_octets(form)))?;
    if e0 {
        let mimo = e1 && rat == Rat::Nr;
        let action = if mimo { SidelinkAction::TransmitMimo } else { SidelinkAction::Transmit };
        return Ok(LoopSetup::E(form, action));
    }
    let mut ids = Vec::new();
    while setup.remaining() > 0 {
        let id = match form {
            SidelinkForm::LteProse => setup.u8("Group Destination ID")?.into(),
            _ => setup.u24("Destination Layer-2 ID")?,
        };
        ids.push(setup.check(Layer2Id::new(id))?);
    }
    Ok(LoopSetup::E(form, SidelinkAction::Receive(ids)))
}

fn encode_sidelink(
    form: SidelinkForm,
    action: &SidelinkAction,
    out: &mut Vec<u8>,
    rat: Rat,
) -> Result<(), Problem> {
    if (form == SidelinkForm::Nr) != (rat == Rat::Nr) {
        return Err(Problem::Inconsistent("the mode E setup has the form of the other RAT"));
    }
    let (flags, ids) = match action {
        SidelinkAction::Receive(ids) => (0, ids.as_slice()),
        SidelinkAction::Transmit => (1, [].as_slice()),
        SidelinkAction::TransmitMimo if rat == Rat::Nr => (3, [].as_slice()),
        SidelinkAction::TransmitMimo => return Err(Problem::Inconsistent("LTE has no SL-MIMO")),
    };
    IDS.check(ids.len())?;
    let octets = id_octets(form);
    out.extend([
        (1 + octets * ids.len()) as u8,
        flags | u8::from(form == SidelinkForm::LteV2x) << 1,
    ]);
    for id in ids.iter().map(|id| id.get()) {
        if octets == 1 && id > 255 {
            return Err(OutOfRange::new("Group Destination ID", id.into(), "0 to 255").into());
        }
        out.extend(&id.to_be_bytes()[4 - octets..]);
    }
    Ok(())
}

fn decode_control_plane(r: &mut Reader) -> Result<ControlPlaneSetup, DecodeError> {
    let first = r.u8("operation mode and repetitions")?;
    Ok(ControlPlaneSetup {
        as_rlc_sdu: first & 0x80 != 0,
        repetitions: r.check(Repetitions::new(first & 0x7f))?,
        delay: Seconds(r.u8("uplink data delay")?),
    })
}
