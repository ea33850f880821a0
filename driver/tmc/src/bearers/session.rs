//! A PDU session: its QoS rules (TS 24.501 6.2.5.1) and its SDAP entity (TS 37.324 5.3).

use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
use alloc::vec::Vec;
use core::net::IpAddr;
use core::time::Duration;

use super::{DrbConfig, Refusal, SessionConfig};
use crate::plan::{Context, SessionType, Target};
use crate::qos::{QosRule, QosRules, RuleChange, RuleOperation, reflective};
use crate::{Drb, Flow, PacketFilter, Qfi};

const DERIVED_PRECEDENCE: u8 = 80;
const QFI_WITHOUT_RULES: Qfi = Qfi::from_low_bits(1);

#[derive(Clone, Debug, Default)]
pub(super) struct Session {
    session_type: SessionType,
    addresses: Vec<IpAddr>,
    /// `None` until rules are given.
    rules: Option<BTreeMap<u8, QosRule>>,
    derived: Vec<DerivedRule>,
    drbs: BTreeSet<Drb>,
    marked_default: Option<Drb>,
    mapping: BTreeMap<Qfi, Drb>,
    /// End-markers that the data path has not taken yet, oldest first.
    pub markers_due: VecDeque<(Drb, Qfi)>,
}

#[derive(Clone, Debug)]
struct DerivedRule {
    filter: PacketFilter,
    qfi: Qfi,
    /// When T3583 expires.
    end: Duration,
}

impl Session {
    pub fn configure(&mut self, config: &SessionConfig) -> Result<(), Refusal> {
        self.session_type = config.session_type.unwrap_or(self.session_type);
        let replaced =
            |old: &IpAddr| config.addresses.iter().any(|new| new.is_ipv4() == old.is_ipv4());
        self.addresses.retain(|old| !replaced(old));
        self.addresses.extend(&config.addresses);
        match &config.qos_rules {
            Some(operations) => operate(self.rules.get_or_insert_default(), operations),
            None => Ok(()),
        }
    }

    pub fn add_drb(&mut self, config: &DrbConfig) {
        self.drbs.insert(config.drb);
        self.mapping.extend(config.qfis.iter().map(|qfi| (*qfi, config.drb)));
        if config.default {
            self.marked_default = Some(config.drb);
        }
    }

    pub fn retain_drbs(&mut self, keep: impl Fn(Drb) -> bool) {
        self.drbs.retain(|drb| keep(*drb));
        self.mapping.retain(|_, drb| keep(*drb));
        self.markers_due.retain(|(drb, _)| keep(*drb));
        self.marked_default = self.marked_default.filter(|drb| keep(*drb));
    }

    pub fn default_drb(&self) -> Option<Drb> {
        self.marked_default.or(self.drbs.iter().copied().min_by_key(|drb| drb.id))
    }

    pub fn mapped_drb(&self, qfi: Qfi) -> Option<Drb> {
        self.mapping.get(&qfi).copied()
    }

    /// Returns the DRB that the flow leaves. One that had no rule leaves the default DRB, even if
    /// it is now mapped to that.
    pub fn map_flow(&mut self, qfi: Qfi, drb: Drb) -> Option<Drb> {
        match self.mapping.insert(qfi, drb) {
            Some(old) => (old != drb).then_some(old),
            None => self.default_drb(),
        }
    }

    pub fn reflect(&self, packet: &[u8]) -> Option<PacketFilter> {
        reflective::derive(self.session_type, packet)
    }

    pub fn derived(&mut self, filter: &PacketFilter) -> Option<(Qfi, &mut Duration)> {
        // Flows differ soonest in their ports.
        let ports = |filter: &PacketFilter| (filter.local_ports, filter.remote_ports);
        let mut rules = self.derived.iter_mut().filter(|rule| ports(&rule.filter) == ports(filter));
        rules.find(|rule| rule.filter == *filter).map(|rule| (rule.qfi, &mut rule.end))
    }

    pub fn derive(&mut self, filter: PacketFilter, qfi: Qfi, end: Duration) {
        self.derived.retain(|rule| rule.filter != filter);
        self.derived.push(DerivedRule { filter, qfi, end });
    }

    pub fn expiries(&self) -> impl Iterator<Item = Duration> {
        self.derived.iter().map(|rule| rule.end)
    }

    pub fn expire(&mut self, now: Duration) {
        self.derived.retain(|rule| rule.end > now);
    }

    /// The uplink filters in order of precedence, signalled before derived where that is equal.
    fn filters(&self) -> Vec<(u8, PacketFilter, Qfi)> {
        let mut filters = Vec::new();
        match &self.rules {
            None => filters.push((u8::MAX, PacketFilter::default(), QFI_WITHOUT_RULES)),
            Some(rules) => rules.values().for_each(|rule| {
                let uplink = rule.filters.iter().filter_map(|filter| filter.uplink());
                filters.extend(uplink.map(|filter| (rule.precedence, filter, rule.qfi)));
            }),
        }
        filters.extend(self.derived.iter().map(|rule| (DERIVED_PRECEDENCE, rule.filter, rule.qfi)));
        filters.sort_by_key(|(precedence, ..)| *precedence);
        filters
    }

    pub fn context(&self) -> Context {
        let target =
            |qfi| Target { flow: Flow::Qos(qfi), drb: self.mapped_drb(qfi).or(self.default_drb()) };
        let mut filters = self.filters();
        let match_all = filters.iter().position(|(_, filter, _)| filter.matches_all());
        let mut fallback = match_all.map(|index| filters[index].2);
        filters.truncate(match_all.unwrap_or(usize::MAX));
        if self.session_type == SessionType::Unstructured {
            let default = self.rules.iter().flat_map(BTreeMap::values).find(|rule| rule.default);
            fallback = default.map(|rule| rule.qfi).or(fallback);
            filters.clear();
        }
        let is_ip = self.session_type == SessionType::Ip;
        Context {
            session_type: self.session_type,
            addresses: if is_ip { self.addresses.clone() } else { Vec::new() },
            ready: !self.drbs.is_empty(),
            filters: filters.into_iter().map(|(_, filter, qfi)| (filter, target(qfi))).collect(),
            fallback: fallback.map(target),
        }
    }
}

/// Carries out the operations of one IE (TS 24.501 6.3.2.3 and 6.3.2.4).
fn operate(rules: &mut BTreeMap<u8, QosRule>, operations: &QosRules) -> Result<(), Refusal> {
    for (id, operation) in &operations.0 {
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
    Ok(())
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
