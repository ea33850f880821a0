//! The SDU sizes that `--sizes` names.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};
use ueloop_abi::MAX_SDU_OCTETS;

/// The simple IMIX: IP packets of 40, 576 and 1,500 octets, seven to four to one, spread out.
const IMIX: [usize; 12] = [40, 576, 40, 40, 576, 40, 1500, 40, 576, 40, 576, 40];

/// The sizes of the SDUs of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Size {
    /// All have this many octets.
    Fixed(usize),
    /// 40, 576 and 1,500 octets, seven to four to one.
    Imix,
}

impl Size {
    /// The sizes in the order in which they repeat.
    pub(super) fn cycle(&self) -> &[usize] {
        match self {
            Self::Fixed(octets) => std::slice::from_ref(octets),
            Self::Imix => &IMIX,
        }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(octets) => octets.fmt(f),
            Self::Imix => f.pad("imix"),
        }
    }
}

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Fixed(octets) => octets.serialize(serializer),
            Self::Imix => serializer.collect_str(self),
        }
    }
}

/// Sizes as `--sizes` spells one item of its list: `imix`, `N`, `FIRST-LAST` or `FIRST-LAST:STEP`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sizes(pub Vec<Size>);

impl FromStr for Sizes {
    type Err = String;

    fn from_str(item: &str) -> Result<Self, String> {
        if item.trim().eq_ignore_ascii_case("imix") {
            return Ok(Self(vec![Size::Imix]));
        }
        let number = |text: &str| match text.trim().parse() {
            Ok(octets @ 1..=MAX_SDU_OCTETS) => Ok(octets),
            _ => Err(format!(
                "give a size from 1 to {MAX_SDU_OCTETS}, a range such as 64-1520 or 64-1520:8, \
                 or imix"
            )),
        };
        let (range, step) = item.split_once(':').unwrap_or((item, "1"));
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (number(first)?, number(last)?);
        if first > last {
            return Err("a range starts with its smaller size".to_owned());
        }
        Ok(Self((first..=last).step_by(number(step)?).map(Size::Fixed).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_ranges_and_imix_are_read() {
        let fixed = |sizes: &[usize]| Ok(Sizes(sizes.iter().copied().map(Size::Fixed).collect()));
        assert_eq!("9216".parse(), fixed(&[9216]));
        assert_eq!("64-66".parse(), fixed(&[64, 65, 66]));
        assert_eq!("64-85:8".parse(), fixed(&[64, 72, 80]));
        assert_eq!("IMIX".parse(), Ok(Sizes(vec![Size::Imix])));
        for bad in ["", "0", "9217", "66-64", "64-", "64-80:0", "big"] {
            assert!(bad.parse::<Sizes>().is_err(), "{bad}");
        }
    }
}
