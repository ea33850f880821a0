//! The steering of a split card. It has no thread: whoever finds work for it does that.

use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

use crate::Error;
use crate::engine::Control;

pub(super) struct SharedControl(pub Mutex<Control>);

impl SharedControl {
    pub fn new(mut control: Control) -> Self {
        control.start_wall_clock();
        Self(Mutex::new(control))
    }

    #[cfg(feature = "bench")]
    pub fn into_inner(self) -> Control {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn lock(&self) -> MutexGuard<'_, Control> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the timers and asks for service, unless another thread is steering. Only on a card that
    /// `is_idle` does simulated time catch up with the wall clock.
    ///
    /// It says whether a timer of a simulated card may be running, or there is more to do.
    pub fn service(&self, is_idle: bool) -> Result<bool, Error> {
        let mut control = match self.0.try_lock() {
            Ok(control) => control,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return Ok(true),
        };
        let is_simulated = control.monitor.is_simulated();
        if is_idle && is_simulated {
            control.follow_wall_clock()?;
        }
        control.run_timers()?;
        control.notice_waiting_uplink()?;
        Ok(is_simulated && control.loop_timer_runs()?)
    }
}
