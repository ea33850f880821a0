//! How `tx` and `rx` reach the control. It has no thread: whoever finds work for it does that work.

use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

use super::control::Control;

pub(crate) enum Access<'a> {
    /// On one thread.
    Own(&'a mut Control),
    /// On a split card.
    Shared(&'a Mutex<Control>),
}

impl Access<'_> {
    /// Waits for any other thread that has the control.
    pub fn with<T>(&mut self, work: impl FnOnce(&mut Control) -> T) -> T {
        match self {
            Self::Own(control) => work(control),
            Self::Shared(control) => work(&mut lock(control)),
        }
    }

    /// Does nothing if another thread has it.
    pub fn try_with<T>(&mut self, work: impl FnOnce(&mut Control) -> T) -> Option<T> {
        match self {
            Self::Own(control) => Some(work(control)),
            Self::Shared(control) => match control.try_lock() {
                Ok(mut control) => Some(work(&mut control)),
                Err(TryLockError::Poisoned(poisoned)) => Some(work(&mut poisoned.into_inner())),
                Err(TryLockError::WouldBlock) => None,
            },
        }
    }
}

pub(crate) fn lock(control: &Mutex<Control>) -> MutexGuard<'_, Control> {
    control.lock().unwrap_or_else(PoisonError::into_inner)
}
