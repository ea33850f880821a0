//! Decides who is told of each event.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::Watcher;
use super::control::Control;
use super::tunnels::Tunnels;
use crate::scenario::{Observer, Step, Tunnel};
use crate::{DropReason, Event, EventKind, Rat, Source};

/// Drops of live traffic have at most one event for each reason in this time.
const DROPS_EVERY: Duration = Duration::from_millis(250);

pub struct Outputs<'a> {
    pub watcher: &'a mut dyn Watcher,
    pub tunnels: &'a mut Tunnels,
    pub control: &'a mut Control,
    drops: Vec<(DropReason, u64)>,
    drops_due: Instant,
    stop: &'a AtomicBool,
}

impl<'a> Outputs<'a> {
    pub fn new(
        watcher: &'a mut dyn Watcher,
        tunnels: &'a mut Tunnels,
        control: &'a mut Control,
        stop: &'a AtomicBool,
    ) -> Self {
        Self { watcher, tunnels, control, drops: Vec::new(), drops_due: Instant::now(), stop }
    }

    /// An event that live traffic or a timer brought, and no step.
    pub fn unprompted(&mut self, event: &Event<'_>) {
        if let EventKind::Drop { reason, count } = event.kind {
            match self.drops.iter_mut().find(|(earlier, _)| *earlier == reason) {
                Some((_, sum)) => *sum += count,
                None => self.drops.push((reason, count)),
            }
        } else {
            self.announce(event);
        }
    }

    /// Tells of the drops that have gathered, if it is time or `at_once`.
    pub fn tell_drops(&mut self, now: Duration, at_once: bool) {
        if !self.drops.is_empty() && (at_once || Instant::now() >= self.drops_due) {
            self.drops_due = Instant::now() + DROPS_EVERY;
            for (reason, count) in std::mem::take(&mut self.drops) {
                self.announce(&Event {
                    time: now,
                    ue: crate::UeId::FIRST,
                    kind: EventKind::Drop { reason, count },
                });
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
            EventKind::Uplink { sdu, route } => {
                route.drb().is_some_and(|drb| self.tunnels.send_uplink(drb, route.qfi(), sdu))
            }
            &EventKind::EndMarker { drb, qfi } => {
                self.tunnels.send_end_marker(drb, qfi);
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

    fn step(&mut self, time: Duration, step: &Step) {
        self.watcher.step(time, step);
    }

    fn tunnel(&mut self, tunnel: Tunnel) {
        self.tunnels.add(tunnel);
    }

    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {
        self.watcher.tmc(time, octets, rat);
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.watcher.at(time, line);
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        self.tunnels.note_sender(source, None);
        self.watcher.downlink(time, source, sdu);
    }

    fn warning(&mut self, text: &str) {
        self.watcher.warning(text);
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed) || self.watcher.wants_to_stop()
    }
}
