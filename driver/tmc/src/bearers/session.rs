//! A PDU session: its QoS rules (TS 24.501 6.2.5.1) and its SDAP entity (TS 37.324 5.3).

use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
use alloc::vec::Vec;
use core::net::IpAddr;
use core::time::Duration;

use super::rules::{Rules, operate};
use super::{DrbConfig, Refusal, SessionConfig, replace_addresses};
use crate::plan::{Context, SessionType, Target};
use crate::qos::reflective;
use crate::{Drb, Flow, PacketFilter, Qfi, Warning};

const DERIVED_PRECEDENCE: u8 = 80;
const QFI_WITHOUT_RULES: Qfi = Qfi::from_low_bits(1);

#[derive(Clone, Debug, Default)]
pub(super) struct Session {
    session_type: SessionType,
    addresses: Vec<IpAddr>,
    /// `None` until rules are given.
    rules: Option<Rules>,
    derived: Vec<DerivedRule>,
    /// Its own T3583, if it has been given one.
    pub t3583: Option<Duration>,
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
    pub fn configure(&mut self, config: &SessionConfig) -> Result<Vec<Warning>, Refusal> {
        self.session_type = config.session_type.unwrap_or(self.session_type);
        replace_addresses(&mut self.addresses, &config.addresses);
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
            ..Context::default()
        }
    }
}
