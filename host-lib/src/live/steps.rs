//! Plays the steps of the set-up, of the control clients and of the terminal.
//!
//! A step waits until its own UEs are at rest, and the traffic goes on meanwhile.

use std::time::{Duration, Instant};

use super::card::Card;
use super::lines::TooLong;
use super::outputs::Outputs;
use super::terminal::Terminal;
use crate::scenario::{Observer, PlayError, Player, Refusal, Request, Scenario, Step};
use crate::{Error, Event, EventKind, UeId};

/// Of each client.
const STEPS_IN_A_TURN: usize = 8;

pub struct Steps<'s, 'a> {
    pub card: &'s mut Card<'a>,
    pub outputs: &'s mut Outputs<'a>,
}

impl Steps<'_, '_> {
    /// Plays a scenario up to the first step that fails. No traffic is taken meanwhile.
    pub fn set_up(&mut self, scenario: &Scenario) -> Result<(), PlayError> {
        let mut player = Player::new();
        if !scenario.steps().iter().any(Step::is_check) {
            player.expect_nothing_more();
        }
        let played = scenario.steps().iter().try_for_each(|step| {
            match step.is_for_the_endpoint() {
                true => self.play_on_endpoint(&mut player, step)?,
                false => player.play(self.card.ue, step, self.outputs)?,
            }
            Ok(self.follow()?)
        });
        played.and(player.finish(self.card.ue, self.outputs))
    }

    /// Takes some of a client's lines, as far as the card allows without a long wait.
    pub fn serve_client(&mut self, index: usize) -> Result<(), Error> {
        for _ in 0..STEPS_IN_A_TURN {
            let client = &self.outputs.control.clients[index];
            if !client.is_ready(self.card.ue.now())
                || (client.has_played && !self.is_at_rest(index)?)
            {
                break;
            }
            let (now, client) = (self.card.ue.now(), &mut self.outputs.control.clients[index]);
            if client.next.is_none() {
                self.card.give_up_lag(self.outputs.gateway.now);
                client.acknowledge(now);
                client.take_line(now, client.player.rat(self.card.ue));
            }
            let Some(step) = client.next.take() else { continue };
            if !self.can_play(index, &step)? {
                self.outputs.control.clients[index].next = Some(step);
                break;
            }
            self.play(index, &step)?;
        }
        Ok(())
    }

    fn can_play(&mut self, client: usize, step: &Step) -> Result<bool, Error> {
        let needs_no_card = step.chooses_ues() || step.is_for_the_endpoint();
        Ok(needs_no_card
            || self.is_at_rest(client)? && (self.card.is_idle() || !step.drains_the_card()))
    }

    /// Whether the client's UEs have no SDU on its way, and no event unread.
    fn is_at_rest(&mut self, client: usize) -> Result<bool, Error> {
        self.card.try_to_idle(self.outputs)?;
        let Outputs { control, gateway, .. } = &*self.outputs;
        let mut ues = control.clients[client].player.chosen_ues();
        Ok(self.card.is_idle()
            || !(self.card.ue.has_event() || ues.any(|ue| gateway.senders.has_outstanding(ue))))
    }

    fn play(&mut self, index: usize, step: &Step) -> Result<(), Error> {
        // Earlier drops are no result of this step.
        self.card.tell_drops(self.outputs)?;
        let mut player = std::mem::take(&mut self.outputs.control.clients[index].player);
        let played = match step.is_for_the_endpoint() {
            true => self.play_on_endpoint(&mut player, step),
            false => player.play_without_waiting(self.card.ue, step, self.outputs),
        };
        let client = &mut self.outputs.control.clients[index];
        client.player = player;
        client.has_played = !step.chooses_ues() && !step.is_for_the_endpoint();
        if step.chooses_ues() {
            client.has_no_ue = played.is_err();
        }
        let has_played = client.has_played;
        self.follow()?;
        if has_played {
            self.card.posted(0);
            self.outputs.stepping_client = Some(index);
            let read =
                self.card.settle(self.outputs).and_then(|()| self.card.tell_drops(self.outputs));
            self.outputs.stepping_client = None;
            read?;
        }
        let (now, client) = (self.card.ue.now(), &mut self.outputs.control.clients[index]);
        match played {
            Ok(()) => {}
            Err(PlayError::Card(error)) if error.is_card_fault() => return Err(error),
            Err(PlayError::Unmet(error) | PlayError::Refused(error)) => client.blame(now, &error),
            Err(error) => client.refuse(now, error),
        }
        Ok(())
    }

