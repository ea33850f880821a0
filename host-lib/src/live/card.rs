//! Reads the card a bounded amount at a time, and keeps a simulated one on the wall clock.

use std::time::{Duration, Instant};

use super::memif::Memif;
use super::outputs::Outputs;
use crate::{Error, Event, EventKind, Received, Ue};

/// How many SDUs a turn reads beyond those that were posted. What mode B releases goes at this pace.
const SLICE_SDUS: usize = 32;
/// Of the SDUs that earlier turns posted, how many a turn still reads.
const MAX_CARRIED_SDUS: usize = 8192;
/// For how much of its own time a turn waits for a card that is busy, but returns nothing.
const SILENCE: Duration = Duration::from_micros(50);
/// A real card is left to work while the next burst is taken, but is waited for this often, so
/// that the host's timers run and drops get their events.
const AWAIT_EVERY: Duration = Duration::from_millis(10);
/// How much wall time a turn spends on a simulated clock that is behind, and in what steps.
const CATCHING_UP: Duration = Duration::from_millis(1);
const TIMED_STEP: Duration = Duration::from_millis(2);
/// Drops of live traffic have at most one event for each UE and reason in this time.
const DROPS_EVERY: Duration = Duration::from_millis(250);

pub struct Card<'a> {
    pub ue: &'a mut Ue,
    is_simulated: bool,
    /// Whether all was dealt with or held, and all outputs read, when it was last looked at.
    is_idle: bool,
    last_idle: Instant,
    /// Whether it had more uplink than was read then, as it has while mode B releases.
    has_backlog: bool,
    /// The SDUs that were posted and may still return.
    in_flight: usize,
    /// One moment, on the wall clock and on the card's.
    origin: (Instant, Duration),
    /// The drops that have had their events, and when more may have theirs.
    drops_told: u64,
    drops_due: Instant,
}

