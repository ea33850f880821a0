//! Notices a card that has gone quiet.
//!
//! A card that was removed, reset or cut off from host memory cannot write a status to say so. The
//! driver therefore reads its registers when it has heard nothing, at growing intervals: soon if
//! the card has work, and rarely if not, so that an idle driver sleeps.

use std::time::Duration;

use ueloop_abi::reg;

use super::ledger::check_fault;
use super::{Device, Ledger};
use crate::ring::Sequence;
use crate::{Error, probe};

const FIRST_CHECK_BUSY: Duration = Duration::from_micros(200);
const FIRST_CHECK_IDLE: Duration = Duration::from_millis(100);
/// On a real card. In simulation a check costs more than any idle time, so there is no such cap.
const LONGEST_INTERVAL: Duration = Duration::from_secs(1);
/// A check that comes this late shows that no thread was waiting.
const UNATTENDED: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Watchdog {
    /// Since when the card has made no progress; `None` if it just has.
    quiet_since: Option<Duration>,
    had_duty: bool,
    next_check: Duration,
    /// The status at which it last looked.
    sequence: Sequence,
}

impl Watchdog {
    pub(super) fn feed(&mut self) {
        self.quiet_since = None;
    }
}

impl Device {
    /// Takes in the card's status, and fails the ledger if the card is dead or stuck.
    ///
    /// Returns the present time, and that by which it wants to be called again.
    pub(crate) fn watch(&self, ledger: &mut Ledger) -> (Duration, Duration) {
        // Taken first, so that time for which this thread is suspended never counts as silence.
        let now = self.bus.now();
        self.observe(ledger);
        if ledger.working().is_ok()
            && let Err(error) = self.check_quiet_card(ledger, now)
        {
            ledger.fail(error);
        }
        (now, ledger.watchdog.next_check)
    }

    fn check_quiet_card(&self, ledger: &mut Ledger, now: Duration) -> Result<(), Error> {
        let duty = ledger.duty();
        let dog = &mut ledger.watchdog;
        // A card that wrote while nobody was waiting may have been at rest in between.
        let wrote = std::mem::replace(&mut dog.sequence, ledger.sequence) != ledger.sequence;
        if wrote && now > dog.next_check.saturating_add(UNATTENDED) {
            dog.feed();
        }
        let Some(since) = dog.quiet_since.filter(|_| dog.had_duty == duty.is_some()) else {
            let first = if duty.is_some() { FIRST_CHECK_BUSY } else { FIRST_CHECK_IDLE };
            (dog.quiet_since, dog.had_duty) = (Some(now), duty.is_some());
            dog.next_check = now.saturating_add(first);
            return Ok(());
        };
        if now < dog.next_check {
            return Ok(());
        }
        self.check_registers()?;
        let quiet = now.saturating_sub(since);
        let mut interval = quiet.saturating_mul(3);
        if !self.bus.is_simulated() {
            interval = interval.min(LONGEST_INTERVAL);
        }
        if let Some(expected) = duty {
            if quiet >= self.timeout {
                return Err(Error::Timeout { expected, after: self.timeout });
            }
            interval = interval.min(self.timeout - quiet);
        }
        dog.next_check = now.saturating_add(interval);
        Ok(())
    }

    /// Asks the card itself whether it is there, running and free of faults.
    pub(crate) fn check_registers(&self) -> Result<(), Error> {
        let fault = self.bus.read(reg::FAULT);
        let state = self.bus.read(reg::STATE);
        if fault == u32::MAX || state == u32::MAX {
            return Err(probe::unreachable(&*self.bus));
        }
        check_fault(fault)?;
        if state & reg::STATE_RUNNING == 0 { Err(Error::WasReset) } else { Ok(()) }
    }
}
