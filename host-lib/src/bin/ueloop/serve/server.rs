//! The loop that serves all inputs in turn.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use ueloop::scenario::{Observer, PlayError, Player, Scenario};
use ueloop::{EventKind, Ue};

use super::lines::TooLong;
use super::outputs::Outputs;
use super::terminal::Terminal;
use super::udp::Inbox;
use super::{downlink, system};
use crate::console::diagnose;
use crate::failure::Failure;

/// How long to sleep while a timer runs, which is the tick that it counts, and otherwise.
const TICK: Duration = Duration::from_millis(1);
const IDLE_SLEEP: Duration = Duration::from_millis(50);
/// A simulated card may be too slow to transmit in real time. Its time then falls behind, because
/// a turn lets no more than this pass.
const LONGEST_TRANSMISSION: Duration = Duration::from_millis(20);
/// Of each client.
const STEPS_IN_A_TURN: usize = 8;

pub struct Server {
    ue: Ue,
    socket: UdpSocket,
    inbox: Inbox,
    terminal: Option<Terminal>,
    outputs: Outputs,
}

impl Server {
    pub fn new(ue: Ue, socket: UdpSocket, terminal: Option<Terminal>, outputs: Outputs) -> Self {
        Self { ue, socket, inbox: Inbox::new(), terminal, outputs }
    }

    /// Plays the set-up, serves until it is asked to stop, and gives the summary.
    pub fn run(mut self, scenario: &Scenario) -> Result<(), Failure> {
        let served = match Player::new().run(&mut self.ue, scenario, &mut self.outputs) {
            Ok(()) => self.serve(),
            Err(PlayError::Stopped) => Ok(()),
            Err(error) => Err(error.into()),
        };
        let Self { ue, mut outputs, .. } = self;
        outputs.tell_drops(ue.now(), true);
        outputs.tunnels.flush();
        outputs.control.flush(ue.now());
        outputs.status.clear();
        if outputs.left_unprinted {
            diagnose("warning", "standard output was not read in time, so it lacks some events");
        }
        outputs.report.note("gtpu", ue.now(), outputs.tunnels.counts());
        outputs.report.summary(&ue);
        outputs.report.finish(served.and_then(|()| Ok(ue.close()?)))
    }

    fn serve(&mut self) -> Result<(), Failure> {
        self.outputs.setting_up = false;
        self.outputs.tunnels.follow(&self.ue);
        let (set_up_at, started) = (self.ue.now(), Instant::now());
        while !self.outputs.wants_to_stop() {
            let (datagrams, others) = self.sleep()?;
            if datagrams {
                self.inbox.receive(&self.socket).map_err(system)?;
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
                downlink::loop_datagrams(&mut self.ue, &self.inbox, &mut self.outputs)?;
            }
            self.flush();
        }
        Ok(())
    }

    /// Waits for something to do, and says whether the GTP-U socket has news, and any other.
    fn sleep(&self) -> Result<(bool, bool), Failure> {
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
        let mut watched = vec![PollFd::new(&self.socket, PollFlags::IN)];
        watched.extend(control.interests().chain(terminal.and_then(|lines| lines.interest())));
        match poll(&mut watched, Timespec::try_from(time).ok().as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(system(error.into())),
        }
        let has_news = |watched: &PollFd| !watched.revents().is_empty();
        Ok((has_news(&watched[0]), watched[1..].iter().any(has_news)))
    }

    fn let_time_pass(&mut self, until: Duration) -> Result<(), Failure> {
        let behind = until.saturating_sub(self.ue.now());
        let time = match (self.ue.is_simulated(), self.ue.is_transmitting()) {
            (false, _) => Duration::ZERO,
            (true, true) => behind.min(LONGEST_TRANSMISSION),
            (true, false) => behind,
        };
        Ok(self.ue.wait(time, |event| self.outputs.unprompted(event))?)
    }

    fn play_a_step(&mut self, client: usize) -> Result<(), Failure> {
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

    fn answer_terminal(&mut self) -> Result<(), Failure> {
        let Self { ue, outputs, terminal: Some(terminal), .. } = self else { return Ok(()) };
        match terminal.lines.take_line() {
            None => {}
            Some(Err(TooLong)) => terminal.respond("ERROR"),
            Some(Ok(line)) => {
                let line = String::from_utf8_lossy(&line);
                outputs.at(ue.now(), &line);
                ue.at(&line)?;
                ue.drain(|event| match &event.kind {
                    EventKind::At(text) => {
                        terminal.respond(text);
                        outputs.event(event);
                    }
                    _ => outputs.unprompted(event),
                })?;
            }
        }
        terminal.lines.flush();
        Ok(())
    }

    fn flush(&mut self) {
        let (now, outputs) = (self.ue.now(), &mut self.outputs);
        outputs.tunnels.flush();
        outputs.tell_drops(now, false);
        outputs.control.flush(now);
        if outputs.status.is_due() {
            outputs.status.show(self.ue.account(), outputs.tunnels.counts());
        }
    }
}
