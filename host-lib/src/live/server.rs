//! The loop that serves all inputs in turn.

use std::time::{Duration, Instant};

use super::inbox::{Inbox, SLOT_OCTETS, SLOTS};
use super::lines::TooLong;
use super::metrics::Metrics;
use super::outputs::Outputs;
use super::pace::{IDLE_SLEEP, News, Pace, TICK};
use super::terminal::Terminal;
use super::{Endpoint, LiveError, Notice, Status, Watcher, downlink, memif};
use crate::scenario::{Observer, PlayError, Player, Scenario};
use crate::{Error, EventKind, Ue, UeId};

/// A simulated card may be too slow to transmit in real time. Its time then falls behind, because
/// a turn lets no more than this pass.
const LONGEST_TRANSMISSION: Duration = Duration::from_millis(20);
/// Of each client.
const STEPS_IN_A_TURN: usize = 8;
const STATUS_EVERY: Duration = Duration::from_secs(1);

pub struct Server<'a> {
    ue: &'a mut Ue,
    terminal: Option<&'a mut Terminal>,
    metrics: Option<&'a mut Metrics>,
    outputs: Outputs<'a>,
    pace: Pace,
    status_due: Duration,
    has_hinted: bool,
}

impl<'a> Server<'a> {
    pub fn new(endpoint: &'a mut Endpoint, ue: &'a mut Ue, watcher: &'a mut dyn Watcher) -> Self {
        let Endpoint { gateway, control, terminal, metrics, stop, .. } = endpoint;
        Self {
            ue,
            terminal: terminal.as_mut(),
            metrics: metrics.as_mut(),
            has_hinted: gateway.config.peer_port.is_some(),
            outputs: Outputs::new(watcher, gateway, control, stop),
            pace: Pace::new(),
            status_due: STATUS_EVERY,
        }
    }

    /// Plays the set-up, and serves until it is asked to stop.
    pub fn run(mut self, set_up: &Scenario) -> Result<(), LiveError> {
        let served = match Player::new().run(self.ue, set_up, &mut self.outputs) {
            Ok(()) => self.serve().and_then(|()| Ok(self.settle()?)),
            Err(PlayError::Stopped) => Ok(()),
            Err(error) => Err(error.into()),
        };
        self.outputs.flush(self.ue.now(), true);
        self.outputs.gateway.ports.memif.iter_mut().for_each(|memif| memif.close_all());
        served
    }

    fn serve(&mut self) -> Result<(), LiveError> {
        self.outputs.watcher.serving();
        self.follow_steps()?;
        let (set_up_at, started) = (self.ue.now(), Instant::now());
        let [mut datagrams, mut frames] =
            [SLOTS * SLOT_OCTETS, memif::INBOX_OCTETS].map(Inbox::new);
        let mut now = started;
        while !self.outputs.wants_to_stop() {
            let news = if self.pace.hurries(now) { News::default() } else { self.wait()? };
            if news.others {
                self.hear_others()?;
            }
            let ports = &mut self.outputs.gateway.ports;
            datagrams.arrivals.clear();
            if news.datagrams {
                ports.udp.receive(&mut datagrams)?;
            }
            let has_frames = ports
                .memif
                .as_mut()
                .is_some_and(|memif| memif.receive(&mut frames, &mut ports.counts));
            now = Instant::now();
            if has_frames {
                self.pace.saw_frames(now, ports);
            }
            // No input may arrive earlier on the card's clock than it did on the wall's, or a
            // delay that it starts would be short.
            self.let_time_pass(set_up_at + (now - started))?;
            for client in 0..self.outputs.control.clients.len() {
                (0..STEPS_IN_A_TURN).try_for_each(|_| self.play_a_step(client))?;
            }
            self.answer_terminal()?;
            downlink::post(self.ue, &datagrams, &mut self.outputs)?;
            downlink::post(self.ue, &frames, &mut self.outputs)?;
            self.settle()?;
            self.outputs.flush(self.ue.now(), false);
            self.tell_watcher(now - started)?;
        }
        Ok(())
    }

    fn wait(&mut self) -> Result<News, LiveError> {
        let (now, Outputs { control, gateway, .. }) = (self.ue.now(), &mut self.outputs);
        let terminal = self.terminal.as_ref().map(|terminal| &terminal.lines);
        let has_work = control.clients.iter().any(|client| client.is_ready(now))
            || terminal.is_some_and(|lines| lines.has_line());
        let is_timed = control.clients.iter().any(|client| client.is_waiting(now))
            || self.ue.is_transmitting()
            || self.ue.has_timer()?;
        let longest = match (has_work, is_timed) {
            (true, _) => Duration::ZERO,
            (_, true) => TICK,
            _ => IDLE_SLEEP,
        };
        let metrics = self.metrics.iter().flat_map(|metrics| metrics.interests());
        let others = control.interests().chain(terminal.and_then(|lines| lines.interest()));
        Ok(self.pace.wait(longest, &mut gateway.ports, others.chain(metrics))?)
    }

