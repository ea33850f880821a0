//! Decides who is told of each event.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::Watcher;
use super::control::Control;
use super::gateway::Gateway;
use super::senders::{Likeness, digest};
use crate::scenario::{Observer, Step, Tunnel};
use crate::tmc::{Plan, Warning};
use crate::{DropReason, Event, EventKind, Rat, Source, UeId};

/// Drops of live traffic have at most one event for each UE and reason in this time.
const DROPS_EVERY: Duration = Duration::from_millis(250);

pub struct Outputs<'a> {
    pub watcher: &'a mut dyn Watcher,
    pub gateway: &'a mut Gateway,
    pub control: &'a mut Control,
    /// The UE of the step that is being played, and all that steps have been for of late.
    ue: UeId,
    pub stepped: BTreeSet<UeId>,
    drops: BTreeMap<(UeId, DropReason), u64>,
    drops_due: Instant,
    stop: &'a AtomicBool,
}

impl<'a> Outputs<'a> {
    pub fn new(
        watcher: &'a mut dyn Watcher,
        gateway: &'a mut Gateway,
        control: &'a mut Control,
        stop: &'a AtomicBool,
    ) -> Self {
        let (ue, stepped, drops) = Default::default();
        Self { watcher, gateway, control, ue, stepped, drops, drops_due: Instant::now(), stop }
    }

    /// An event that live traffic or a timer brought, and no step.
    #[inline]
    pub fn unprompted(&mut self, event: &Event<'_>) {
        if let EventKind::Uplink { sdu, route } = &event.kind
            && self.gateway.send_alike(event.ue, *route, sdu)
        {
            self.watcher.event(event);
        } else if let EventKind::Drop { reason, count } = event.kind {
            *self.drops.entry((event.ue, reason)).or_default() += count;
        } else {
            self.announce(event);
        }
    }

    /// Sends all that has been queued.
    pub fn flush(&mut self, now: Duration, is_last: bool) {
        self.gateway.ports.flush(&mut |notice| self.watcher.notice(&notice));
        self.tell_drops(now, is_last);
        self.control.flush(now);
    }

    /// Tells of the drops that have gathered, if it is time or `at_once`.
    pub fn tell_drops(&mut self, now: Duration, at_once: bool) {
        if !self.drops.is_empty() && (at_once || Instant::now() >= self.drops_due) {
            self.drops_due = Instant::now() + DROPS_EVERY;
            for ((ue, reason), count) in std::mem::take(&mut self.drops) {
                self.announce(&Event { time: now, ue, kind: EventKind::Drop { reason, count } });
            }
        }
    }

    /// Delivers an event that is no client's own, so that any of them can `expect` it.
    fn announce(&mut self, event: &Event<'_>) {
        if self.deliver(event) {
            self.control.clients.iter_mut().for_each(|client| client.player.remember(event));
        }
    }

    /// Says whether the control clients were told, and not a GTP-U sender in their place.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn deliver(&mut self, event: &Event<'_>) -> bool {
        let tunnelled = match &event.kind {
            EventKind::Uplink { sdu, route } => self.gateway.send_uplink(event.ue, *route, sdu),
            &EventKind::EndMarker { drb, qfi } => {
                self.gateway.send_end_marker(event.ue, drb, qfi);
                false
            }
            EventKind::Tmc { .. }
            | EventKind::Sidelink(_)
            | EventKind::At(_)
            | EventKind::ServiceRequest
            | EventKind::UeFunction(_)
            | EventKind::Ignored(_)
            | EventKind::Warning(_)
            | EventKind::Drop { .. } => false,
        };
        self.watcher.event(event);
        if !tunnelled {
            self.control.broadcast(event);
        }
        !tunnelled
    }
}

impl Observer for Outputs<'_> {
    fn event(&mut self, event: &Event<'_>) {
        self.deliver(event);
    }

    fn ue(&mut self, ue: UeId) {
        self.ue = ue;
        self.stepped.insert(ue);
        self.watcher.ue(ue);
    }

    fn step(&mut self, time: Duration, step: &Step) {
        self.watcher.step(time, step);
    }

    fn tunnel(&mut self, tunnel: Tunnel, plan: &Plan) -> Vec<Warning> {
        self.gateway.tunnels.add(tunnel, plan)
    }

    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {
        self.watcher.tmc(time, octets, rat);
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.watcher.at(time, line);
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        if let Source::Drb { drb, .. } = source
            && let Some(&(_, slot)) = self.gateway.tunnels.get(self.ue, drb)
        {
            self.gateway.senders.note(
                self.ue,
                slot,
                None,
                Likeness { drb, digest: digest(sdu) },
                1,
            );
        }
        self.watcher.downlink(time, source, sdu);
    }

    fn warning(&mut self, text: &str) {
        self.watcher.warning(text);
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed) || self.watcher.wants_to_stop()
    }
}
