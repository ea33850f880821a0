//! The counter lists of modes D and E (TS 36.509 6.14, TS 38.509 6.9.2).

use alloc::vec::Vec;

use super::ListLimit;
use crate::plan::{MAX_DISCOVERY_CODES, MAX_MONITORED_IDS};
use crate::reader::Reader;
use crate::{DecodeError, OutOfRange, Problem};

const DISCOVERY_TYPE: u8 = 0;
const DISCOVERY: ListLimit = ListLimit {
    what: "number of discovery counters",
    entries: 1..=MAX_DISCOVERY_CODES + 1,
    allowed: "1 to 401",
};
const SIDELINK: ListLimit = ListLimit {
    what: "number of sidelink counters",
    entries: 1..=MAX_MONITORED_IDS + 1,
    allowed: "1 to 17",
};

/// The counts of mode E: one for each monitored ID, then one for all others.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SidelinkCounters {
    /// Control blocks.
    pub pscch: Vec<u32>,
    /// SDUs.
    pub stch: Vec<u32>,
    /// Transport blocks. Empty for LTE ProSe, which does not count them.
    pub pssch: Vec<u32>,
}

/// The contents of UE TEST LOOP PROSE PACKET COUNTER RESPONSE.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProseCounters {
    /// Mode D: a count for each monitored code, then one for all others.
    Discovery(Vec<u32>),
    /// Mode E.
    Communication(SidelinkCounters),
}

impl ProseCounters {
    pub(super) fn decode(r: &mut Reader) -> Result<Self, DecodeError> {
        if r.peek() != Some(DISCOVERY_TYPE) {
            return SidelinkCounters::decode(r, false).map(Self::Communication);
        }
        r.u8("counter type")?;
        decode_counts(r.long_length_value("discovery counters")?, &DISCOVERY).map(Self::Discovery)
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) -> Result<(), Problem> {
        match self {
            Self::Communication(counters) => counters.encode(out, false),
            Self::Discovery(counts) => {
                DISCOVERY.check(counts.len())?;
                out.push(DISCOVERY_TYPE);
                out.extend((4 * counts.len() as u16).to_be_bytes());
                out.extend(counts.iter().flat_map(|count| count.to_be_bytes()));
                Ok(())
            }
        }
    }
}

impl SidelinkCounters {
    /// The counts of the three channels.
    pub const fn new(pscch: Vec<u32>, stch: Vec<u32>, pssch: Vec<u32>) -> Self {
        Self { pscch, stch, pssch }
    }

    /// The lists that are present, each with its channel's name.
    pub(crate) fn lists(&self) -> impl Iterator<Item = (&'static str, &[u32])> {
        let pssch = (!self.pssch.is_empty()).then_some(("PSSCH", self.pssch.as_slice()));
        [("PSCCH", self.pscch.as_slice()), ("STCH", self.stch.as_slice())].into_iter().chain(pssch)
    }

    pub(super) fn decode(r: &mut Reader, needs_pssch: bool) -> Result<Self, DecodeError> {
        let pscch = decode_channel(r, 1, "1, for PSCCH")?;
        let stch = decode_channel(r, 2, "2, for STCH")?;
        let has_pssch = needs_pssch || r.peek() == Some(3);
        let pssch = if has_pssch { decode_channel(r, 3, "3, for PSSCH")? } else { Vec::new() };
        let counters = Self { pscch, stch, pssch };
        r.check(counters.check(needs_pssch))?;
        Ok(counters)
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>, needs_pssch: bool) -> Result<(), Problem> {
        self.check(needs_pssch)?;
        for (kind, (_, counts)) in (1..).zip(self.lists()) {
            out.extend([kind, 4 * counts.len() as u8]);
            out.extend(counts.iter().flat_map(|count| count.to_be_bytes()));
        }
        Ok(())
    }

    fn check(&self, needs_pssch: bool) -> Result<(), Problem> {
        SIDELINK.check(self.pscch.len())?;
        let uneven = self.lists().any(|(_, counts)| counts.len() != self.pscch.len());
        if uneven || (needs_pssch && self.pssch.is_empty()) {
            return Err(Problem::Inconsistent("the channels' counter lists differ in length"));
        }
        Ok(())
    }
}

fn decode_channel(
    r: &mut Reader,
    kind: u8,
    allowed: &'static str,
) -> Result<Vec<u32>, DecodeError> {
    let found = r.u8("counter type")?;
    if found != kind {
        return Err(r.error(OutOfRange::new("counter type", found.into(), allowed)));
    }
    decode_counts(r.length_value("sidelink counters")?, &SIDELINK)
}

fn decode_counts(mut list: Reader, limit: &ListLimit) -> Result<Vec<u32>, DecodeError> {
    let entries = list.remaining().div_ceil(4);
    list.check(limit.check(entries))?;
    (0..entries).map(|_| list.u32("packet counter")).collect()
}