    fn hear_others(&mut self) -> Result<(), Error> {
        let Outputs { control, gateway, watcher, .. } = &mut self.outputs;
        control.receive(self.ue.now());
        self.terminal.iter_mut().for_each(|terminal| terminal.lines.receive());
        if let Some(memif) = &mut gateway.ports.memif {
            memif.converse(&mut |notice| watcher.notice(&notice));
        }
        self.metrics.iter_mut().try_for_each(|metrics| metrics.serve(self.ue, gateway))
    }

    fn let_time_pass(&mut self, until: Duration) -> Result<(), Error> {
        let behind = until.saturating_sub(self.ue.now());
        let time = match (self.ue.is_simulated(), self.ue.is_transmitting()) {
            (false, _) => Duration::ZERO,
            (true, true) => behind.min(LONGEST_TRANSMISSION),
            (true, false) => behind,
        };
        self.ue.wait(time, |event| self.outputs.unprompted(event))
    }

    /// Waits until all SDUs are dealt with or held.
    fn settle(&mut self) -> Result<(), Error> {
        self.ue.drain(|event| self.outputs.unprompted(event))?;
        self.outputs.gateway.senders.check(|ue| self.ue.held_in(ue))
    }

    /// Takes note of what steps have changed. The card is at rest.
    fn follow_steps(&mut self) -> Result<(), Error> {
        let Outputs { gateway, stepped, .. } = &mut self.outputs;
        while let Some(ue) = stepped.pop_first() {
            self.ue.select(ue)?;
            gateway.tunnels.follow(ue, self.ue.state());
            gateway.senders.doubt(ue);
        }
        gateway.senders.check(|ue| self.ue.held_in(ue))
    }

    fn play_a_step(&mut self, client: usize) -> Result<(), LiveError> {
        let (ue, waiting) = (&mut *self.ue, &mut self.outputs.control.clients[client]);
        if !waiting.has_line() {
            return Ok(());
        }
        let rat = waiting.player.rat(ue);
        let Some(step) = waiting.next_step(ue.now(), rat) else {
            return Ok(());
        };
        self.settle()?;
        let Self { ue, outputs, .. } = self;
        outputs.tell_drops(ue.now(), true);
        let mut player = std::mem::take(&mut outputs.control.clients[client].player);
        // The server reads all uplink, so `uplink pause` must not outlast its step.
        let played = player.play(ue, &step, outputs).and(player.finish(ue, outputs));
        let played = played.and(self.follow_steps().map_err(PlayError::from));
        let (ue, client) = (&self.ue, &mut self.outputs.control.clients[client]);
        client.player = player;
        match played {
            Ok(()) | Err(PlayError::Stopped) => {}
            Err(PlayError::Card(error)) if error.is_card_fault() => return Err(error.into()),
            Err(PlayError::Unmet(error) | PlayError::Refused(error)) => {
                client.blame(ue.now(), &error)
            }
            Err(error) => client.refuse(ue.now(), error),
        }
        Ok(())
    }

    fn answer_terminal(&mut self) -> Result<(), LiveError> {
        let has_line = self.terminal.as_ref().is_some_and(|terminal| terminal.lines.has_line());
        if has_line {
            self.settle()?;
        }
        let Self { ue, outputs, terminal: Some(terminal), .. } = self else { return Ok(()) };
        match terminal.lines.take_line() {
            None => {}
            Some(Err(TooLong)) => terminal.respond("ERROR"),
            Some(Ok(line)) => {
                let line = String::from_utf8_lossy(&line);
                ue.select(UeId::FIRST)?;
                outputs.ue(UeId::FIRST);
                outputs.at(ue.now(), &line);
                ue.at(&line)?;
                ue.drain(|event| {
                    if let EventKind::At(text) = &event.kind {
                        terminal.respond(text);
                        outputs.event(event);
                    } else {
                        outputs.unprompted(event);
                    }
                })?;
            }
        }
        terminal.lines.flush();
        Ok(())
    }

    fn tell_watcher(&mut self, elapsed: Duration) -> Result<(), Error> {
        let Outputs { gateway, watcher, .. } = &mut self.outputs;
        if let Some(sender) = gateway.odd_sender.filter(|_| !self.has_hinted) {
            self.has_hinted = true;
            watcher.notice(&Notice::SourcePort { sender });
        }
        if elapsed >= self.status_due {
            self.status_due = elapsed + STATUS_EVERY;
            watcher.status(&Status {
                elapsed,
                account: self.ue.account(),
                counts: gateway.ports.counts(),
            });
            self.metrics.iter_mut().try_for_each(|metrics| metrics.follow_stalls(self.ue))?;
        }
        Ok(())
    }
}
