//! Decides when a card that has gone quiet is looked at, and when it is given up.
//!
//! A card that was removed, reset or cut off from host memory cannot write a status to say so. The
//! driver therefore reads its registers when it has heard nothing, at growing intervals: soon if
//! the card has work, and rarely if not, so that an idle driver sleeps.

use std::time::Duration;

use crate::Error;
use crate::ring::Sequence;

const FIRST_CHECK_BUSY: Duration = Duration::from_micros(200);
const FIRST_CHECK_IDLE: Duration = Duration::from_millis(100);
/// On a real card. In simulation a check costs more than any idle time, so there is no such cap.
const LONGEST_INTERVAL: Duration = Duration::from_secs(1);
/// A check that comes this late shows that no thread was waiting.
const UNATTENDED: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Watchdog {
    /// Since when the card has made no progress; `None` if it just has.
    quiet_since: Option<Duration>,
    had_duty: bool,
    next_check: Duration,
    /// The status at which it last looked.
    sequence: Sequence,
}

/// What the driver knows of the card when it asks the watchdog.
pub(crate) struct Observation {
    pub(crate) now: Duration,
    pub(crate) sequence: Sequence,
    /// What the card must do next without any help from the host, if anything.
    pub(crate) duty: Option<&'static str>,
    /// How long it may take over that.
    pub(crate) timeout: Duration,
    pub(crate) simulated: bool,
}

impl Watchdog {
    pub(crate) fn feed(&mut self) {
        self.quiet_since = None;
    }

    /// The time by which it wants to be asked again.
    pub(crate) fn next_check(&self) -> Duration {
        self.next_check
    }

    /// Calls `check` if the card has been quiet for long, and fails if it has been for too long.
    pub(crate) fn watch(
        &mut self,
        Observation { now, sequence, duty, timeout, simulated }: Observation,
        check: impl FnOnce() -> Result<(), Error>,
    ) -> Result<(), Error> {
        // A card that wrote while nobody was waiting may have been at rest in between.
        let wrote = std::mem::replace(&mut self.sequence, sequence) != sequence;
        if wrote && now > self.next_check.saturating_add(UNATTENDED) {
            self.feed();
        }
        let Some(since) = self.quiet_since.filter(|_| self.had_duty == duty.is_some()) else {
            let first = if duty.is_some() { FIRST_CHECK_BUSY } else { FIRST_CHECK_IDLE };
            (self.quiet_since, self.had_duty) = (Some(now), duty.is_some());
            self.next_check = now.saturating_add(first);
            return Ok(());
        };
        if now < self.next_check {
            return Ok(());
        }
        check()?;
        let quiet = now.saturating_sub(since);
        let mut interval = quiet.saturating_mul(3);
        if !simulated {
            interval = interval.min(LONGEST_INTERVAL);
        }
        if let Some(expected) = duty {
            if quiet >= timeout {
                return Err(Error::Timeout { expected, after: timeout });
            }
            interval = interval.min(timeout - quiet);
        }
        self.next_check = now.saturating_add(interval);
        Ok(())
    }
}
