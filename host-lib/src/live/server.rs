//! The loop that serves all inputs in turn.

use std::time::{Duration, Instant};

use super::card::Card;
use super::downlink;
use super::error::LiveError;
use super::inbox::{Inbox, SLOT_OCTETS, SLOTS};
use super::memif::{INBOX_OCTETS, Memif};
use super::metrics::Metrics;
use super::notice::Notice;
use super::outputs::Outputs;
use super::pace::{IDLE_SLEEP, News, Pace, TICK};
use super::steps::Steps;
use super::terminal::Terminal;
use super::watcher::Status;
use crate::Error;
use crate::scenario::{Observer, PlayError, Scenario};
use crate::trace::Trace;

const STATUS_EVERY: Duration = Duration::from_secs(1);
/// How often the trace is written out, for someone who reads it meanwhile.
const TRACE_EVERY: Duration = Duration::from_millis(20);

pub struct Server<'a> {
    card: Card<'a>,
    outputs: Outputs<'a>,
    terminal: Option<&'a mut Terminal>,
    metrics: Option<&'a mut Metrics>,
    pace: Pace,
    /// In wall time since the set-up.
    status_due: Duration,
    trace_due: Duration,
}

impl<'a> Server<'a> {
    pub fn new(
        card: Card<'a>,
        outputs: Outputs<'a>,
        terminal: Option<&'a mut Terminal>,
        metrics: Option<&'a mut Metrics>,
    ) -> Self {
        let (pace, status_due, trace_due) = (Pace::new(), STATUS_EVERY, Duration::ZERO);
        Self { card, outputs, terminal, metrics, pace, status_due, trace_due }
    }

    /// Plays the set-up, and serves until it is asked to stop.
    pub fn run(mut self, set_up: &Scenario) -> Result<(), LiveError> {
        let served =
            match (Steps { card: &mut self.card, outputs: &mut self.outputs }).set_up(set_up) {
                Ok(()) => self.serve().and_then(|()| Ok(self.card.drain(&mut self.outputs)?)),
                Err(PlayError::Stopped) => Ok(()),
                Err(error) => Err(error.into()),
            };
        self.outputs.flush(self.card.ue.now());
        self.outputs.gateway.ports.memif.iter_mut().for_each(Memif::close_all);
        let traced = self.outputs.gateway.recorder.finish();
        if let Ok(missed @ 1..) = traced {
            self.outputs
                .warning(&format!("the trace was not read in time, so it lacks {missed} records"));
        }
        served.and(traced.map(drop).map_err(LiveError::from))
    }

    fn serve(&mut self) -> Result<(), LiveError> {
        self.outputs.watcher.serving();
        let [mut datagrams, mut frames] = [SLOTS * SLOT_OCTETS, INBOX_OCTETS].map(Inbox::new);
        let started = Instant::now();
        self.card.start_clock(started);
        let mut now = started;
        while !self.outputs.wants_to_stop() {
            let news = if self.pace.hurries(now) { News::default() } else { self.wait()? };
            if news.others {
                self.hear_others()?;
            }
            now = self.receive(news, &mut datagrams, &mut frames)?;
            let Self { card, outputs, terminal, .. } = self;
            card.follow_clock(now, outputs)?;
            let mut steps = Steps { card, outputs };
            for client in 0..steps.outputs.control.clients.len() {
                steps.serve_client(client)?;
            }
            terminal.iter_mut().try_for_each(|terminal| steps.serve_terminal(terminal))?;
            downlink::post(card, &datagrams, outputs)?;
            downlink::post(card, &frames, outputs)?;
            card.poll(now, outputs)?;
            outputs.gateway.generate();
            self.check_flow()?;
            self.outputs.flush(self.card.ue.now());
            self.tell_watcher(now - started)?;
        }
        Ok(())
    }

