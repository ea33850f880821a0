//! The bearers and channels that SDUs travel on.

use core::fmt;

use crate::{
    BroadcastLcid, DiscoveryCode, DrbId, EpsBearerId, Layer2Id, MchId, MrbId, MtchLcid, OutOfRange,
    Qfi,
};

/// A radio access technology, and with it the standard that applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rat {
    /// E-UTRA: TS 36.509.
    Lte,
    /// NR: TS 38.509.
    #[default]
    Nr,
}

impl Rat {
    /// `lte` or `nr`.
    pub const fn word(self) -> &'static str {
        match self {
            Self::Lte => "lte",
            Self::Nr => "nr",
        }
    }

    pub(crate) fn pick<T>(self, nr: T, lte: T) -> T {
        if self == Self::Nr { nr } else { lte }
    }
}

impl fmt::Display for Rat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.word())
    }
}

/// A radio access system that mode B can go on in (TS 36.509 5.4.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum System {
    /// NR.
    #[default]
    Nr,
    /// E-UTRA.
    Lte,
    /// UTRA.
    Utra,
    /// GSM/GPRS.
    Gsm,
    /// CDMA2000.
    Cdma2000,
}

impl System {
    /// Every system.
    pub const ALL: &[Self] = &[Self::Nr, Self::Lte, Self::Utra, Self::Gsm, Self::Cdma2000];

    /// `nr`, `lte`, `utra`, `gsm` or `cdma2000`.
    pub const fn word(self) -> &'static str {
        match self {
            Self::Nr => "nr",
            Self::Lte => "lte",
            Self::Utra => "utra",
            Self::Gsm => "gsm",
            Self::Cdma2000 => "cdma2000",
        }
    }

    /// The RAT whose standard applies, and whose DRBs stand for the system's radio bearers.
    pub const fn rat(self) -> Rat {
        if matches!(self, Self::Nr) { Rat::Nr } else { Rat::Lte }
    }

    /// Whether it carries TMC messages.
    pub const fn carries_tmc(self) -> bool {
        matches!(self, Self::Nr | Self::Lte)
    }
}

/// A data radio bearer. An E-UTRA and an NR DRB of one number are different bearers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Drb {
    /// Whose DRB it is.
    pub rat: Rat,
    /// Its number.
    pub id: DrbId,
}

impl Drb {
    /// The DRB of this number, 1 to 32.
    pub const fn new(rat: Rat, id: u8) -> Result<Self, OutOfRange> {
        match DrbId::new(id) {
            Ok(id) => Ok(Self { rat, id }),
            Err(error) => Err(error),
        }
    }

    /// The NR DRB of this number.
    pub const fn nr(id: u8) -> Result<Self, OutOfRange> {
        Self::new(Rat::Nr, id)
    }

    /// The E-UTRA DRB of this number.
    pub const fn lte(id: u8) -> Result<Self, OutOfRange> {
        Self::new(Rat::Lte, id)
    }

    /// Bits Q5 to Q0 of TS 38.509 6.3.1: 0 to 31 for E-UTRA, 32 to 63 for NR.
    pub const fn index(self) -> u8 {
        (self.id.get() - 1) | if matches!(self.rat, Rat::Nr) { 0x20 } else { 0 }
    }

    /// The DRB whose [`index`](Self::index) is in the six low bits.
    pub const fn from_index(index: u8) -> Self {
        let rat = if index & 0x20 == 0 { Rat::Lte } else { Rat::Nr };
        Self { rat, id: DrbId::from_low_bits(index) }
    }
}

impl fmt::Display for Drb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rat = if self.rat == Rat::Nr { "NR" } else { "E-UTRA" };
        write!(f, "{rat} DRB {}", self.id)
    }
}

/// What an uplink packet filter selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Flow {
    /// A QoS flow of a PDU session.
    Qos(Qfi),
    /// An EPS bearer.
    Eps(EpsBearerId),
}

impl Flow {
    /// The QFI or the EPS bearer identity.
    pub const fn number(self) -> u8 {
        match self {
            Self::Qos(qfi) => qfi.get(),
            Self::Eps(bearer) => bearer.get(),
        }
    }
}

/// A multicast or broadcast bearer, whose packets modes C and F count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum MbsBearer {
    /// An NR multicast MRB.
    Multicast(MrbId),
    /// An NR broadcast MRB.
    Broadcast(BroadcastLcid),
    /// An LTE MTCH.
    Mtch {
        /// The MBSFN area.
        area: u8,
        /// The MCH within it.
        mch: MchId,
        /// The logical channel within that.
        lcid: MtchLcid,
    },
    /// The LTE SC-MTCH of this g-RNTI.
    ScMtch(u16),
}

/// Prints the form that scenarios use, such as `mtch=1/0/3`.
impl fmt::Display for MbsBearer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Multicast(id) => write!(f, "multicast={id}"),
            Self::Broadcast(lcid) => write!(f, "broadcast={lcid}"),
            Self::Mtch { area, mch, lcid } => write!(f, "mtch={area}/{mch}/{lcid}"),
            Self::ScMtch(g_rnti) => write!(f, "g-rnti={g_rnti}"),
        }
    }
}

/// Where a downlink SDU arrives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Source {
    /// On a DRB, with the fields of its SDAP header (TS 37.324 6.2.2.2).
    Drb {
        /// The bearer.
        drb: Drb,
        /// The QoS flow, if the SDU came with a header.
        qfi: Option<Qfi>,
        /// Map the flow to this DRB in the uplink too.
        rdi: bool,
        /// Derive an uplink QoS rule from this packet.
        rqi: bool,
    },
    /// On a multicast or broadcast bearer.
    Mbs(MbsBearer),
    /// A sidelink SDU for this destination.
    Stch(Layer2Id),
    /// A sidelink control block, which need not name a destination.
    Pscch(Option<Layer2Id>),
    /// A sidelink transport block for this destination.
    Pssch(Layer2Id),
    /// A discovery message.
    Discovery(DiscoveryCode),
    /// The user data container of an ESM DATA TRANSPORT.
    Esm,
    /// The TP-User-Data of an SMS-DELIVER.
    Sms,
}

/// Prints the form that scenarios use, such as `drb=1 rat=nr qfi=5 rqi`.
impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Drb { drb, qfi, rdi, rqi } => {
                write!(f, "drb={} rat={}", drb.id, drb.rat)?;
                qfi.map_or(Ok(()), |qfi| write!(f, " qfi={qfi}"))?;
                write!(f, "{}{}", if *rdi { " rdi" } else { "" }, if *rqi { " rqi" } else { "" })
            }
            Self::Mbs(bearer) => bearer.fmt(f),
            Self::Stch(id) => write!(f, "stch={id}"),
            Self::Pscch(Some(id)) => write!(f, "pscch={id}"),
            Self::Pscch(None) => f.write_str("pscch"),
            Self::Pssch(id) => write!(f, "pssch={id}"),
            Self::Discovery(code) => write!(f, "discovery={code}"),
            Self::Esm => f.write_str("esm"),
            Self::Sms => f.write_str("sms"),
        }
    }
}

/// On this DRB, with no SDAP header.
impl From<Drb> for Source {
    fn from(drb: Drb) -> Self {
        Self::Drb { drb, qfi: None, rdi: false, rqi: false }
    }
}

impl From<MbsBearer> for Source {
    fn from(bearer: MbsBearer) -> Self {
        Self::Mbs(bearer)
    }
}
