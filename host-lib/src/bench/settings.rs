//! What to measure.

use serde::Serialize;

use super::error::BenchError;
use super::shape::{Returned, Shape};
use super::sizes::Size;
use crate::UeId;

/// The IPv4 and UDP headers of a mode B packet.
pub(super) const HEADER_OCTETS: usize = 28;
const MOST_RQI_FLOWS: u16 = 1000;
const MOST_STEPS: u32 = 100_000;

/// The loop that is closed, with its tables as full as they can be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// Return each SDU on its DRB
    #[default]
    A,
    /// Classify by 32 filters, of which the last matches
    B,
    /// Count the packets of a multicast MRB
    C,
    /// Count sidelink packets for the last of 16 destinations
    E,
    /// Modes A, B, C and E in turn from UE to UE; it needs 4 UEs or more
    Mixed,
}

impl Mode {
    /// The loop of one UE.
    #[inline(always)]
    pub(super) fn of(self, ue: UeId) -> Self {
        if self == Self::Mixed {
            [Self::A, Self::B, Self::C, Self::E][ue.index() % 4]
        } else {
            self
        }
    }

    #[inline(always)]
    pub(super) fn returns(self) -> bool {
        !matches!(self, Self::C | Self::E)
    }
}

/// What to measure. Start from the default, which is that of `ueloop bench`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The loop.
    pub mode: Mode,
    /// The size in octets that mode A scales to.
    pub ul_size: Option<u16>,
    /// In mode B, set RQI on every SDU and spread them over this many flows, up to 1,000. The rules
    /// are then those that the UE derives.
    pub rqi_flows: Option<u16>,
    /// Latency is measured under this percentage of the rate reached, and not at all with 0.
    pub load: u8,
    /// A simulated run ends once its rate is known to within this percentage, from 0.01 to 10.
    pub accuracy: f64,
    /// The CPU of the posting thread. Unless set, it is one near the card.
    pub cpu: Option<usize>,
    /// Each SDU is for another of this many UEs, at random. With more than one, each has 4 filters
    /// in mode B, and 2 destinations in mode E.
    pub ues: u16,
    /// This many further UEs hold SDUs for 255 s meanwhile.
    pub holding: u16,
    /// One further UE has its QoS rules changed this often in a second of simulated time.
    pub steps: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::A,
            ul_size: None,
            rqi_flows: None,
            load: 80,
            accuracy: 0.3,
            cpu: None,
            ues: 1,
            holding: 0,
            steps: 0,
        }
    }
}

impl Settings {
    /// Refuses settings that cannot be met, with SDUs of these sizes.
    pub fn check(&self, sizes: &[Size]) -> Result<(), BenchError> {
        let smallest = if self.has_headers() { HEADER_OCTETS } else { 1 };
        let octets = || sizes.iter().flat_map(Size::cycle);
        let fault = if octets().any(|octets| !(1..=crate::MAX_SDU_OCTETS).contains(octets)) {
            format!("give sizes from 1 to {}", crate::MAX_SDU_OCTETS)
        } else if octets().any(|&octets| octets < smallest) {
            format!("mode B needs sizes from {smallest}, for IPv4 and UDP headers")
        } else if self.ul_size.is_some() && self.mode != Mode::A {
            "only mode A scales; leave out --ul-size".into()
        } else if self.ul_size == Some(0) {
            "an uplink size of 0 returns nothing to measure".into()
        } else if self.rqi_flows.is_some() && self.mode != Mode::B {
            "only mode B derives rules; give --mode b, or leave out --rqi-flows".into()
        } else if self.rqi_flows.is_some_and(|flows| !(1..=MOST_RQI_FLOWS).contains(&flows)) {
            format!("give 1 to {MOST_RQI_FLOWS} flows")
        } else if self.ues == 0 || self.all_ues() > ueloop_abi::MAX_UES {
            format!("give 1 to {} UEs, with those that hold or step", ueloop_abi::MAX_UES)
        } else if self.mode == Mode::Mixed && self.ues < 4 {
            "four modes need four UEs; give --ues".into()
        } else if self.steps > MOST_STEPS {
            format!("give up to {MOST_STEPS} steps a second")
        } else if self.load > 100 || !(0.01..=10.0).contains(&self.accuracy) {
            "give a load of up to 100%, and an accuracy from 0.01 to 10%".into()
        } else {
            return Ok(());
        };
        Err(BenchError::Settings(fault))
    }

    /// The mean size of an SDU in the busier direction, which is what a rate in Gb/s counts.
    pub fn mean_octets(&self, size: Size) -> f64 {
        Shape { size, returned: self.returned(), share: 1.0 }.mean_octets()
    }

    pub(super) fn has_headers(&self) -> bool {
        matches!(self.mode, Mode::B | Mode::Mixed)
    }

    /// Those with traffic come first, then those that hold, and last the one that steps.
    pub(super) fn all_ues(&self) -> usize {
        usize::from(self.ues) + usize::from(self.holding) + usize::from(self.steps > 0)
    }

    pub(super) fn returned(&self) -> Returned {
        match (self.mode, self.ul_size) {
            (Mode::C | Mode::E, _) => Returned::Nothing,
            (_, Some(octets)) => Returned::Scaled(octets.into()),
            (_, None) => Returned::Same,
        }
    }
}

/// The reference link, with the addresses that a real card gets: its rings lie below 4 GiB.
pub fn usual_link() -> crate::Link {
    let mut link = crate::Link::default();
    link.address_bits = 32;
    link
}
