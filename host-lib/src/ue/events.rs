//! Reading a UE's events, and letting time pass.

use std::cell::Cell;
use std::time::Duration;

use ueloop_abi::record_octets;
use ueloop_driver::Hold;

use super::Ue;
use crate::{Error, Event};

/// While the card is busy, a caller that waits for room gets it after reading this much. It is one
/// slice of a replay.
const SLICE_OCTETS: usize = 64 << 10;

impl Ue {
    /// Gives `sink` the events that there are, without waiting, and says how many.
    ///
    /// SDUs are lent from the ring. Drops show in the [`account`](Self::account) at once, but have
    /// their event only from a control step, [`drain`](Self::drain) or [`wait`](Self::wait), so
    /// that their grouping does not depend on timing.
    #[inline]
    pub fn poll(&mut self, mut sink: impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let prepared = self.control.run_due().and_then(|()| self.control.notice_waiting_uplink());
        let count = self.rx.deliver(&mut sink)?;
        prepared.map(|()| count)
    }

    /// Gives `sink` every event until all SDUs are dealt with or held, and says how many.
    pub fn drain(&mut self, mut sink: impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        let count = self.catch_up(&mut sink)?;
        self.control.flush()?;
        Ok(count + self.rx.deliver(&mut sink)?)
    }

