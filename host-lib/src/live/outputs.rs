//! Decides who is told of each event.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::control::Control;
use super::gateway::Gateway;
use super::watcher::Watcher;
use crate::scenario::{Observer, Step, Tunnel};
use crate::tmc::{Plan, Warning};
use crate::{Event, EventKind, Rat, Source, UeId};

pub struct Outputs<'a> {
    pub watcher: &'a mut dyn Watcher,
    pub gateway: &'a mut Gateway,
    pub control: &'a mut Control,
    /// The UE of the step that is being played, and all that steps have been for of late.
    ue: UeId,
    pub stepped: BTreeSet<UeId>,
    /// The client that has just played a step. The events of its UEs are its own to `expect`.
    pub stepping_client: Option<usize>,
    stop: &'a AtomicBool,
}

impl<'a> Outputs<'a> {
    pub fn new(
        watcher: &'a mut dyn Watcher,
        gateway: &'a mut Gateway,
        control: &'a mut Control,
        stop: &'a AtomicBool,
    ) -> Self {
        let (ue, stepped) = Default::default();
        Self { watcher, gateway, control, ue, stepped, stepping_client: None, stop }
    }

    /// Delivers an event that the server has read, and keeps it for the clients' `expect` steps.
    #[inline]
    pub fn announce(&mut self, event: &Event<'_>) {
        let is_for_clients = self.deliver(event);
        let clients = &mut self.control.clients;
        match self.stepping_client.filter(|&client| clients[client].player.has_chosen(event.ue)) {
            Some(client) => clients[client].player.remember(event),
            None if is_for_clients => {
                clients.iter_mut().for_each(|client| client.player.remember(event));
            }
            None => {}
        }
    }

    /// Sends all that has been queued.
    pub fn flush(&mut self, now: Duration) {
        let Gateway { ports, hints, reports, generators, .. } = &mut *self.gateway;
        ports.flush(&mut |notice| self.watcher.notice(&notice));
        hints.waiting.drain(..).for_each(|notice| self.watcher.notice(&notice));
        for message in reports.waiting.drain(..) {
            self.watcher.gtpu_message(now, &message);
            self.control.broadcast_fields("gtpu-message", now, &message);
        }
        if let Some(ue) = generators.take_missed_rate() {
            let reason = "`generate` cannot hold its rate on this host; give a lower rate=";
            let kind = EventKind::Warning(Warning::new(reason, "outside the standard").into());
            self.announce(&Event { time: now, ue, kind });
        }
        self.control.flush(now);
    }

    /// Says whether the control clients were told, and not a GTP-U peer in their place.
    #[inline]
    #[deny(clippy::wildcard_enum_match_arm)]
    fn deliver(&mut self, event: &Event<'_>) -> bool {
        let (is_tunnelled, is_for_clients) = match &event.kind {
            EventKind::Uplink { sdu, route } => {
                let is_sent = self.gateway.send_uplink(event, *route, sdu);
                (is_sent, !is_sent)
            }
            &EventKind::EndMarker { drb, qfi } => {
                (self.gateway.send_end_marker(event, drb, qfi), true)
            }
            EventKind::Tmc { .. }
            | EventKind::Sidelink(_)
            | EventKind::At(_)
            | EventKind::ServiceRequest
            | EventKind::UeFunction(_)
            | EventKind::Ignored(_)
            | EventKind::Warning(_)
            | EventKind::Drop { .. } => (false, true),
        };
        self.watcher.event(event);
        if !is_tunnelled {
            self.gateway.recorder.record(|trace| trace.event(event));
        }
        if is_for_clients {
            self.control.broadcast(event);
        }
        is_for_clients
    }
}

impl Observer for Outputs<'_> {
    fn event(&mut self, event: &Event<'_>) {
        self.deliver(event);
    }

    fn ue(&mut self, ue: UeId) {
        self.ue = ue;
        self.stepped.insert(ue);
        self.gateway.end_run();
        self.gateway.recorder.record(|trace| {
            trace.select(ue);
            Ok(())
        });
        self.watcher.ue(ue);
    }

    fn step(&mut self, time: Duration, step: &Step) {
        self.watcher.step(time, step);
    }

    fn tunnel(&mut self, tunnel: Tunnel, plan: &Plan) -> Vec<Warning> {
        self.gateway.tunnels.add(tunnel, plan)
    }

    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {
        self.gateway.recorder.record(|trace| trace.tmc(time, octets, rat));
        self.watcher.tmc(time, octets, rat);
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.gateway.recorder.record(|trace| trace.at(time, line));
        self.watcher.at(time, line);
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        let gateway = &mut *self.gateway;
        if let Source::Drb { drb, .. } = source {
            gateway.end_run();
            gateway.senders.note((self.ue, drb), gateway.tunnels.loop_kind(self.ue), None, sdu, 1);
        }
        gateway.recorder.record(|trace| trace.downlink(time, source, sdu));
        self.watcher.downlink(time, source, sdu);
    }

    fn warning(&mut self, text: &str) {
        self.watcher.warning(text);
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
            || self.gateway.recorder.has_failed()
            || self.watcher.wants_to_stop()
    }
}
