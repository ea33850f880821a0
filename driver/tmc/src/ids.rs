//! Identities and units. Each holds the value that people quote, never its encoding.

use crate::OutOfRange;

bounded! {
    /// The `DRB-Identity` of TS 38.331 and TS 36.331.
    DrbId(u8), "DRB identity", 1..=32;
    /// A QoS flow identifier.
    Qfi(u8), "QFI", 0..=63;
    /// A PDU session identity.
    SessionId(u8), "PDU session identity", 1..=15;
    /// An EPS bearer identity.
    EpsBearerId(u8), "EPS bearer identity", 1..=15;
    /// Tells a UE's PDN connections apart. EPS has no such number, so the user chooses it.
    PdnId(u8), "PDN connection", 1..=15;
    /// The `MRB-Identity` of an NR multicast MRB.
    MrbId(u16), "MRB identity", 1..=512;
    /// The logical channel of an NR broadcast MTCH.
    BroadcastLcid(u8), "broadcast logical channel", 1..=32;
    /// An MCH's place in the `pmch-InfoList` of an MBSFN area.
    MchId(u8), "MCH identity", 0..=14;
    /// The logical channel of an LTE MTCH.
    MtchLcid(u8), "MTCH logical channel", 0..=28;
    /// A sidelink Destination Layer-2 ID, or a Group Destination ID of one octet.
    Layer2Id(u32), "destination ID", 0..=16_777_215;
    /// The nine low bits of a ProSe App Code, which are all that mode D compares.
    DiscoveryCode(u16), "ProSe App Code", 0..=511;
}

impl DrbId {
    /// The identity whose value minus one is in the five low bits.
    pub(crate) const fn from_low_bits(bits: u8) -> Self {
        Self((bits & 0x1f) + 1)
    }
}

impl Qfi {
    /// The QFI in the six low bits of an SDAP header or a like octet.
    pub const fn from_low_bits(bits: u8) -> Self {
        Self(bits & 0x3f)
    }
}

impl DiscoveryCode {
    /// The part of a longer code that mode D compares.
    pub const fn from_low_bits(code: u64) -> Self {
        Self((code & 0x1ff) as u16)
    }
}

/// The size that mode A gives uplink SDUs: whole octets, up to 12,160 bits (TS 36.509 6.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UplinkSize(u16);

impl UplinkSize {
    /// Nothing is returned.
    pub const ZERO: Self = Self(0);
    /// The largest size.
    pub const MAX: Self = Self(1520);

    /// A size in octets.
    pub const fn from_octets(octets: u32) -> Result<Self, OutOfRange> {
        if octets > Self::MAX.0 as u32 {
            return Err(OutOfRange::new("uplink size", octets as i64, "0 to 1520 octets"));
        }
        Ok(Self(octets as u16))
    }

    /// A size in bits, as CLOSE UE TEST LOOP gives it.
    pub const fn from_bits(bits: u32) -> Result<Self, OutOfRange> {
        if bits > Self::MAX.bits() as u32 || !bits.is_multiple_of(8) {
            let allowed = "a multiple of 8 from 0 to 12160 bits";
            return Err(OutOfRange::new("uplink size", bits as i64, allowed));
        }
        Ok(Self(bits as u16 / 8))
    }

    /// The size in octets.
    pub const fn octets(self) -> u16 {
        self.0
    }

    /// The size in bits.
    pub const fn bits(self) -> u16 {
        self.0 * 8
    }
}