impl<'a> Card<'a> {
    pub fn new(ue: &'a mut Ue) -> Self {
        let now = Instant::now();
        Self {
            is_simulated: ue.is_simulated(),
            is_idle: false,
            last_idle: now,
            has_backlog: false,
            in_flight: 0,
            origin: (now, ue.now()),
            drops_told: 0,
            drops_due: now,
            ue,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.is_idle
    }

    /// Notes that SDUs were posted, or with none, that a step was played.
    pub fn posted(&mut self, sdus: usize) {
        self.in_flight += sdus;
        self.is_idle = false;
    }

    /// Reads what a real card has ready. A simulated one works only while it is waited for.
    pub fn poll(&mut self, now: Instant, outputs: &mut Outputs) -> Result<(), Error> {
        self.read(self.is_simulated || now >= self.last_idle + AWAIT_EVERY, outputs)?;
        if self.is_idle {
            self.last_idle = now;
            if now >= self.drops_due && self.tell_drops(outputs)? {
                self.drops_due = now + DROPS_EVERY;
            }
        }
        Ok(())
    }

    /// Reads until the card is idle, but no more than was posted and one slice.
    pub fn settle(&mut self, outputs: &mut Outputs) -> Result<(), Error> {
        self.read(true, outputs)
    }

    /// The same before a step, unless it is known that this would not make the card idle.
    pub fn try_to_idle(&mut self, outputs: &mut Outputs) -> Result<(), Error> {
        if self.is_idle || self.has_backlog { Ok(()) } else { self.settle(outputs) }
    }

    /// Gives the drops so far their events, if the card is idle, and says whether there were any.
    pub fn tell_drops(&mut self, outputs: &mut Outputs) -> Result<bool, Error> {
        let dropped = if self.is_idle { self.ue.account().dropped } else { self.drops_told };
        let has_more = std::mem::replace(&mut self.drops_told, dropped) != dropped;
        if has_more {
            self.drain(outputs)?;
        }
        Ok(has_more)
    }

    /// Waits until the card is idle, however long that takes.
    pub fn drain(&mut self, outputs: &mut Outputs) -> Result<(), Error> {
        let drained = self.ue.drain(|event| outputs.announce(event));
        outputs.gateway.end_run();
        drained.map(drop)
    }

    /// Lets an idle simulated card's time pass up to this moment, or as far as a turn allows.
    pub fn follow_clock(&mut self, now: Instant, outputs: &mut Outputs) -> Result<(), Error> {
        while self.is_simulated && self.is_idle {
            let lag = self.lag(now);
            if lag.is_zero() {
                break;
            }
            let is_costly =
                lag > TIMED_STEP && (self.ue.is_transmitting() || self.ue.has_timer()?);
            self.ue.wait_for_card(if is_costly { TIMED_STEP } else { lag })?;
            self.settle(outputs)?;
            if lag > TIMED_STEP && now.elapsed() > CATCHING_UP {
                break;
            }
        }
        Ok(())
    }

    /// How far a simulated card's time is behind the wall clock.
    pub fn lag(&self, now: Instant) -> Duration {
        let (wall, card) = self.origin;
        let target = card + now.saturating_duration_since(wall);
        if self.is_simulated { target.saturating_sub(self.ue.now()) } else { Duration::ZERO }
    }

    /// Gives up that lag, before an input starts a timer. To catch up later would cut the time short.
    pub fn give_up_lag(&mut self, now: Instant) {
        if !self.lag(now).is_zero() {
            self.start_clock(now);
        }
    }

    pub fn start_clock(&mut self, now: Instant) {
        self.origin = (now, self.ue.now());
    }

    fn read(&mut self, waits: bool, outputs: &mut Outputs) -> Result<(), Error> {
        // While mode B releases, a memif client that is behind sets the pace, and so loses nothing.
        let is_paced = !self.is_idle
            && outputs.stepping_client.is_none()
            && outputs.gateway.ports.memif.as_ref().is_some_and(Memif::pushes_back);
        let budget = self.in_flight + if is_paced { 0 } else { SLICE_SDUS };
        let read = self.read_up_to(budget, waits, outputs);
        outputs.gateway.end_run();
        let read = read?;
        self.has_backlog = read == budget;
        self.in_flight = self.in_flight.saturating_sub(read).min(MAX_CARRIED_SDUS);
        if self.is_idle {
            self.in_flight = 0;
            outputs
                .gateway
                .senders
                .forget_dropped(|ue| self.ue.held_in(ue).map(|slots| slots != 0))?;
        }
        Ok(())
    }

    /// Says how many SDUs it read.
    fn read_up_to(&mut self, most: usize, waits: bool, to: &mut Outputs) -> Result<usize, Error> {
        let (mut sdus, mut silent_since) = (0, None);
        self.is_idle = false;
        while sdus < most {
            // A card that has failed gives its error behind its last sound uplink.
            let (is_idle, time) = (self.ue.is_idle().unwrap_or(true), self.ue.now());
            // That also runs the host's timers, but would wait for a simulated card that is busy.
            let received = if is_idle || !self.is_simulated {
                self.ue.receive()?
            } else {
                self.ue.receive_ready()?
            };
            if let Some(received) = received {
                sdus += pass_on(received, most - sdus, time, to);
                silent_since = None;
                continue;
            }
            drop(received);
            let silence = time - *silent_since.get_or_insert(time);
            if is_idle || !waits || silence >= SILENCE {
                self.is_idle = is_idle;
                break;
            }
            self.ue.wait_for_card(SILENCE - silence)?;
        }
        Ok(sdus)
    }
}

/// Says how many SDUs that were. Those beyond `most` stay in the ring.
#[inline]
fn pass_on(received: Received, most: usize, time: Duration, outputs: &mut Outputs) -> usize {
    let mut uplink = match received {
        Received::Uplink(uplink) => uplink,
        Received::Event(event) => {
            outputs.announce(&event);
            return 0;
        }
    };
    uplink.iter().take(most).fold(0, |count, sdu| {
        let kind = EventKind::Uplink { sdu: sdu.octets().into(), route: sdu.route() };
        outputs.announce(&Event { time, ue: sdu.ue(), kind });
        count + 1
    })
}
