//! The loop that serves all inputs in turn.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use super::lines::TooLong;
use super::outputs::Outputs;
use super::terminal::Terminal;
use super::udp::Inbox;
use super::{Endpoint, LiveError, Status, Watcher, downlink};
use crate::scenario::{Observer, PlayError, Player, Scenario};
use crate::{EventKind, Ue};

/// How long to sleep while a timer runs, which is the tick that it counts, and otherwise.
const TICK: Duration = Duration::from_millis(1);
const IDLE_SLEEP: Duration = Duration::from_millis(50);
/// A simulated card may be too slow to transmit in real time. Its time then falls behind, because
/// a turn lets no more than this pass.
const LONGEST_TRANSMISSION: Duration = Duration::from_millis(20);
/// Of each client.
const STEPS_IN_A_TURN: usize = 8;
const STATUS_EVERY: Duration = Duration::from_secs(1);

pub struct Server<'a> {
    ue: &'a mut Ue,
    socket: &'a UdpSocket,
    inbox: Inbox,
    terminal: Option<&'a mut Terminal>,
    outputs: Outputs<'a>,
    status_due: Duration,
}

impl<'a> Server<'a> {
    pub fn new(endpoint: &'a mut Endpoint, ue: &'a mut Ue, watcher: &'a mut dyn Watcher) -> Self {
        let Endpoint { socket, tunnels, control, terminal, stop, .. } = endpoint;
        let (terminal, outputs) =
            (terminal.as_mut(), Outputs::new(watcher, tunnels, control, stop));
        Self { ue, socket, inbox: Inbox::new(), terminal, outputs, status_due: STATUS_EVERY }
    }

    /// Plays the set-up, and serves until it is asked to stop.
    pub fn run(mut self, set_up: &Scenario) -> Result<(), LiveError> {
        let served = match Player::new().run(self.ue, set_up, &mut self.outputs) {
            Ok(()) => self.serve(),
            Err(PlayError::Stopped) => Ok(()),
            Err(error) => Err(error.into()),
        };
        self.flush(true);
        served
    }

    fn serve(&mut self) -> Result<(), LiveError> {
        self.outputs.watcher.serving();
        self.outputs.tunnels.follow(self.ue);
        let (set_up_at, started) = (self.ue.now(), Instant::now());
        while !self.outputs.wants_to_stop() {
            let (datagrams, others) = self.sleep()?;
            if datagrams {
                self.inbox.receive(self.socket)?;
            }
            if others {
                self.outputs.control.receive(self.ue.now());
                self.terminal.iter_mut().for_each(|terminal| terminal.lines.receive());
            }
            // No input may arrive earlier on the card's clock than it did on the wall's, or a
            // delay that it starts would be short.
            self.let_time_pass(set_up_at + started.elapsed())?;
            for client in 0..self.outputs.control.clients.len() {
                (0..STEPS_IN_A_TURN).try_for_each(|_| self.play_a_step(client))?;
            }
            self.answer_terminal()?;
            if datagrams {
                downlink::loop_datagrams(self.ue, &self.inbox, &mut self.outputs)?;
            }
            self.flush(false);
            self.tell_status(started.elapsed());
        }
        Ok(())
    }

    /// Waits for something to do, and says whether the GTP-U socket has news, and any other.
    fn sleep(&self) -> Result<(bool, bool), LiveError> {
        let (now, control) = (self.ue.now(), &self.outputs.control);
        let terminal = self.terminal.as_ref().map(|terminal| &terminal.lines);
        let has_work = control.clients.iter().any(|client| client.is_ready(now))
            || terminal.is_some_and(|lines| lines.has_line());
        let is_timed = control.clients.iter().any(|client| client.is_waiting(now))
            || self.ue.is_transmitting()
            || self.ue.has_timer()?;
        let time = match (has_work, is_timed) {
            (true, _) => Duration::ZERO,
            (_, true) => TICK,
            _ => IDLE_SLEEP,
        };
        let mut watched = vec![PollFd::new(self.socket, PollFlags::IN)];
        watched.extend(control.interests().chain(terminal.and_then(|lines| lines.interest())));
        match poll(&mut watched, Timespec::try_from(time).ok().as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(LiveError::System(error.into())),
        }
        let has_news = |watched: &PollFd| !watched.revents().is_empty();
        Ok((has_news(&watched[0]), watched[1..].iter().any(has_news)))
    }

    fn let_time_pass(&mut self, until: Duration) -> Result<(), LiveError> {
        let behind = until.saturating_sub(self.ue.now());
        let time = match (self.ue.is_simulated(), self.ue.is_transmitting()) {
            (false, _) => Duration::ZERO,
            (true, true) => behind.min(LONGEST_TRANSMISSION),
            (true, false) => behind,
        };
        Ok(self.ue.wait(time, |event| self.outputs.unprompted(event))?)
    }

    fn play_a_step(&mut self, client: usize) -> Result<(), LiveError> {
        let Self { ue, outputs, .. } = self;
        if !outputs.control.clients[client].has_line() {
            return Ok(());
        }
        let rat = ue.state().settings().rat;
        let Some(step) = outputs.control.clients[client].next_step(ue.now(), rat) else {
            return Ok(());
        };
        outputs.tell_drops(ue.now(), true);
        outputs.tunnels.forget_senders_if_idle(ue);
        let mut player = std::mem::take(&mut outputs.control.clients[client].player);
        // The server reads all uplink, so `uplink pause` must not outlast its step.
        let played = player.play(ue, &step, outputs).and(player.finish(ue, outputs));
        outputs.tunnels.follow(ue);
        let client = &mut outputs.control.clients[client];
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
        let Self { ue, outputs, terminal: Some(terminal), .. } = self else { return Ok(()) };
        match terminal.lines.take_line() {
            None => {}
            Some(Err(TooLong)) => terminal.respond("ERROR"),
            Some(Ok(line)) => {
                let line = String::from_utf8_lossy(&line);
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

    fn flush(&mut self, is_last: bool) {
        let (now, outputs) = (self.ue.now(), &mut self.outputs);
        outputs.tunnels.flush();
        outputs.tell_drops(now, is_last);
        outputs.control.flush(now);
    }

    fn tell_status(&mut self, elapsed: Duration) {
        if elapsed >= self.status_due {
            self.status_due = elapsed + STATUS_EVERY;
            let (account, counts) = (self.ue.account(), self.outputs.tunnels.counts());
            self.outputs.watcher.status(&Status { elapsed, account, counts });
        }
    }
}
