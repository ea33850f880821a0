//! The handle that takes the control steps.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ueloop_driver::{Monitor, Stalls};
use ueloop_tmc::{Settings, TestControl};

use crate::engine::{CardMonitor, ControlPath};
use crate::engine::{Control, Outcome, control_steps, lock};
use crate::{Account, DropReason, Error, UeId};

/// How often a thread that sleeps on a real card looks for misses and timers.
const SLEEP_STEP: Duration = Duration::from_millis(10);

/// Takes the control steps for the UEs of a card that was [split](crate::Card::split).
///
/// A step comes after every SDU of its UE that was posted before the call, and before every one
/// whose batch starts after it has returned. Its events reach the [`Receiver`](crate::Receiver) in
/// that place. The traffic of other UEs goes on meanwhile.
pub struct Controller {
    pub(crate) monitor: Box<dyn CardMonitor>,
    pub(super) control: Arc<Mutex<Control>>,
}

impl Controller {
    /// How many UEs the card has.
    pub fn ues(&self) -> usize {
        self.monitor.ues()
    }

    /// One of them.
    pub fn ue(&mut self, ue: UeId) -> Result<UeControl<'_>, Error> {
        ue.check(self.ues()).map(|()| UeControl(&self.control, ue))
    }

    /// Waits until all that was posted is dealt with or held, and gives the drops their events.
    pub fn settle(&mut self) -> Result<(), Error> {
        let mut control = lock(&self.control);
        control.flush().and_then(|()| control.notice_waiting_uplink())
    }

    /// Lets this much of the card's time pass. A simulated card skips ahead.
    pub fn sleep(&mut self, time: Duration) -> Result<(), Error> {
        let deadline = self.now().saturating_add(time);
        if self.is_simulated() {
            return lock(&self.control).sleep_until(deadline);
        }
        while let Some(left) = deadline.checked_sub(self.now()) {
            std::thread::sleep(left.min(SLEEP_STEP));
            lock(&self.control).run_due()?;
        }
        Ok(())
    }

    /// The card's time since it was opened.
    pub fn now(&self) -> Duration {
        self.monitor.now()
    }

    /// Whether that time is simulated, which it is on all but a real card.
    pub fn is_simulated(&self) -> bool {
        self.monitor.is_simulated()
    }

    /// Where every SDU of the card is, also after it has failed.
    pub fn account(&self) -> Account {
        lock(&self.control).account()
    }

    /// How many SDUs of the card have been dropped for this reason.
    pub fn dropped(&self, reason: DropReason) -> u64 {
        lock(&self.control).dropped(reason)
    }

    /// The card's cycle counters. The model has none.
    pub fn stalls(&self) -> Result<Option<Stalls>, Error> {
        Ok(self.monitor.driver().map(Monitor::stalls).transpose()?)
    }

    /// Starts a failed card again. The SDUs that it had are dropped, its counters start from zero
    /// and its timers are armed afresh; the state of its UEs stays.
    pub fn reset_card(&mut self) -> Result<(), Error> {
        lock(&self.control).reset_card()
    }
}

/// The control steps of one UE, from [`Controller::ue`].
pub struct UeControl<'a>(&'a Mutex<Control>, UeId);

control_steps!(UeControl<'_>);

impl UeControl<'_> {
    /// A copy of the state of the test mode, the loop, the bearers and the other test functions.
    pub fn state(&self) -> TestControl {
        lock(self.0).ue_table.state(self.1).clone()
    }

    /// Changes what the loop cannot know by itself: the RAT, capabilities, measurements and periods.
    pub fn change_settings(&mut self, change: impl FnOnce(&mut Settings)) {
        change(lock(self.0).settings_mut(self.1));
    }

    /// Where every SDU of this UE is. It may have to ask the card.
    pub fn account(&self) -> Result<Account, Error> {
        lock(self.0).ue_account(self.1)
    }

    pub(crate) fn step(
        &mut self,
        step: impl FnMut(&mut TestControl, &mut dyn ControlPath, Duration) -> Outcome,
    ) -> Result<(), Error> {
        lock(self.0).step(self.1, step)
    }
}