    /// Plays `drb tunnel`, `stats` or `generate`, for all chosen UEs or for none.
    fn play_on_endpoint(&mut self, player: &mut Player, step: &Step) -> Result<(), PlayError> {
        let (ue, outputs) = (&mut *self.card.ue, &mut *self.outputs);
        let (time, tunnels) = (ue.now(), &outputs.gateway.tunnels);
        outputs.watcher.step(time, step);
        let requests = player.requests(ue, step, |ue, request| match *request {
            Request::Generate(drb, _)
                if tunnels.get(ue, drb).is_none_or(|its| its.tunnel.peer.is_none()) =>
            {
                Err(Refusal(
                    format!("{drb} has no peer to send to"),
                    "give peer= in `drb add` or `drb tunnel`",
                ))
            }
            _ => Ok(()),
        })?;
        let (start, ues) = (Instant::now(), requests.len() as u32);
        for (&(id, request), earlier) in requests.iter().zip(0..) {
            let gateway = &mut *outputs.gateway;
            match request {
                Request::MoveTunnel(drb, change) => {
                    ue.select(id)?;
                    gateway.tunnels.change(id, drb, &change, ue.state().plan());
                    gateway.tunnels.follow(id, ue.state());
                }
                Request::Stats { reset } => {
                    for stats in gateway.stats(id, reset) {
                        outputs.watcher.stats(time, &stats);
                        outputs.control.broadcast_fields("stats", time, &stats);
                    }
                }
                Request::Generate(drb, stream) => {
                    // The UEs start spread over one period, so that their sum is paced too.
                    let offset = Duration::from_secs(1) * earlier / ues / stream.rate;
                    gateway.generators.start(id, drb, stream, start + offset);
                }
                Request::StopGenerating => gateway.generators.stop(id),
            }
        }
        // Only now, since one UE may have taken the TEID that the next has given up.
        for (id, request) in requests {
            let Request::MoveTunnel(drb, change) = request else { break };
            ue.select(id)?;
            for warning in outputs.gateway.tunnels.doubts(id, drb, &change, ue.state().plan()) {
                let event = Event { time, ue: id, kind: EventKind::Warning(warning.into()) };
                outputs.event(&event);
                player.remember(&event);
            }
        }
        Ok(())
    }

    /// Takes note of what steps have changed.
    fn follow(&mut self) -> Result<(), Error> {
        let Outputs { gateway, stepped, .. } = &mut *self.outputs;
        gateway.end_run();
        while let Some(ue) = stepped.pop_first() {
            self.card.ue.select(ue)?;
            let state = self.card.ue.state();
            gateway.tunnels.follow(ue, state);
            gateway.generators.retain(ue, |drb| state.plan().drbs.contains_key(&drb));
            gateway.senders.check_later(ue);
        }
        Ok(())
    }

    /// Answers one line, once the card is idle.
    pub fn serve_terminal(&mut self, terminal: &mut Terminal) -> Result<(), Error> {
        if terminal.lines.has_line() {
            self.card.try_to_idle(self.outputs)?;
        }
        match self.card.is_idle().then(|| terminal.lines.take_line()).flatten() {
            None => {}
            Some(Err(TooLong(_))) => terminal.respond("ERROR"),
            Some(Ok(line)) => {
                let (ue, outputs) = (&mut *self.card.ue, &mut *self.outputs);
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
                        outputs.announce(event);
                    }
                })?;
                self.follow()?;
            }
        }
        terminal.lines.flush();
        Ok(())
    }
}
