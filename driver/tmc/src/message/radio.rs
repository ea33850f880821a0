//! The FR2 messages: beamlock, SS-RSRPB and power limit (TS 38.509 6.4, 6.5 and 6.11).

use alloc::vec::Vec;

use crate::reader::Reader;
use crate::{DecodeError, OutOfRange};

choices! {
    /// Which antenna pattern to lock.
    Beam, "beamlock function" {
        /// Tx only.
        Tx = 1, "tx";
        /// Rx only.
        Rx = 2, "rx";
        /// Tx and Rx.
        Both = 3, "both";
    }
}

bounded! {
    /// The index of an SS/PBCH block.
    SsbId(u8), "SSB ID", 0..=63;
    /// A reported SS-RSRPB, in the steps of TS 38.133 table 10.1.6.1-1.
    Rsrpb(u8), "SS-RSRPB", 0..=126;
}

impl Rsrpb {
    /// The power in dBm that the measurement is below, by at most 1 dB unless the value is 0.
    pub const fn below_dbm(self) -> i16 {
        self.get() as i16 - 156
    }
}

/// The contents of SS-RSRPB REPORT RESPONSE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RsrpbReport {
    /// The block measured.
    pub ssb: SsbId,
    /// The power on receiver branches 0 and 1.
    pub branches: [Rsrpb; 2],
}

impl RsrpbReport {
    pub(super) fn decode(r: &mut Reader) -> Result<Self, DecodeError> {
        let ssb = r.u8("SSB ID")? & 0x3f;
        let ssb = r.check(SsbId::new(ssb))?;
        let mut branch = || r.u8("SS-RSRPB").and_then(|value| r.check(Rsrpb::new(value & 0x7f)));
        Ok(Self { ssb, branches: [branch()?, branch()?] })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.ssb.get(), self.branches[0].get(), self.branches[1].get()]);
    }
}

/// A bandwidth, in steps of 50 MHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bandwidth(u8);

impl Bandwidth {
    /// A multiple of 50 from 50 to 12,750.
    pub const fn from_mhz(mhz: u32) -> Result<Self, OutOfRange> {
        if mhz == 0 || mhz > 255 * 50 || !mhz.is_multiple_of(50) {
            let allowed = "a multiple of 50 from 50 to 12750 MHz";
            return Err(OutOfRange::new("bandwidth", mhz as i64, allowed));
        }
        Ok(Self((mhz / 50) as u8))
    }

    /// The bandwidth in MHz.
    pub const fn mhz(self) -> u16 {
        self.0 as u16 * 50
    }
}

/// The contents of ACTIVATE POWER LIMIT REQUEST.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PowerLimit {
    total: Bandwidth,
    pcell: Bandwidth,
}

impl PowerLimit {
    /// The limit for a PCell that has this part of the aggregated bandwidth.
    pub const fn new(total: Bandwidth, pcell: Bandwidth) -> Result<Self, OutOfRange> {
        if pcell.0 > total.0 {
            let allowed = "at most the total aggregated bandwidth";
            return Err(OutOfRange::new("PCell bandwidth", pcell.mhz() as i64, allowed));
        }
        Ok(Self { total, pcell })
    }

    /// The total aggregated bandwidth.
    pub const fn total(self) -> Bandwidth {
        self.total
    }

    /// The PCell's bandwidth.
    pub const fn pcell(self) -> Bandwidth {
        self.pcell
    }

    /// `X_max,PCell`: by how much the PCell lowers its transmit power.
    pub fn back_off_db(self) -> f64 {
        10.0 * libm::log10(f64::from(self.total.0) / f64::from(self.pcell.0))
    }

    pub(super) fn decode(r: &mut Reader) -> Result<Self, DecodeError> {
        let mut bandwidth =
            |what| r.u8(what).and_then(|steps| r.check(Bandwidth::from_mhz(50 * u32::from(steps))));
        let limit = Self::new(bandwidth("total bandwidth")?, bandwidth("PCell bandwidth")?);
        r.check(limit)
    }

    pub(super) fn encode(self, out: &mut Vec<u8>) {
        out.extend([self.total.0, self.pcell.0]);
    }
}
