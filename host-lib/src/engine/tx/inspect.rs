//! Decides which SDUs the state machine has to see, and shows it those where they were written.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use ueloop_tmc::plan::SessionType;
use ueloop_tmc::{Glance, Plan, Source};

use super::flows::{self, Known, KnownFlows, Lasting};
use crate::engine::access::Access;
use crate::engine::shared::Shared;
use crate::engine::traits::CardMonitor;
use crate::{Error, UeId};

/// Who looks into the SDUs of a UE and source.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Inspection {
    Nobody,
    /// The state machine, before each is posted.
    Host,
    /// The card, which matches them against the derived filters and reports only misses.
    Card,
}

/// What the posting thread remembers of the state machines, so that it seldom needs their lock.
#[derive(Default)]
pub(super) struct Cache {
    flows: KnownFlows,
    /// The control's count of changes when those flows were learnt.
    changes: u64,
    /// One for each UE, or none if the card cannot match.
    offloads: Vec<Offloads>,
}

/// Whether the card may match each source, by its tag, as of this count of the UE's changes.
#[derive(Clone, Default)]
struct Offloads {
    changes: u64,
    sources: Vec<(u64, bool)>,
}

impl Cache {
    pub fn new(monitor: &dyn CardMonitor) -> Self {
        let ues = monitor.driver().filter(|card| card.matches_rqi()).map_or(0, |_| monitor.ues());
        Self { offloads: vec![Offloads::default(); ues], ..Self::default() }
    }
}

pub(super) struct Inspector<'a> {
    pub control: Access<'a>,
    cache: &'a mut Cache,
    shared: &'a Shared,
    monitor: &'a dyn CardMonitor,
    /// When the batch's SDUs count as arriving: those for the host, and those for the card. Each
    /// is taken when it is first needed.
    host_time: Option<Duration>,
    card_time: Option<Duration>,
    tag: u64,
}

impl<'a> Inspector<'a> {
    pub fn new(
        control: Access<'a>,
        cache: &'a mut Cache,
        shared: &'a Shared,
        monitor: &'a dyn CardMonitor,
    ) -> Self {
        Self { control, cache, shared, monitor, host_time: None, card_time: None, tag: 0 }
    }

    /// Says who has to look into the SDUs of this UE and source, which follow.
    #[inline]
    pub fn set_source(&mut self, ue: UeId, source: Source) -> Result<Inspection, Error> {
        self.tag = flows::tag(ue, source);
        if has_rqi(source) && !self.cache.offloads.is_empty() {
            if self.card_time.is_none() {
                self.expire_rules()?;
            }
            if self.can_offload(ue, source) {
                self.shared.ue(ue).last_rqi.set(self.card_time);
                return Ok(Inspection::Card);
            }
        }
        if self.tag == 0 && !self.is_inspected(ue, source) {
            return Ok(Inspection::Nobody);
        }
        if self.host_time.is_none() {
            self.revalidate();
        }
        Ok(Inspection::Host)
    }

    /// Whether these SDUs concern the state machine. It may wait for a step of another thread.
    pub fn is_inspected(&mut self, ue: UeId, source: Source) -> bool {
        has_rqi(source)
            || (may_be_inspected(source)
                && self.control.with(|control| control.ue_table.state(ue).inspects(source)))
    }

    /// Forgets the flows that may have changed, and has the next packet of each restart T3583.
    pub fn revalidate(&mut self) {
        let (now, changes, due) = self.control.with(|control| {
            (control.monitor.now(), control.changes, control.ue_table.next_deadline())
        });
        if std::mem::replace(&mut self.cache.changes, changes) != changes
            || due.is_some_and(|due| due <= now)
        {
            self.cache.flows.clear();
        }
        self.cache.flows.next_batch();
        self.host_time = Some(now);
    }

    #[inline(always)]
    pub fn known(&self) -> Known<'_> {
        self.cache.flows.of(self.tag)
    }

    /// Whether the SDU changes nothing, and so can stay in its batch.
    #[inline(always)]
    pub fn passes(&mut self, ue: UeId, source: Source, sdu: &[u8]) -> bool {
        self.known().has(sdu) || self.peek(ue, source, sdu)
    }

    #[cold]
    fn peek(&mut self, ue: UeId, source: Source, sdu: &[u8]) -> bool {
        let now = self.host_time.unwrap_or_default();
        self.control.with(|control| {
            let lasting = match control.ue_table.peek(ue, now, source, sdu) {
                Glance::NoEffect => Lasting::UntilCleared,
                Glance::Refreshed => Lasting::ThisBatch,
                _ => return false,
            };
            if self.tag != 0 && carries_ip(control.ue_table.state(ue).plan(), source) {
                self.cache.flows.add(self.tag, sdu, lasting);
            }
            true
        })
    }

    /// A rule whose T3583 has ended must leave the card before a packet can hit it.
    #[cold]
    fn expire_rules(&mut self) -> Result<(), Error> {
        let now = *self.card_time.insert(self.monitor.now());
        match self.shared.due.get() {
            Some(due) if due <= now => self.control.with(|control| control.run_due()),
            _ => Ok(()),
        }
    }

    /// The state machine is asked once for each source, until the UE's state changes.
    #[inline]
    fn can_offload(&mut self, ue: UeId, source: Source) -> bool {
        let (known, changes) = (&mut self.cache.offloads[ue.index()], &self.shared.ue(ue).changes);
        let changes = changes.load(Relaxed);
        if std::mem::replace(&mut known.changes, changes) != changes {
            known.sources.clear();
        }
        if let Some(&(_, can)) = known.sources.iter().find(|(tag, _)| *tag == self.tag) {
            return can;
        }
        let can = self.control.with(|control| control.ue_table.state(ue).can_offload_rqi(source));
        known.sources.push((self.tag, can));
        can
    }
}

/// Whether there is any state in which the state machine has to see this source's SDUs.
#[inline]
pub(super) fn may_be_inspected(source: Source) -> bool {
    matches!(source, Source::Esm | Source::Sms) || flows::tag(UeId::FIRST, source) != 0
}

fn has_rqi(source: Source) -> bool {
    matches!(source, Source::Drb { qfi: Some(_), rqi: true, .. })
}

fn carries_ip(plan: &Plan, source: Source) -> bool {
    let Source::Drb { drb, .. } = source else { return false };
    let context = plan.drbs.get(&drb).and_then(|id| plan.contexts.get(id));
    context.is_none_or(|context| context.session_type == SessionType::Ip)
}
