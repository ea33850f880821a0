//! The traffic flow template IE (TS 24.008 10.5.6.12).

use alloc::vec::Vec;

use super::components::{self, Ie};
use super::{
    FilterDirection, FilterId, SignalledFilter, check_ids, decode_ids, filter_count, has_repeats,
};
use crate::reader::Reader;
use crate::{DecodeError, Problem};

/// A packet filter of an EPS bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TftFilter {
    /// The lowest is tried first, over all bearers.
    pub precedence: u8,
    /// The filter.
    pub signalled: SignalledFilter,
}

/// The value of a TFT IE: an operation on a bearer's filters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tft {
    /// Have these filters and no others.
    Create(Vec<TftFilter>),
    /// Have no filters.
    Delete,
    /// Add these, each replacing any of the same identifier.
    AddFilters(Vec<TftFilter>),
    /// Replace those of the same identifiers, or else add these.
    ReplaceFilters(Vec<TftFilter>),
    /// Delete these.
    DeleteFilters(Vec<FilterId>),
    /// Change nothing: "no TFT operation" and "ignore this IE".
    Keep,
}

impl Tft {
    /// Reads the IE's value. A parameters list is checked, and otherwise of no concern to a loop.
    pub fn decode(octets: &[u8]) -> Result<Self, DecodeError> {
        let r = &mut Reader::new(octets, "TS 24.008 10.5.6.12");
        let what = "TFT operation code";
        let first = r.u8(what)?;
        let (has_parameters, count) = (first & 0x10 != 0, first & 0xf);
        let tft = match first >> 5 {
            0 => return Ok(Self::Keep),
            2 | 6 if count > 0 => {
                return Err(r.error(Problem::Inconsistent("this operation takes no packet filter")));
            }
            1 | 3..=5 if count == 0 => return Err(r.error(NEEDS_FILTER)),
            1 => Self::Create(decode_filters(r, count)?),
            2 => Self::Delete,
            3 => Self::AddFilters(decode_filters(r, count)?),
            4 => Self::ReplaceFilters(decode_filters(r, count)?),
            5 => Self::DeleteFilters(decode_ids(r, count)?),
            6 => Self::Keep,
            code => return Err(r.error(Problem::Reserved { what, code })),
        };
        while r.remaining() > 0 {
            r.u8("parameter identifier")?;
            if !has_parameters {
                return Err(r.error(Problem::Inconsistent("more follows than the filters counted")));
            }
            r.length_value("parameter")?;
        }
        Ok(tft)
    }

    /// Writes the IE's value.
    pub fn encode(&self) -> Result<Vec<u8>, Problem> {
        let (none, no_ids) = ([].as_slice(), [].as_slice());
        let (code, filters, ids) = match self {
            Self::Delete => return Ok([2 << 5].into()),
            Self::Keep => return Ok([6 << 5].into()),
            Self::Create(filters) => (1, filters.as_slice(), no_ids),
            Self::AddFilters(filters) => (3, filters.as_slice(), no_ids),
            Self::ReplaceFilters(filters) => (4, filters.as_slice(), no_ids),
            Self::DeleteFilters(ids) => (5, none, ids.as_slice()),
        };
        let count = filter_count(filters.len() + ids.len())?;
        if count == 0 {
            return Err(NEEDS_FILTER);
        }
        check(filters)?;
        let mut out = Vec::from([code << 5 | count]);
        for TftFilter { precedence, signalled } in filters {
            out.extend([signalled.first_octet(), *precedence]);
            components::encode(&signalled.filter, Ie::Tft, &mut out)?;
        }
        out.extend(ids.iter().map(|id: &FilterId| id.get()));
        Ok(out)
    }
}

const NEEDS_FILTER: Problem = Problem::Inconsistent("this operation needs a packet filter");

fn check(filters: &[TftFilter]) -> Result<(), Problem> {
    if has_repeats(filters.iter().map(|filter| filter.precedence)) {
        return Err(Problem::Inconsistent("two packet filters have the same precedence"));
    }
    check_ids(filters.iter().map(|filter| filter.signalled.id))
}

fn decode_filters(r: &mut Reader, count: u8) -> Result<Vec<TftFilter>, DecodeError> {
    let mut filters = Vec::new();
    for _ in 0..count {
        let first = r.u8("packet filter identifier")?;
        let id = r.check(FilterId::new(first & 0xf))?;
        // A filter from before Release 7 has direction 0, and no direction to keep to.
        let direction = r.choice(first >> 4 & 3).unwrap_or(FilterDirection::Both);
        let precedence = r.u8("packet filter precedence")?;
        let filter = components::decode(r, Ie::Tft)?;
        filters
            .push(TftFilter { precedence, signalled: SignalledFilter { id, direction, filter } });
        r.check(check(&filters))?;
    }
    Ok(filters)
}
