//! The ways in which a step waits for the card.

use std::time::{Duration, Instant};

use ueloop_abi::reg;

use super::Control;
use crate::device::Ledger;
use crate::uplink::PATIENCE;
use crate::{Error, Mark};

/// Up to where the uplink is written.
pub(super) fn written(ledger: &Ledger) -> Mark {
    Mark(ledger.ul_before + ledger.ul_written)
}

impl Control {
    /// Waits for something that the card is bound to do, so the watchdog limits the wait.
    pub(super) fn until(&self, reached: impl Fn(&Ledger) -> bool) -> Result<(), Error> {
        let mut blocked_since = None;
        loop {
            let (view, (is_reached, is_full, is_blocked)) = self.device.inspect(|ledger| {
                let is_blocked = ledger.ring_is_claimed
                    && ledger.holds.any_is_leaving()
                    && ledger.dl_done == ledger.dl_tail
                    && ledger.settled();
                (reached(ledger), ledger.uplink_full(), is_blocked)
            })?;
            if is_reached {
                return Ok(());
            } else if is_blocked {
                // It is a thread that is waited for, so this is wall time on any card.
                if blocked_since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                    return Err(Error::BatchNotPosted);
                }
                std::thread::sleep(Duration::from_micros(50));
                continue;
            } else if is_full {
                self.uplink.relieve(&self.device)?;
            } else {
                self.device.await_change(&view, Duration::MAX)?;
            }
            blocked_since = None;
        }
    }

    pub(super) fn next_epoch(&self, pause: bool) -> Result<(), Error> {
        let mut ledger = self.device.ledger();
        ledger.working()?;
        self.device.bus.write(reg::CONTROL, ledger.next_control(pause));
        Ok(())
    }

    /// Ends any pause, and waits for a status that is later than every access so far.
    pub(super) fn confirm(&self) -> Result<(), Error> {
        self.next_epoch(false)?;
        loop {
            match self.device.inspect(Ledger::confirmed)? {
                (_, true) => return Ok(()),
                (view, false) => self.device.await_change(&view, Duration::MAX)?,
            }
        }
    }

    /// Waits until no record is in the loop, and lets none enter.
    pub(super) fn pause(&mut self) -> Result<(), Error> {
        self.next_epoch(true)?;
        self.until(Ledger::settled)?;
        self.mark = written(&self.device.ledger());
        Ok(())
    }
}