    /// Takes a burst from each port, and gives the time after that.
    fn receive(
        &mut self,
        news: News,
        datagrams: &mut Inbox,
        frames: &mut Inbox,
    ) -> Result<Instant, LiveError> {
        let gateway = &mut *self.outputs.gateway;
        let ports = &mut gateway.ports;
        datagrams.arrivals.clear();
        if news.datagrams {
            ports.udp.receive(datagrams)?;
        }
        let has_frames =
            ports.memif.as_mut().is_some_and(|memif| memif.receive(frames, &mut ports.counts));
        gateway.now = Instant::now();
        if has_frames {
            self.pace.saw_frames(gateway.now, ports);
        }
        gateway.tunnels.expire(gateway.now);
        Ok(gateway.now)
    }

    fn wait(&mut self) -> Result<News, LiveError> {
        let (ue, Outputs { control, gateway, .. }) = (&*self.card.ue, &mut self.outputs);
        let (now, terminal) = (ue.now(), self.terminal.as_ref().map(|terminal| &terminal.lines));
        let has_work = !self.card.is_idle()
            || self.card.lag(gateway.now) >= TICK
            || control.clients.iter().any(|client| client.is_ready(now))
            || terminal.is_some_and(|lines| lines.has_line());
        let is_timed = || {
            let is_waiting = control.clients.iter().any(|client| client.is_waiting(now));
            Ok::<_, Error>(is_waiting || ue.is_transmitting() || ue.has_timer()?)
        };
        let mut longest = match has_work {
            true => Duration::ZERO,
            false if is_timed()? => TICK,
            false => IDLE_SLEEP,
        };
        if let Some(due) = gateway.generators.next_due() {
            longest = longest.min(due.saturating_duration_since(Instant::now()));
        }
        let metrics = self.metrics.iter().flat_map(|metrics| metrics.interests());
        let others = control.interests().chain(terminal.and_then(|lines| lines.interest()));
        Ok(self.pace.wait(longest, &mut gateway.ports, others.chain(metrics))?)
    }

    fn hear_others(&mut self) -> Result<(), Error> {
        let Outputs { control, gateway, watcher, .. } = &mut self.outputs;
        control.receive(self.card.ue.now());
        self.terminal.iter_mut().for_each(|terminal| terminal.lines.receive());
        if let Some(memif) = &mut gateway.ports.memif {
            memif.converse(&mut |notice| watcher.notice(&notice));
        }
        self.metrics.iter_mut().try_for_each(|metrics| metrics.serve(self.card.ue, gateway))
    }

    /// Gives the hint about a flow with no rule, unless an RQI has brought one since the last step.
    fn check_flow(&mut self) -> Result<(), Error> {
        let gateway = &mut *self.outputs.gateway;
        let Some((teid, qfi)) = gateway.hints.flow_to_check.take() else { return Ok(()) };
        let Some(ue) = gateway.tunnels.entrance(teid).map(|entrance| entrance.ue) else {
            return Ok(());
        };
        let hint = Notice::FlowWithoutRule { ue, qfi };
        if !gateway.hints.has_given(&hint) {
            self.card.ue.select(ue)?;
            gateway.tunnels.follow(ue, self.card.ue.state());
            if gateway
                .tunnels
                .entrance(teid)
                .is_some_and(|its| its.uplink_qfis >> qfi.get() & 1 == 0)
            {
                gateway.hints.give(hint);
            }
        }
        Ok(())
    }

    fn tell_watcher(&mut self, elapsed: Duration) -> Result<(), Error> {
        let Outputs { gateway, watcher, .. } = &mut self.outputs;
        if elapsed >= self.trace_due {
            self.trace_due = elapsed + TRACE_EVERY;
            gateway.recorder.record(Trace::flush);
        }
        if elapsed >= self.status_due {
            self.status_due = elapsed + STATUS_EVERY;
            let (account, counts) = (self.card.ue.account(), gateway.ports.counts());
            watcher.status(&Status { elapsed, account, counts });
            self.metrics.iter_mut().try_for_each(|metrics| metrics.follow_stalls(self.card.ue))?;
        }
        Ok(())
    }
}
