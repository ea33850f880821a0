//! The part that takes the control steps.

use std::sync::Arc;
use std::time::Duration;

use ueloop_driver::{Monitor, Stalls};
use ueloop_tmc::{Settings, TestControl};

use super::shared_control::SharedControl;
use crate::engine::{CardMonitor, ControlPath};
use crate::engine::{Outcome, control_steps};
use crate::{Account, DropReason, Error, UeId};

/// Takes the control steps for the UEs of a card that was [split](crate::Card::split).
///
/// A step comes after every SDU of its UE that was posted before the call, and before every one
/// whose batch starts after it has returned. Its events reach the [`Receiver`](crate::Receiver) in
/// that place. The traffic of other UEs goes on meanwhile.
pub struct Controller {
    pub(crate) monitor: Box<dyn CardMonitor>,
    pub(super) shared_control: Arc<SharedControl>,
}

impl Controller {
    /// How many UEs the card has.
    pub fn ues(&self) -> usize {
        self.monitor.ues()
    }

    /// One of them.
    pub fn ue(&mut self, ue: UeId) -> Result<UeControl<'_>, Error> {
        ue.check(self.ues()).map(|()| UeControl(&self.shared_control, ue))
    }

    /// Waits until all that was posted is dealt with or held, and gives the drops their events.
    pub fn settle(&mut self) -> Result<(), Error> {
        let mut control = self.shared_control.lock();
        control.flush().and_then(|()| control.notice_waiting_uplink())
    }

    /// Lets this much of the card's time pass. A simulated card skips ahead.
    pub fn sleep(&mut self, time: Duration) -> Result<(), Error> {
        if !self.is_simulated() {
            std::thread::sleep(time);
            return self.shared_control.lock().run_timers();
        }
        self.shared_control.lock().sleep_until(self.now().saturating_add(time))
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
        self.shared_control.lock().account()
    }

    /// How many SDUs of the card have been dropped for this reason.
    pub fn dropped(&self, reason: DropReason) -> u64 {
        self.shared_control.lock().dropped(reason)
    }

    /// The card's cycle counters. The model has none.
    pub fn stalls(&self) -> Result<Option<Stalls>, Error> {
        Ok(self.monitor.driver().map(Monitor::stalls).transpose()?)
    }

    /// Starts a failed card again. The SDUs that it had are dropped, its counters start from zero
    /// and its timers are armed afresh; the state of its UEs stays.
    pub fn reset_card(&mut self) -> Result<(), Error> {
        self.shared_control.lock().reset_card()
    }
}

/// The control steps of one UE, from [`Controller::ue`].
pub struct UeControl<'a>(&'a SharedControl, UeId);

control_steps!(UeControl<'_>);

impl UeControl<'_> {
    /// A copy of the state of the test mode, the loop, the bearers and the other test functions.
    pub fn state(&self) -> TestControl {
        self.0.lock().ue_table.state(self.1).clone()
    }

    /// Changes what the loop cannot know by itself: the RAT, capabilities, measurements and periods.
    pub fn change_settings(&mut self, change: impl FnOnce(&mut Settings)) {
        change(self.0.lock().settings_mut(self.1));
    }

    /// Where every SDU of this UE is. It may have to ask the card.
    pub fn account(&self) -> Result<Account, Error> {
        self.0.lock().ue_account(self.1)
    }

    pub(crate) fn step(
        &mut self,
        step: impl FnOnce(&mut TestControl, &mut dyn ControlPath, Duration) -> Outcome,
    ) -> Result<(), Error> {
        self.0.lock().step(self.1, step)
    }
}
