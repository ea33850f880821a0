//! The steering of a split card. It has no thread: whoever finds work for it does that.

use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

use crate::Error;
use crate::parts::Steering;

pub(super) struct Steered(pub Mutex<Steering>);

impl Steered {
    pub fn new(mut steering: Steering) -> Self {
        steering.start_wall_clock();
        Self(Mutex::new(steering))
    }

    #[cfg(feature = "bench")]
    pub fn into_inner(self) -> Steering {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn lock(&self) -> MutexGuard<'_, Steering> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the timers and asks for service, unless another thread is steering. Only on a card that
    /// `is_idle` does simulated time catch up with the wall clock.
    ///
    /// It says whether a timer of a simulated card may be running, or there is more to do.
    pub fn tend(&self, is_idle: bool) -> Result<bool, Error> {
        let mut steering = match self.0.try_lock() {
            Ok(steering) => steering,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return Ok(true),
        };
        let is_simulated = steering.watch.is_simulated();
        if is_idle && is_simulated {
            steering.follow_wall_clock()?;
        }
        steering.run_timers()?;
        steering.notice_waiting_uplink()?;
        Ok(is_simulated && steering.loop_timer_runs()?)
    }
}
