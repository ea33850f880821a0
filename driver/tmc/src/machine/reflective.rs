//! Reflective QoS: rules that are derived from downlink packets (TS 24.501 6.2.5.1.4).

use alloc::format;
use core::ops::Range;
use core::time::Duration;

use super::surroundings::Outcome;
use super::{Error, Glance, TestControl};
use crate::bearers::DerivedRule;
use crate::event::{Reason, Warning};
use crate::message::LoopSetup;
use crate::plan::{FilterHit, Mode, SessionType};
use crate::{DataPath, PacketFilter, Qfi, SessionId, Source};

const CLAUSE: &str = "TS 24.501 6.2.5.1.4";

impl TestControl {
    /// Whether a data path may match the SDUs of this source against the
    /// [derived filters](crate::plan::Context::derived) itself, and show [`arrive`](Self::arrive)
    /// only those that match none with their QFI. It reports the others as
    /// [hits](DataPath::filter_hits).
    ///
    /// That holds in mode B for packets with RQI in an IP session, if their RDI changes nothing and
    /// a rule that they derive would be in the plan.
    pub fn can_offload_rqi(&self, source: Source) -> bool {
        let Source::Drb { drb, qfi: Some(qfi), rdi, rqi: true } = source else { return false };
        let bearers = &self.user_plane.bearers;
        let Ok(session) = bearers.session_of(drb) else { return false };
        let context = self.plan.contexts.get(&session.into());
        matches!(self.closed_loop(), Some(LoopSetup::B(_)))
            && (!rdi || bearers.is_mapped(session, qfi, drb))
            && context.is_some_and(|context| context.session_type == SessionType::Ip)
            && !self.t3583(session).is_zero()
            && !self.refused.is_full(session)
            && bearers.uses_derived_rules(session)
    }

    /// How many derived rules hold a filter of the data path's pool.
    pub fn derived_filters(&self) -> usize {
        let contexts = self.plan.contexts.values();
        match self.plan.mode {
            Mode::Classify { .. } | Mode::ClassifyEsm => contexts.map(|c| c.derived.len()).sum(),
            _ => 0,
        }
    }

    /// Deletes up to `count` derived rules, those that would expire first, to make up the
    /// [shortfall](crate::Refusal::pool_shortfall) of another UE's signalled rules.
    pub fn evict_derived_rules<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        count: usize,
    ) -> Outcome<P> {
        let evicted = self.change(path, |next| Ok(next.bearers.evict_derived(count)))?;
        self.warn_of_eviction(evicted);
        Ok(())
    }

    pub(super) fn warn_of_eviction(&mut self, count: usize) {
        if count > 0 {
            let rules = if count == 1 { "rule was" } else { "rules were" };
            let reason =
                format!("{count} derived QoS {rules} deleted to make room for signalled ones");
            self.warn(Warning::new(reason, CLAUSE));
        }
    }

    /// Restarts T3583 for the packets that the data path has matched by itself.
    ///
    /// Each change begins with this, since it may expire or evict rules, set T3583, or end the loop
    /// that has the hits.
    pub(super) fn restart_t3583_from_hits<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
    ) -> Outcome<P> {
        if self.derived_filters() == 0 {
            return Ok(());
        }
        for FilterHit { context, filter, time } in path.filter_hits().map_err(Error::DataPath)? {
            let Some(session) = context.session() else { continue };
            let timer = self.t3583_from(session, time);
            let rule = self.user_plane.bearers.derived_rule(session, &filter);
            if let Some(rule) = rule.filter(|rule| rule.timer.start < time) {
                rule.timer = timer;
            }
        }
        Ok(())
    }

    /// A new rule takes only room that is free: it evicts no other.
    pub(super) fn derive_rule<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        session: SessionId,
        qfi: Qfi,
        packet: &[u8],
    ) -> Outcome<P> {
        let Some(filter) = self.user_plane.bearers.reflect(session, packet) else { return Ok(()) };
        if self.refresh_rule(self.now, session, qfi, &filter) != Glance::Changes {
            return Ok(());
        }
        self.restart_t3583_from_hits(path)?;
        let (mut next, timer) = (self.user_plane.clone(), self.t3583_from(session, self.now));
        next.bearers.derive(session, DerivedRule { filter, qfi, timer });
        match self.commit(path, next) {
            Err(Error::Refused(refusal)) => {
                if self.refused.add(session, &filter) {
                    self.ignore(Reason::NoDerivedRule(refusal), CLAUSE);
                }
                Ok(())
            }
            other => other,
        }
    }

    pub(super) fn refresh_rule(
        &mut self,
        now: Duration,
        session: SessionId,
        qfi: Qfi,
        filter: &PacketFilter,
    ) -> Glance {
        let timer = self.t3583_from(session, self.now.max(now));
        match self.user_plane.bearers.derived_rule(session, filter) {
            None if timer.is_empty() => Glance::NoEffect,
            Some(rule) if rule.qfi == qfi => {
                rule.timer = timer;
                Glance::Refreshed
            }
            None if self.refused.has(session, filter) => Glance::NoEffect,
            _ => Glance::Changes,
        }
    }

    fn t3583(&self, session: SessionId) -> Duration {
        self.user_plane.bearers.t3583(session).unwrap_or(self.settings.t3583)
    }

    fn t3583_from(&self, session: SessionId, start: Duration) -> Range<Duration> {
        start..start.saturating_add(self.t3583(session))
    }
}
