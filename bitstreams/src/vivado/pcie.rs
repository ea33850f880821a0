//! The `[pcie]` table of a board's file.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::flash::Flash;
use super::hard_ip;
use crate::pin::{Pin, check_distinct};
use crate::text::Name;

/// The hard IP places its own lanes.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pcie {
    pub(super) part: String,
    pub(super) hard_ip: Name,
    /// The die that has the hard IP, and gets all of the logic.
    pub(super) die: Option<Name>,
    pub(super) block: Option<Name>,
    pub(super) refclk: Pair,
    pub(super) perst: Pin,
    #[serde(default)]
    held_low: BTreeMap<Name, Pin>,
    #[serde(default)]
    leds: Leds,
    pub(super) flash: Option<Flash>,
    #[serde(default)]
    pub(super) ip_properties: BTreeMap<Name, String>,
    #[serde(default)]
    pub(super) design_properties: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Pair {
    pub(super) p: Name,
    pub(super) n: Name,
}

/// Each is lit when its pin is high.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Leds {
    clock: Option<Pin>,
    link: Option<Pin>,
    fault: Option<Pin>,
}

/// An output of the wrapper that only some boards have.
pub(super) struct Output<'a> {
    pub(super) port: String,
    pub(super) pin: &'a Pin,
    /// What drives it, in the wrapper's Verilog.
    pub(super) value: &'static str,
}

impl Pcie {
    pub(crate) fn check(&self) -> Result<(), String> {
        let sets = |name: &str| {
            self.ip_properties.keys().find(|own| own.as_str().eq_ignore_ascii_case(name))
        };
        if let Some(name) = hard_ip::required().iter().find_map(|(name, _)| sets(name)) {
            return Err(format!("the logic depends on {name}, so a board cannot set it"));
        }
        if let (Some(_), Some(name)) = (&self.block, sets(hard_ip::BLOCK)) {
            return Err(format!("give either block or ip_properties.{name}"));
        }
        let is_die =
            |die: &Name| die.as_str().strip_prefix("SLR").is_some_and(|n| n.parse::<u8>().is_ok());
        if let Some(die) = self.die.as_ref().filter(|die| !is_die(die)) {
            return Err(format!("the die must be named like SLR1, not {die}"));
        }
        self.flash.iter().try_for_each(|flash| flash.check(&self.part))?;
        let outputs = self.outputs().map(|output| &output.pin.pin);
        check_distinct(outputs.chain([&self.refclk.p, &self.refclk.n, &self.perst.pin]))
    }

    pub(super) fn outputs(&self) -> impl Iterator<Item = Output<'_>> {
        // The suffixes keep a board's names apart from keywords and the wrapper's own names.
        let held_low = self.held_low.iter();
        let held_low =
            held_low.map(|(name, pin)| Output { port: format!("{name}_low"), pin, value: "1'b0" });
        let Leds { clock, link, fault } = &self.leds;
        let leds =
            [("clock", clock, "heartbeat"), ("link", link, "link_up"), ("fault", fault, "fault")];
        held_low.chain(leds.into_iter().filter_map(|(name, pin, value)| {
            Some(Output { port: format!("{name}_led"), pin: pin.as_ref()?, value })
        }))
    }
}
