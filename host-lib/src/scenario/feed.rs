//! Plays a `dl`.

use std::time::Duration;

use ueloop_tmc::Source;

use super::downlink::{Downlink, Pace};
use super::payload::Payload;
use super::player::{go_on, longest_wait};
use super::{Input, MAX_WAIT, Observer, PlayError, Player};
use crate::wire::capture::Capture;
use crate::{Error, Ue};

/// Downlink is posted this much at a time, and its uplink read before the next. That keeps memory
/// flat, and gives a trace the same order on every card.
const WINDOW_OCTETS: usize = 256 << 10;
/// What an SDU counts for in a window, beyond its octets.
const SDU_OVERHEAD: usize = 32;

/// SDUs on their way to the UE, gathered so that many share a batch.
struct Feed<'a, O> {
    player: &'a mut Player,
    ue: &'a mut Ue,
    observer: &'a mut O,
    octets: Vec<u8>,
    /// The source and size of each.
    sdus: Vec<(Source, usize)>,
    /// The card's time at which the next SDU is due, if they are paced.
    due: Duration,
}

impl Player {
    pub(super) fn downlink(
        &mut self,
        ue: &mut Ue,
        step: &Downlink,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        let source = step.origin.resolve(ue.state());
        let mut feed = Feed::new(self, ue, observer);
        let fed = match &step.payload {
            Payload::One(sdu) => {
                let sdu = sdu.octets();
                (0..step.count).try_for_each(|_| feed.add(source, &sdu, step.pace))
            }
            Payload::Capture(file) => (0..step.count).try_for_each(|round| {
                let drb = if let Source::Drb { drb, .. } = source { Some(drb) } else { None };
                let mut capture =
                    file.open(feed.ue.state().plan(), drb)?.show_progress(step.count == 1);
                feed.capture(&mut capture, source, step.pace, round == 0)
            }),
        };
        fed.and(feed.flush())
    }

    /// Sends SDUs to the selected UE, as `dl` does.
    pub(super) fn send_all(
        &mut self,
        ue: &mut Ue,
        source: Source,
        sdus: &[impl AsRef<[u8]>],
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        observer.ue(ue.selected());
        let mut feed = Feed::new(self, ue, observer);
        let fed = sdus.iter().try_for_each(|sdu| feed.add(source, sdu.as_ref(), Pace::Burst));
        fed.and(feed.flush())
    }

    /// Sends every packet of a capture to the selected UE, as `dl capture=` does.
    pub fn send_capture(
        &mut self,
        ue: &mut Ue,
        capture: &mut Capture,
        source: Source,
        pace: Pace,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        observer.ue(ue.selected());
        let mut feed = Feed::new(self, ue, observer);
        let fed = feed.capture(capture, source, pace, true);
        fed.and(feed.flush()).and(self.read(ue, observer))
    }
}

impl<'a, O: Observer> Feed<'a, O> {
    fn new(player: &'a mut Player, ue: &'a mut Ue, observer: &'a mut O) -> Self {
        Self { due: ue.now(), player, ue, observer, octets: Vec::new(), sdus: Vec::new() }
    }

    fn capture(
        &mut self,
        capture: &mut Capture,
        source: Source,
        pace: Pace,
        warn: bool,
    ) -> Result<(), PlayError> {
        let (mut previous, mut shortened) = (Duration::ZERO, false);
        while let Some(packet) = capture.next_packet()? {
            let mut source = source;
            if let Source::Drb { qfi, rqi, .. } = &mut source {
                *qfi = packet.qfi.or(*qfi);
                *rqi |= packet.rqi;
            }
            if pace == Pace::Capture {
                let gap = packet.since_first - std::mem::replace(&mut previous, packet.since_first);
                shortened |= gap > MAX_WAIT;
                self.due = self.due.saturating_add(gap.min(MAX_WAIT));
            }
            self.add(source, packet.sdu, pace)?;
        }
        if warn {
            let name = capture.name();
            let mut warnings = capture.tally().warnings();
            warnings.extend(shortened.then(|| "gaps of more than a day were cut to one".into()));
            warnings.iter().for_each(|text| self.observer.warning(&format!("{name}: {text}")));
        }
        Ok(())
    }

    fn add(&mut self, source: Source, sdu: &[u8], pace: Pace) -> Result<(), PlayError> {
        if pace != Pace::Burst && self.ue.now() < self.due {
            self.flush()?;
            self.player.tell(self.observer, || Input::wait(self.due.saturating_sub(self.ue.now())));
            self.await_due()?;
        }
        if let Pace::Every(interval) = pace {
            self.due = self.due.saturating_add(interval);
        }
        self.octets.extend_from_slice(sdu);
        self.sdus.push((source, sdu.len()));
        if self.octets.len() + SDU_OVERHEAD * self.sdus.len() >= WINDOW_OCTETS
            || self.observer.wants_inputs()
        {
            self.flush()?;
        }
        Ok(())
    }

    fn await_due(&mut self) -> Result<(), PlayError> {
        if !self.player.reading {
            return Ok(self.ue.sleep_until(self.due)?);
        }
        // Drops are left for the end of the step, since a slow card skips some of these waits.
        while let Some(left) = self.due.checked_sub(self.ue.now()).filter(|left| !left.is_zero()) {
            self.ue.wait_for_card(left.min(longest_wait(self.ue)))?;
            self.ue.catch_up(&mut self.player.sink(self.observer))?;
            self.ue.poll(self.player.sink(self.observer))?;
            go_on(self.observer)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), PlayError> {
        let (octets, sdus) = (std::mem::take(&mut self.octets), std::mem::take(&mut self.sdus));
        let posted = self.post(&octets, &sdus);
        (self.octets, self.sdus) = (octets, sdus);
        self.octets.clear();
        self.sdus.clear();
        posted?;
        if self.player.reading {
            self.ue.catch_up(&mut self.player.sink(self.observer))?;
        }
        go_on(self.observer)
    }

    fn post(&mut self, mut octets: &[u8], mut sdus: &[(Source, usize)]) -> Result<(), PlayError> {
        while let Some(&(source, _)) = sdus.first() {
            let (now, ue) = (self.ue.now(), self.ue.selected());
            let mut batch = self.ue.batch(source)?;
            let mut no_room_for = None;
            while let Some((&(_, size), rest)) =
                sdus.split_first().filter(|(sdu, _)| sdu.0 == source)
            {
                let (sdu, later) = octets.split_at(size);
                if !batch.push(sdu)? {
                    no_room_for = Some(size);
                    break;
                }
                self.observer.downlink(now, source, sdu);
                self.player.tell_ue(self.observer, ue, || Input::downlink(source, sdu));
                (octets, sdus) = (later, rest);
            }
            batch.post()?;
            if let Some(size) = no_room_for {
                self.await_room(size)?;
            }
        }
        Ok(())
    }

    fn await_room(&mut self, size: usize) -> Result<(), PlayError> {
        let deadline = self.ue.now().saturating_add(self.player.patience);
        while self.player.reading {
            let began = self.ue.now();
            let time = deadline.saturating_sub(began).min(longest_wait(self.ue));
            if self.ue.wait_for_room(size, time, self.player.sink(self.observer))? {
                return Ok(());
            }
            go_on(self.observer)?;
            // It returns early if no wait can help.
            if !(began.saturating_add(time)..deadline).contains(&self.ue.now()) {
                break;
            }
        }
        Err(Error::Full.into())
    }
}
