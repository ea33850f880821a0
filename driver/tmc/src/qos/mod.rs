//! The IEs that carry uplink packet filters: QoS rules in 5GS, and the TFT in EPS.
//!
//! Both are read and written as their value, without IEI and length. No input makes a decoder
//! panic.

mod components;
pub(crate) mod reflective;
mod rules;
mod tft;

pub use rules::{QosRule, QosRules, RuleChange, RuleOperation};
pub use tft::{Tft, TftFilter};

use alloc::vec::Vec;

use crate::reader::Reader;
use crate::{DecodeError, PacketFilter, Problem};

bounded! {
    /// Tells apart the packet filters of one QoS rule or one TFT.
    FilterId(u8), "packet filter identifier", 0..=15;
}

choices! {
    /// The traffic that a packet filter applies to.
    FilterDirection, "packet filter direction" {
        /// Downlink only.
        Downlink = 1, "downlink";
        /// Uplink only.
        Uplink = 2, "uplink";
        /// Bidirectional.
        Both = 3, "both";
    }
}

/// A packet filter as it is signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignalledFilter {
    /// Its identifier.
    pub id: FilterId,
    /// Its direction.
    pub direction: FilterDirection,
    /// Its components.
    pub filter: PacketFilter,
}

impl SignalledFilter {
    /// The components, if the filter applies to the uplink.
    pub fn uplink(&self) -> Option<PacketFilter> {
        (self.direction != FilterDirection::Downlink).then_some(self.filter)
    }

    fn first_octet(&self) -> u8 {
        self.direction.code() << 4 | self.id.get()
    }
}

fn decode_ids(r: &mut Reader, count: u8) -> Result<Vec<FilterId>, DecodeError> {
    let id = |_| r.u8("packet filter identifier").and_then(|id| r.check(FilterId::new(id & 0xf)));
    (0..count).map(id).collect()
}

/// The number of filters, which has four bits.
fn filter_count(filters: usize) -> Result<u8, Problem> {
    if filters > 15 {
        return Err(crate::OutOfRange::new("number of filters", filters as i64, "0 to 15").into());
    }
    Ok(filters as u8)
}

fn has_repeats<T: PartialEq>(items: impl Iterator<Item = T> + Clone) -> bool {
    items
        .clone()
        .enumerate()
        .any(|(index, item)| items.clone().take(index).any(|seen| seen == item))
}

fn check_ids(ids: impl Iterator<Item = FilterId> + Clone) -> Result<(), Problem> {
    if has_repeats(ids) {
        return Err(Problem::Inconsistent("two packet filters have the same identifier"));
    }
    Ok(())
}