    /// Waits until all SDUs are dealt with or held, and gives the drops their events.
    ///
    /// It reads nothing, so it does for [`receive`](Self::receive) what [`drain`](Self::drain) does
    /// for a closure.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.control.flush().and_then(|()| self.control.notice_waiting_uplink())
    }

    /// Lets this much time pass, and gives `sink` every event on the way.
    pub fn wait(&mut self, time: Duration, mut sink: impl FnMut(&Event<'_>)) -> Result<(), Error> {
        let deadline = self.now().saturating_add(time);
        while self.wait_for_event(deadline, &mut sink)? {}
        Ok(())
    }

    /// Lets time pass until there are events for `sink`, or until the card's time has reached
    /// `deadline`. It says whether there were any.
    pub fn wait_for_event(
        &mut self,
        deadline: Duration,
        mut sink: impl FnMut(&Event<'_>),
    ) -> Result<bool, Error> {
        loop {
            if self.drain(&mut sink)? > 0 {
                return Ok(true);
            }
            let deadline = self.control.when_timer_shows(deadline)?;
            if self.now() >= deadline {
                return Ok(false);
            }
            self.wait_until(deadline)?;
        }
    }

    /// Blocks until the card has got further, but for `limit` at most. It reads nothing.
    ///
    /// A loop that posts, [polls](Self::poll) and then calls this misses nothing.
    pub fn wait_for_card(&mut self, limit: Duration) -> Result<(), Error> {
        self.wait_until(self.now().saturating_add(limit))
    }

    /// Gives `sink` events until an SDU of this size fits in the ring, and says whether it does.
    ///
    /// It waits for mode B's delay for `patience` at most, and never for a bearer.
    pub fn wait_for_room(
        &mut self,
        octets: usize,
        patience: Duration,
        mut sink: impl FnMut(&Event<'_>),
    ) -> Result<bool, Error> {
        let deadline = self.now().saturating_add(patience);
        loop {
            let read = Cell::new(0);
            let sink = &mut |event: &Event<'_>| {
                read.set(read.get() + record_octets(event.uplink().map_or(0, <[u8]>::len)));
                sink(event);
            };
            let has_room = |ue: &Self| ue.tx.has_room(ue.selected, octets);
            self.read_until(sink, |ue| Ok(read.get() >= SLICE_OCTETS && has_room(ue)?))?;
            if has_room(self)? {
                return Ok(true);
            }
            let monitor = &self.rx.monitor;
            let hold = monitor.hold(self.selected)?.or(monitor.activity()?.hold);
            if hold == Some(Hold::Bearer) || self.now() >= deadline {
                return Ok(false);
            }
            self.wait_until(deadline)?;
            self.control.run_due()?;
        }
    }

    /// Whether a timer of any UE is running whose end may bring events. The transmit period does not count.
    pub fn has_timer(&self) -> Result<bool, Error> {
        let delaying = self.rx.monitor.activity()?.hold == Some(Hold::Delay);
        Ok(delaying || self.control.ue_table.next_deadline().is_some())
    }

    /// Whether all SDUs are dealt with or held, so that [`drain`](Self::drain) would not wait.
    #[cfg(feature = "live")]
    pub(crate) fn is_idle(&self) -> Result<bool, Error> {
        Ok(self.rx.monitor.activity()?.idle)
    }

    /// Whether an event of a step or a timer has not been read yet.
    #[cfg(feature = "live")]
    pub(crate) fn has_event(&self) -> bool {
        self.rx.has_event()
    }

    /// Derives a rule from a packet with RQI, or restarts its T3583, and posts nothing.
    #[cfg(feature = "live")]
    pub(crate) fn derive_rule(&mut self, source: crate::Source, sdu: &[u8]) -> Result<(), Error> {
        let (ue, now) = (self.selected, self.now());
        if self.control.ue_table.peek(ue, now, source, sdu) != ueloop_tmc::Glance::Changes {
            return Ok(());
        }
        self.step(|control, path, now| control.arrive(path, now, source, sdu).map(drop))
    }

    /// A bit for the slot of each context in which a UE may have SDUs held.
    #[cfg(feature = "live")]
    pub(crate) fn held_in(&self, ue: crate::UeId) -> Result<u16, Error> {
        match self.rx.monitor.hold(ue)? {
            None => Ok(0),
            Some(Hold::Bearer) if self.ues() > 1 => self.rx.monitor.awaiting_bearer(ue),
            Some(_) => Ok(u16::MAX),
        }
    }

    /// Whether mode D or E of any UE is sending a packet in each period.
    pub fn is_transmitting(&self) -> bool {
        self.control.ue_table.any_transmits()
    }

    /// Lets this much time pass, and reads nothing.
    pub fn sleep(&mut self, time: Duration) -> Result<(), Error> {
        self.sleep_until(self.now().saturating_add(time))
    }

    pub(crate) fn sleep_until(&mut self, deadline: Duration) -> Result<(), Error> {
        self.control.sleep_until(deadline)
    }

    /// [`drain`](Self::drain), but with no drop events and no timers.
    pub(crate) fn catch_up(&mut self, sink: &mut impl FnMut(&Event<'_>)) -> Result<usize, Error> {
        self.read_until(sink, |_| Ok(false))
    }

    /// Reads until the card is idle, or until that `is_enough`.
    fn read_until(
        &mut self,
        sink: &mut impl FnMut(&Event<'_>),
        is_enough: impl Fn(&Self) -> Result<bool, Error>,
    ) -> Result<usize, Error> {
        let mut count = 0;
        loop {
            let activity = self.rx.monitor.activity();
            // After a failure too: what the card had soundly written comes before the error.
            while let more @ 1.. = self.rx.deliver_next(sink)? {
                count += more;
                if is_enough(self).unwrap_or(false) {
                    return Ok(count);
                }
            }
            if activity?.idle {
                self.control.notice_waiting_uplink()?;
                return Ok(count + self.rx.deliver(sink)?);
            }
            // The card may have become idle during the reading, which is no news to wait for.
            let waited = match self.control.answer_misses() {
                Ok(false) if self.rx.monitor.activity().is_ok_and(|now| !now.idle) => {
                    self.rx.monitor.wait(Duration::MAX)
                }
                other => other,
            };
            if let Err(error) = waited {
                return self.rx.deliver(sink).and(Err(error));
            }
        }
    }

    fn wait_until(&mut self, deadline: Duration) -> Result<(), Error> {
        if !self.control.answer_misses()? && !self.rx.has_event() {
            self.rx.monitor.wait(self.control.next_wake(deadline))?;
        }
        Ok(())
    }
}
