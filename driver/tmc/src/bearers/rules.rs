//! Changes a session's signalled QoS rules (TS 24.501 6.3.2.3 and 6.3.2.4).

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::vec::Vec;

use super::Refusal;
use crate::Warning;
use crate::plan::SessionType;
use crate::qos::{QosRule, QosRules, RuleChange, RuleOperation};

pub(super) type Rules = BTreeMap<u8, QosRule>;

/// Carries out the operations of one IE, and returns its faults that do no harm to a loop.
pub(super) fn operate(
    rules: &mut Rules,
    operations: &QosRules,
    session_type: SessionType,
) -> Result<Vec<Warning>, Refusal> {
    for (id, operation) in &operations.0 {
        guard_default(*id, rules.get(id), operation)?;
        match operation {
            RuleOperation::Create(rule) => drop(rules.insert(*id, rule.clone())),
            RuleOperation::Delete => drop(rules.remove(id)),
            RuleOperation::Modify { change, precedence, qfi, .. } => {
                let rule = rules.get_mut(id).ok_or(Refusal::NoSuchRule(*id))?;
                change_filters(rule, change);
                rule.precedence = precedence.unwrap_or(rule.precedence);
                rule.qfi = qfi.unwrap_or(rule.qfi);
            }
        }
    }

    // An older rule gives way to a newer one of its precedence, unless it is the default rule.
    let is_new = |id: &u8| operations.0.iter().any(|(named, _)| named == id);
    let taken: Vec<u8> =
        rules.iter().filter(|(id, _)| is_new(id)).map(|(_, rule)| rule.precedence).collect();
    rules.retain(|id, rule| is_new(id) || rule.default || !taken.contains(&rule.precedence));

    for (id, rule) in rules.iter() {
        for (other_id, other) in rules.range(..id) {
            if other.default && rule.default {
                return Err(Refusal::TwoDefaultRules(*other_id, *id));
            }
            if other.precedence == rule.precedence {
                return Err(Refusal::SamePrecedence(*other_id, *id));
            }
        }
    }
    let changed = rules.iter().filter(|(id, _)| is_new(id));
    Ok(changed.flat_map(|(id, rule)| faults(*id, rule, operations, session_type)).collect())
}

/// Sending the default rule again as it is overwrites nothing.
fn guard_default(id: u8, old: Option<&QosRule>, operation: &RuleOperation) -> Result<(), Refusal> {
    let Some(old) = old.filter(|old| old.default) else { return Ok(()) };
    let how = match operation {
        RuleOperation::Create(new) if new != old => "overwritten",
        RuleOperation::Delete => "deleted",
        RuleOperation::Modify { default: false, .. } => "made an ordinary rule",
        _ => return Ok(()),
    };
    Err(Refusal::DefaultRuleStays { id, how })
}

fn faults(
    id: u8,
    rule: &QosRule,
    operations: &QosRules,
    session_type: SessionType,
) -> impl Iterator<Item = Warning> {
    let has_match_all = rule.filters.iter().any(|signalled| signalled.filter.matches_all());
    let needs_filter = session_type != SessionType::Unstructured;
    let is_promoted = operations.0.iter().any(|(named, operation)| {
        *named == id && matches!(operation, RuleOperation::Modify { default: true, .. })
    });
    let faults = [
        (has_match_all && !rule.default, "has a match-all filter, but is not the default rule"),
        (
            is_promoted && !rule.default,
            "is modified as the default rule, and stays an ordinary one",
        ),
        (rule.filters.is_empty() && needs_filter, "has no packet filter"),
        (id == 0, "has the identifier that means \"none assigned\""),
        (rule.qfi.get() == 0, "has QFI 0, which means \"none assigned\""),
    ];
    let found = faults.into_iter().filter(|(is_there, _)| *is_there);
    found.map(move |(_, fault)| Warning::new(format!("QoS rule {id} {fault}"), "TS 24.501 6.3.2.4"))
}

fn change_filters(rule: &mut QosRule, change: &RuleChange) {
    match change {
        RuleChange::AddFilters(added) => {
            rule.filters.retain(|old| added.iter().all(|new| new.id != old.id));
            rule.filters.extend(added);
        }
        RuleChange::ReplaceFilters(filters) => rule.filters.clone_from(filters),
        RuleChange::DeleteFilters(ids) => rule.filters.retain(|old| !ids.contains(&old.id)),
        RuleChange::KeepFilters => {}
    }
}
