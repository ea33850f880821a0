//! A PDU session: its QoS rules (TS 24.501 6.2.5.1) and its SDAP entity (TS 37.324 5.3).

use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
use alloc::vec::Vec;
use core::ops::Range;
use core::time::Duration;

use super::addresses::Addresses;
use super::rules::{Rules, operate};
use super::{DrbConfig, Refusal, SessionConfig};
use crate::plan::{Context, SessionType, Target};
use crate::qos::reflective;
use crate::{Drb, Flow, PacketFilter, Qfi, Warning};

const DERIVED_PRECEDENCE: u8 = 80;
const QFI_WITHOUT_RULES: Qfi = Qfi::from_low_bits(1);

#[derive(Clone, Debug, Default)]
pub(super) struct Session {
    session_type: SessionType,
    addresses: Addresses,
    /// `None` until rules are given.
    rules: Option<Rules>,
    pub derived: Vec<DerivedRule>,
    /// Its own T3583, if it has been given one.
    pub t3583: Option<Duration>,
    drbs: BTreeSet<Drb>,
    marked_default: Option<Drb>,
    mapping: BTreeMap<Qfi, Drb>,
    /// End-markers that the data path has not taken yet, oldest first.
    pub markers_due: VecDeque<(Drb, Qfi)>,
}

/// A QoS rule that reflective QoS derived (TS 24.501 6.2.5.1.4).
#[derive(Clone, Debug)]
pub(crate) struct DerivedRule {
    pub filter: PacketFilter,
    pub qfi: Qfi,
    /// When T3583 last started, and when it expires.
    pub timer: Range<Duration>,
}

impl Session {
    pub fn configure(&mut self, config: &SessionConfig) -> Result<Vec<Warning>, Refusal> {
        self.session_type = config.session_type.unwrap_or(self.session_type);
        self.addresses.replace(&config.addresses, &config.prefix_lengths)?;
        let Some(operations) = &config.qos_rules else { return Ok(Vec::new()) };
        operate(self.rules.get_or_insert_default(), operations, self.session_type)
    }

    /// Returns the flows that it takes from other DRBs, each with that DRB.
    pub fn add_drb(&mut self, config: &DrbConfig) -> Vec<(Drb, Qfi)> {
        self.drbs.insert(config.drb);
        if config.default {
            self.marked_default = Some(config.drb);
        }
        let take = |qfi: &Qfi| Some((self.mapping.insert(*qfi, config.drb)?, *qfi));
        config.qfis.iter().filter_map(take).filter(|(old, _)| *old != config.drb).collect()
    }

    pub fn unmap_flows(&mut self, drb: Drb, qfis: &[Qfi]) {
        self.mapping.retain(|qfi, mapped| *mapped != drb || !qfis.contains(qfi));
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

    pub fn derived_rule(&mut self, filter: &PacketFilter) -> Option<&mut DerivedRule> {
        // Flows differ soonest in their ports.
        let ports = |filter: &PacketFilter| (filter.local_ports, filter.remote_ports);
        let mut rules = self.derived.iter_mut().filter(|rule| ports(&rule.filter) == ports(filter));
        rules.find(|rule| rule.filter == *filter)
    }

    pub fn derive(&mut self, new: DerivedRule) {
        self.derived.retain(|rule| rule.filter != new.filter);
        self.derived.push(new);
    }

    pub fn expiries(&self) -> impl Iterator<Item = Duration> {
        self.derived.iter().map(|rule| rule.timer.end)
    }

    pub fn expire(&mut self, now: Duration) {
        self.derived.retain(|rule| rule.timer.end > now);
    }

    /// Whether a packet can reach its derived rules, so that they are in its context.
    pub fn uses_derived_rules(&self) -> bool {
        let hides =
            |entry: Entry| entry.precedence <= DERIVED_PRECEDENCE && entry.filter.matches_all();
        self.session_type != SessionType::Unstructured && !self.signalled().any(hides)
    }

    fn signalled(&self) -> impl Iterator<Item = Entry> {
        let entry = |precedence, filter, qfi| Entry { precedence, filter, qfi, is_derived: false };
        let given = self.rules.iter().flat_map(BTreeMap::values).flat_map(move |rule| {
            let uplink = rule.filters.iter().filter_map(|filter| filter.uplink());
            uplink.map(move |filter| entry(rule.precedence, filter, rule.qfi))
        });
        let match_all = || entry(u8::MAX, PacketFilter::default(), QFI_WITHOUT_RULES);
        given.chain(self.rules.is_none().then(match_all))
    }

    /// The uplink filters in order of precedence, signalled before derived where that is equal.
    fn filters(&self) -> Vec<Entry> {
        let derived = self.derived.iter().map(|&DerivedRule { filter, qfi, .. }| Entry {
            precedence: DERIVED_PRECEDENCE,
            filter,
            qfi,
            is_derived: true,
        });
        let mut filters: Vec<_> = self.signalled().chain(derived).collect();
        filters.sort_by_key(|entry| entry.precedence);
        filters
    }

    pub fn context(&self) -> Context {
        let target =
            |qfi| Target { flow: Flow::Qos(qfi), drb: self.mapped_drb(qfi).or(self.default_drb()) };
        let mut filters = self.filters();
        let match_all = filters.iter().position(|entry| entry.filter.matches_all());
        let mut fallback = match_all.map(|index| filters[index].qfi);
        filters.truncate(match_all.unwrap_or(usize::MAX));
        if self.session_type == SessionType::Unstructured {
            let default = self.rules.iter().flat_map(BTreeMap::values).find(|rule| rule.default);
            fallback = default.map(|rule| rule.qfi).or(fallback);
            filters.clear();
        }
        let is_ip = self.session_type == SessionType::Ip;
        Context {
            session_type: self.session_type,
            ready: !self.drbs.is_empty(),
            filters: filters.iter().map(|entry| (entry.filter, target(entry.qfi))).collect(),
            fallback: fallback.map(target),
            derived: (0..filters.len()).filter(|index| filters[*index].is_derived).collect(),
            ..if is_ip { self.addresses.context() } else { Context::default() }
        }
    }
}

/// One uplink filter of a rule.
struct Entry {
    precedence: u8,
    filter: PacketFilter,
    qfi: Qfi,
    is_derived: bool,
}
