//! The QoS rules IE (TS 24.501 9.11.4.13).

use alloc::vec::Vec;

use super::components::{self, Ie};
use super::{FilterId, SignalledFilter, check_ids, decode_ids, filter_count};
use crate::reader::Reader;
use crate::{DecodeError, Problem, Qfi};

/// A QoS rule of a PDU session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct QosRule {
    /// The DQR bit: whether it is the session's default rule.
    pub default: bool,
    /// The packets that it applies to: those that match any of these.
    pub filters: Vec<SignalledFilter>,
    /// The lowest is tried first.
    pub precedence: u8,
    /// The QoS flow that it selects.
    pub qfi: Qfi,
}

/// How a modification changes a rule's packet filters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RuleChange {
    /// Add these, each replacing any of the same identifier.
    AddFilters(Vec<SignalledFilter>),
    /// Have these and no others.
    ReplaceFilters(Vec<SignalledFilter>),
    /// Delete these.
    DeleteFilters(Vec<FilterId>),
    /// Leave them as they are.
    KeepFilters,
}

/// What to do with one rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RuleOperation {
    /// Create it, replacing any of the same identifier but the default rule.
    Create(QosRule),
    /// Delete it.
    Delete,
    /// Modify it.
    Modify {
        /// The DQR bit, which cannot make a rule the default or unmake it.
        default: bool,
        /// What happens to its filters.
        change: RuleChange,
        /// Its new precedence.
        precedence: Option<u8>,
        /// Its new flow, which can only follow a precedence.
        qfi: Option<Qfi>,
    },
}

/// The value of a QoS rules IE: operations in order, each with the identifier of its rule.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct QosRules(pub Vec<(u8, RuleOperation)>);

impl QosRules {
    /// Reads the IE's value.
    pub fn decode(octets: &[u8]) -> Result<Self, DecodeError> {
        let mut r = Reader::new(octets, "TS 24.501 9.11.4.13");
        let mut operations = Vec::new();
        while operations.is_empty() || r.remaining() > 0 {
            let id = r.u8("QoS rule identifier")?;
            operations.push((id, decode_operation(&mut r.long_length_value("QoS rule")?)?));
        }
        Ok(Self(operations))
    }

    /// Writes the IE's value.
    pub fn encode(&self) -> Result<Vec<u8>, Problem> {
        if self.0.is_empty() {
            return Err(Problem::Inconsistent("a QoS rules IE has at least one rule"));
        }
        let mut out = Vec::new();
        for (id, operation) in &self.0 {
            let rule = encode_operation(operation)?;
            out.push(*id);
            out.extend((rule.len() as u16).to_be_bytes());
            out.extend(rule);
        }
        Ok(out)
    }
}

fn decode_operation(r: &mut Reader) -> Result<RuleOperation, DecodeError> {
    let what = "rule operation code";
    let first = r.u8(what)?;
    let (default, count) = (first & 0x10 != 0, first & 0xf);
    let change = match first >> 5 {
        1 => {
            let filters = decode_filters(r, count)?;
            let precedence = r.u8("QoS rule precedence")?;
            let qfi = Qfi::from_low_bits(r.u8("QFI")?);
            return Ok(RuleOperation::Create(QosRule { default, filters, precedence, qfi }));
        }
        2 | 6 if count > 0 => {
            return Err(r.error(Problem::Inconsistent("this operation takes no packet filter")));
        }
        2 => return Ok(RuleOperation::Delete),
        3 => RuleChange::AddFilters(decode_filters(r, count)?),
        4 => RuleChange::ReplaceFilters(decode_filters(r, count)?),
        5 => RuleChange::DeleteFilters(decode_ids(r, count)?),
        6 => RuleChange::KeepFilters,
        code => return Err(r.error(Problem::Reserved { what, code })),
    };
    let precedence = r.u8("QoS rule precedence").ok();
    let qfi = r.u8("QFI").ok().map(Qfi::from_low_bits);
    Ok(RuleOperation::Modify { default, change, precedence, qfi })
}

fn decode_filters(r: &mut Reader, count: u8) -> Result<Vec<SignalledFilter>, DecodeError> {
    let mut filters: Vec<SignalledFilter> = Vec::new();
    for _ in 0..count {
        let first = r.u8("packet filter identifier")?;
        let (id, direction) = (r.check(FilterId::new(first & 0xf))?, r.choice(first >> 4 & 3)?);
        r.check(check_ids(filters.iter().map(|filter| filter.id).chain([id])))?;
        filters.push(SignalledFilter {
            id,
            direction,
            filter: components::decode(r, Ie::QosRules)?,
        });
    }
    Ok(filters)
}

fn encode_operation(operation: &RuleOperation) -> Result<Vec<u8>, Problem> {
    let (none, no_ids) = ([].as_slice(), [].as_slice());
    let (code, default, filters, ids, precedence, qfi) = match operation {
        RuleOperation::Create(QosRule { default, filters, precedence, qfi }) => {
            (1, *default, filters.as_slice(), no_ids, Some(*precedence), Some(*qfi))
        }
        RuleOperation::Delete => (2, false, none, no_ids, None, None),
        RuleOperation::Modify { default, change, precedence, qfi } => {
            let (code, filters, ids) = match change {
                RuleChange::AddFilters(filters) => (3, filters.as_slice(), no_ids),
                RuleChange::ReplaceFilters(filters) => (4, filters.as_slice(), no_ids),
                RuleChange::DeleteFilters(ids) => (5, none, ids.as_slice()),
                RuleChange::KeepFilters => (6, none, no_ids),
            };
            (code, *default, filters, ids, *precedence, *qfi)
        }
    };
    if precedence.is_none() && qfi.is_some() {
        return Err(Problem::Inconsistent("a QFI can only follow a precedence"));
    }
    check_ids(filters.iter().map(|filter| filter.id))?;
    let count = filter_count(filters.len() + ids.len())?;
    let mut out = Vec::from([code << 5 | u8::from(default) << 4 | count]);
    for filter in filters {
        out.push(filter.first_octet());
        components::encode(&filter.filter, Ie::QosRules, &mut out)?;
    }
    out.extend(ids.iter().map(|id: &FilterId| id.get()).chain(precedence).chain(qfi.map(Qfi::get)));
    Ok(out)
}
