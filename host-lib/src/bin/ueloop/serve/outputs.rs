//! Decides who is told of each event.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use ueloop::scenario::{Observer, Step, Tunnel};
use ueloop::{DropReason, Event, EventKind, Rat, Source};

use super::control::Control;
use super::status::StatusLine;
use super::tunnels::Tunnels;
use crate::report::Report;

/// Drops of live traffic have at most one event for each reason in this time.
const DROPS_EVERY: Duration = Duration::from_millis(250);

pub struct Outputs {
    /// It is kept quiet, so that it only traces, except within `print`.
    pub report: Report,
    pub tunnels: Tunnels,
    pub control: Control,
    pub status: StatusLine,
    /// Lines were left out because nobody read standard output.
    pub left_unprinted: bool,
    /// The set-up is printed whole, as `run` prints it.
    pub setting_up: bool,
    quiet: bool,
    drops: Vec<Event<'static>>,
    drops_due: Instant,
    stop: Arc<AtomicBool>,
}

impl Outputs {
    pub fn new(
        mut report: Report,
        tunnels: Tunnels,
        control: Control,
        stop: Arc<AtomicBool>,
    ) -> Self {
        let quiet = std::mem::replace(&mut report.quiet, true);
        report.outlives_reader = true;
        Self {
            report,
            tunnels,
            control,
            status: StatusLine::new(quiet),
            left_unprinted: false,
            setting_up: true,
            quiet,
            drops: Vec::new(),
            drops_due: Instant::now(),
            stop,
        }
    }

    /// An event that live traffic or a timer brought, and no step.
    pub fn unprompted(&mut self, event: &Event<'_>) {
        if let EventKind::Drop { reason, count, .. } = event.kind {
            match self.drops.iter_mut().find_map(|earlier| drop_count(earlier, reason)) {
                Some(sum) => *sum += count,
                None => self.drops.push(event.to_static()),
            }
        } else if self.deliver(event) {
            self.remember(event);
        }
    }

    /// Tells of the drops that have gathered, if it is time or `at_once`.
    pub fn tell_drops(&mut self, now: Duration, at_once: bool) {
        if !self.drops.is_empty() && (at_once || Instant::now() >= self.drops_due) {
            self.drops_due = Instant::now() + DROPS_EVERY;
            for mut event in std::mem::take(&mut self.drops) {
                event.time = now;
                self.deliver(&event);
                self.remember(&event);
            }
        }
    }

    /// Says whether the control clients were told, and not a GTP-U sender in their place.
    fn deliver(&mut self, event: &Event<'_>) -> bool {
        let tunnelled = match &event.kind {
            EventKind::Uplink { sdu, route, .. } => {
                route.drb().is_some_and(|drb| self.tunnels.send_uplink(drb, route.qfi(), sdu))
            }
            &EventKind::EndMarker { drb, qfi, .. } => {
                self.tunnels.send_end_marker(drb, qfi);
                false
            }
            _ => false,
        };
        match event.kind {
            EventKind::Uplink { .. } | EventKind::Sidelink(_) if !self.setting_up => {
                self.report.event(event);
            }
            _ => self.print(|report| report.event(event)),
        }
        if !tunnelled {
            self.control.broadcast(event);
        }
        !tunnelled
    }

    fn remember(&mut self, event: &Event<'_>) {
        self.control.clients.iter_mut().for_each(|client| client.player.remember(event));
    }

    /// Lets the report print, unless that would wait for a reader and so hold up the traffic.
    fn print(&mut self, tell: impl FnOnce(&mut Report)) {
        if self.quiet {
            return tell(&mut self.report);
        }
        let has_room = self.setting_up || standard_output_has_room();
        self.left_unprinted |= !has_room;
        self.status.clear();
        self.report.quiet = !has_room;
        tell(&mut self.report);
        self.report.quiet = true;
        self.report.flush();
    }
}

fn drop_count<'a>(event: &'a mut Event<'static>, of: DropReason) -> Option<&'a mut u64> {
    match &mut event.kind {
        EventKind::Drop { reason, count, .. } if *reason == of => Some(count),
        _ => None,
    }
}

fn standard_output_has_room() -> bool {
    let stdout = io::stdout();
    poll(&mut [PollFd::new(&stdout, PollFlags::OUT)], Some(&Timespec::default())) != Ok(0)
}

impl Observer for Outputs {
    fn event(&mut self, event: &Event<'_>) {
        self.deliver(event);
    }

    fn step(&mut self, time: Duration, step: &Step) {
        self.print(|report| report.step(time, step));
    }

    fn tunnel(&mut self, tunnel: Tunnel) {
        self.tunnels.add(tunnel);
    }

    fn tmc(&mut self, time: Duration, octets: &[u8], rat: Rat) {
        self.print(|report| report.tmc(time, octets, rat));
    }

    fn at(&mut self, time: Duration, line: &str) {
        self.print(|report| report.at(time, line));
    }

    fn downlink(&mut self, time: Duration, source: Source, sdu: &[u8]) {
        self.tunnels.note_sender(source, None);
        self.report.downlink(time, source, sdu);
    }

    fn warning(&mut self, text: &str) {
        self.report.warning(text);
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed) || self.report.wants_to_stop()
    }
}
