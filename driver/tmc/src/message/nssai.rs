//! The contents of NSSAI DELETE REQUEST (TS 38.509 6.7.1).

use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use crate::reader::Reader;
use crate::{DecodeError, Problem};

choices! {
    /// The access whose allowed NSSAI to delete.
    AccessType, "access type" {
        /// 3GPP access.
        ThreeGpp = 0, "3gpp";
        /// Non-3GPP access.
        NonThreeGpp = 1, "non-3gpp";
        /// 3GPP and non-3GPP access.
        Both = 2, "both";
    }
}

/// A PLMN identity. It is read from and printed as `MCC-MNC`, such as `001-01`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plmn {
    /// Three of the MCC, then three of the MNC, whose last may be [`FILLER`].
    digits: [u8; 6],
}

const FILLER: u8 = 0xf;

impl Plmn {
    fn from_digits(digits: [u8; 6]) -> Result<Self, Problem> {
        let [first @ .., last] = digits;
        if first.iter().any(|&digit| digit > 9) || (last > 9 && last != FILLER) {
            return Err(Problem::Inconsistent("the MCC or MNC has a digit that is not decimal"));
        }
        if digits == [0; 6] {
            return Err(Problem::Inconsistent("000-000 stands for all PLMNs"));
        }
        Ok(Self { digits })
    }

    fn decode(r: &mut Reader) -> Result<Option<Self>, DecodeError> {
        match r.array("PLMN identity")? {
            [0, 0, 0] => Ok(None),
            [a, b, c] => {
                let digits = [a & 0xf, a >> 4, b & 0xf, c & 0xf, c >> 4, b >> 4];
                r.check(Self::from_digits(digits)).map(Some)
            }
        }
    }

    fn octets(plmn: Option<Self>) -> [u8; 3] {
        let [mcc1, mcc2, mcc3, mnc1, mnc2, mnc3] = plmn.map_or([0; 6], |plmn| plmn.digits);
        [mcc2 << 4 | mcc1, mnc3 << 4 | mcc3, mnc2 << 4 | mnc1]
    }
}

impl FromStr for Plmn {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let (mcc, mnc) = text.split_once('-').or(text.split_at_checked(3)).unwrap_or_default();
        let given = || mcc.bytes().chain(mnc.bytes());
        if mcc.len() != 3 || !matches!(mnc.len(), 2 | 3) || !given().all(|c| c.is_ascii_digit()) {
            return Err(Problem::Inconsistent("a PLMN is MCC-MNC, such as 001-01 or 310-260"));
        }
        let mut digits = [FILLER; 6];
        digits.iter_mut().zip(given()).for_each(|(digit, c)| *digit = c - b'0');
        Self::from_digits(digits)
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, digit) in self.digits.iter().enumerate().filter(|entry| *entry.1 != FILLER) {
            write!(f, "{}{digit}", if index == 3 { "-" } else { "" })?;
        }
        Ok(())
    }
}

/// Which NSSAI to delete. A PLMN of `None` stands for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NssaiDeletion {
    /// The default configured NSSAI.
    DefaultConfigured,
    /// The configured NSSAI of a PLMN.
    Configured(Option<Plmn>),
    /// The allowed NSSAI of a PLMN and access.
    Allowed(Option<Plmn>, AccessType),
}

impl NssaiDeletion {
    pub(super) fn decode(r: &mut Reader) -> Result<Self, DecodeError> {
        let what = "delete NSSAI type";
        match r.u8(what)? & 3 {
            0 => Ok(Self::DefaultConfigured),
            1 => Ok(Self::Configured(Plmn::decode(r)?)),
            2 => Ok(Self::Allowed(Plmn::decode(r)?, r.masked(3)?)),
            code => Err(r.error(Problem::Reserved { what, code })),
        }
    }

    pub(super) fn encode(self, out: &mut Vec<u8>) {
        match self {
            Self::DefaultConfigured => out.push(0),
            Self::Configured(plmn) => out.extend([1].into_iter().chain(Plmn::octets(plmn))),
            Self::Allowed(plmn, access) => {
                out.extend([2].into_iter().chain(Plmn::octets(plmn)).chain([access.code()]));
            }
        }
    }
}
