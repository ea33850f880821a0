//! Preferences for UE Assistance Information (TS 38.509 6.8.1 and 6.13.1).

use alloc::vec::Vec;
use core::fmt;

use super::ListLimit;
use crate::reader::Reader;
use crate::{DecodeError, OutOfRange, Problem};

const GAP_LIST_TYPE: u8 = 1;
const GAPS: ListLimit =
    ListLimit { what: "number of MUSIM gaps", entries: 1..=4, allowed: "1 to 4" };

choices! {
    /// The contents of SET UAI REQUEST.
    PreferredRrcState, "preferred RRC state" {
        /// idle.
        Idle = 0, "idle";
        /// inactive.
        Inactive = 1, "inactive";
        /// connected.
        Connected = 2, "connected";
        /// outOfConnected.
        OutOfConnected = 3, "out-of-connected";
    }

    /// The RRC state that a MUSIM UE asks to leave for.
    MusimRrcState, "musim-PreferredRRC-State" {
        /// idle.
        Idle = 0, "idle";
        /// inactive.
        Inactive = 1, "inactive";
        /// outOfConnected.
        OutOfConnected = 2, "out-of-connected";
    }

    /// The length of a MUSIM gap.
    GapLength, "MUSIM gap length" {
        /// 3 ms.
        Ms3 = 0, "3";
        /// 4 ms.
        Ms4 = 1, "4";
        /// 6 ms.
        Ms6 = 2, "6";
        /// 10 ms.
        Ms10 = 3, "10";
        /// 20 ms.
        Ms20 = 4, "20";
    }

    /// The repetition period of a MUSIM gap.
    GapPeriod, "MUSIM gap period" {
        /// 20 ms.
        Ms20 = 0, "20";
        /// 40 ms.
        Ms40 = 1, "40";
        /// 80 ms.
        Ms80 = 2, "80";
        /// 160 ms.
        Ms160 = 3, "160";
        /// 320 ms.
        Ms320 = 4, "320";
        /// 640 ms.
        Ms640 = 5, "640";
        /// 1280 ms.
        Ms1280 = 6, "1280";
        /// 2560 ms.
        Ms2560 = 7, "2560";
        /// 5120 ms.
        Ms5120 = 8, "5120";
    }
}

impl GapLength {
    /// The length in milliseconds.
    pub const fn ms(self) -> u16 {
        [3, 4, 6, 10, 20][self as usize]
    }
}

impl GapPeriod {
    /// The period in milliseconds.
    pub const fn ms(self) -> u16 {
        20 << self.code()
    }
}

bounded! {
    /// A system frame number.
    Sfn(u16), "starting SFN", 0..=1023;
    /// A subframe within its frame.
    Subframe(u8), "starting subframe", 0..=9;
}

/// One entry of `musim-GapPreferenceList`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MusimGap {
    /// The frame in which an aperiodic gap starts.
    pub start_sfn: Sfn,
    /// The subframe in which it starts.
    pub start_subframe: Subframe,
    /// The length of either kind of gap.
    pub length: GapLength,
    /// The period of a periodic gap.
    pub period: GapPeriod,
    /// Its offset in subframes, less than the period.
    pub offset: u16,
}

impl MusimGap {
    fn check(self) -> Result<Self, OutOfRange> {
        if self.offset >= self.period.ms() {
            let allowed = "less than the gap's period";
            return Err(OutOfRange::new("MUSIM gap offset", self.offset.into(), allowed));
        }
        Ok(self)
    }

    fn decode(r: &mut Reader) -> Result<Self, DecodeError> {
        let start = r.u16("MUSIM gap start")?;
        let start_sfn = r.check(Sfn::new(start >> 6))?;
        let start_subframe = r.check(Subframe::new((start >> 2) as u8 & 0xf))?;
        let pattern = r.u8("MUSIM gap length and period")?;
        let (length, period) = (r.choice(pattern >> 5)?, r.choice(pattern >> 1 & 0xf)?);
        let offset = r.u16("MUSIM gap offset")? >> 2;
        r.check(Self { start_sfn, start_subframe, length, period, offset }.check())
    }

    fn encode(self, out: &mut Vec<u8>) {
        let start = self.start_sfn.get() << 6 | u16::from(self.start_subframe.get()) << 2;
        out.extend(start.to_be_bytes());
        out.push(self.length.code() << 5 | self.period.code() << 1);
        out.extend((self.offset << 2).to_be_bytes());
    }
}

/// Prints `SFN/SUBFRAME/LENGTH/PERIOD/OFFSET`, as in the form in words.
impl fmt::Display for MusimGap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { start_sfn, start_subframe, length, period, offset } = self;
        write!(f, "{start_sfn}/{start_subframe}/{}/{}/{offset}", length.ms(), period.ms())
    }
}

/// The contents of SET MUSIM UAI REQUEST.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MusimPreference {
    /// `musim-PreferredRRC-State`.
    pub state: MusimRrcState,
    /// Up to four gaps. With none, the message has no list.
    pub gaps: Vec<MusimGap>,
}

impl MusimPreference {
    /// This state and these gaps.
    pub const fn new(state: MusimRrcState, gaps: Vec<MusimGap>) -> Self {
        Self { state, gaps }
    }

    pub(super) fn decode(r: &mut Reader) -> Result<Self, DecodeError> {
        let mut preference = Self { state: r.masked(3)?, gaps: Vec::new() };
        if r.peek() == Some(GAP_LIST_TYPE) {
            r.u8("MUSIM gap list")?;
            let mut list = r.length_value("MUSIM gap list")?;
            list.check(GAPS.check(list.remaining().div_ceil(5)))?;
            while list.remaining() > 0 {
                preference.gaps.push(MusimGap::decode(&mut list)?);
            }
        }
        Ok(preference)
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) -> Result<(), Problem> {
        out.push(self.state.code());
        if !self.gaps.is_empty() {
            GAPS.check(self.gaps.len())?;
            out.extend([GAP_LIST_TYPE, 5 * self.gaps.len() as u8]);
        }
        for gap in &self.gaps {
            gap.check()?.encode(out);
        }
        Ok(())
    }
}
