//! A UE: the test control state machine in front of a card's loop, on one thread.

mod events;
mod receive;

use std::time::Duration;

use ueloop_driver::{Monitor, Stalls};
use ueloop_tmc::{Settings, Source, TestControl};

use crate::engine::{
    Access, Control, ControlPath, Engine, Outcome, Rx, Tx, check_size, control_steps,
};
use crate::split::{self, Controller, Receiver, Sender};
use crate::{Account, Batch, DropReason, Error, UeId};

/// The UE side of the test loop. It stands for UE 0 of its card, until another is
/// [selected](Self::select).
///
/// The inputs of a UE take effect in the order in which they are given: a control step, such as
/// [`tmc`](Self::tmc), comes after every SDU posted before it. Outputs are one ordered stream of
/// [`Event`](crate::Event)s, which waits until [`poll`](Self::poll), [`drain`](Self::drain),
/// [`wait`](Self::wait) or [`receive`](Self::receive) reads it. Unread uplink pushes back on the
/// downlink and is never lost.
///
/// Unless the card is a real one, it works and its time passes only within these calls. A `Ue`
/// serves one thread at a time; to post and to read on two, [`split`](Self::split) it.
pub struct Ue {
    tx: Tx,
    rx: Rx,
    control: Control,
    selected: UeId,
    #[cfg(feature = "sim")]
    simulator: Option<ueloop_sim::SimBus>,
}

control_steps!(Ue);

impl Ue {
    pub(crate) fn new(engine: Engine) -> Self {
        Self {
            tx: engine.tx,
            rx: engine.rx,
            control: engine.control,
            selected: UeId::FIRST,
            #[cfg(feature = "sim")]
            simulator: engine.simulator,
        }
    }

    /// Splits the card for three threads, in the state that it is in. No event is lost.
    pub fn split(self) -> (Sender, Receiver, Controller) {
        split::split(self.tx, self.rx, self.control)
    }

    /// Lends the card, split, for a while. `work` must give back the same handles.
    #[cfg(feature = "bench")]
    pub(crate) fn while_split<T>(
        self,
        work: impl FnOnce(&mut Sender, &mut Receiver, &mut Controller) -> T,
    ) -> (Self, T) {
        let (simulator, selected) = (self.simulator.clone(), self.selected);
        let (mut sender, mut receiver, mut controller) = self.split();
        let result = work(&mut sender, &mut receiver, &mut controller);
        let (tx, rx, control) = split::join(sender, receiver, controller);
        (Self { tx, rx, control, selected, simulator }, result)
    }

    /// How many UEs the card has.
    pub fn ues(&self) -> usize {
        self.tx.ues
    }

    /// Chooses the UE that the steps, batches and state are of from now on. It is UE 0 at first.
    ///
    /// Events are always those of all UEs, and [`Event::ue`](crate::Event::ue) says whose each is.
    pub fn select(&mut self, ue: UeId) -> Result<(), Error> {
        ue.check(self.ues()).map(|()| self.selected = ue)
    }

    /// The UE that is [selected](Self::select).
    pub fn selected(&self) -> UeId {
        self.selected
    }

    /// Where every SDU of the selected UE is. It may have to ask the card.
    pub fn ue_account(&mut self) -> Result<Account, Error> {
        self.control.ue_account(self.selected)
    }

    /// Starts a batch of downlink SDUs from this source.
    pub fn batch(&mut self, source: impl Into<Source>) -> Result<Batch<'_>, Error> {
        self.tx.batch(Access::Own(&mut self.control), self.selected, source.into())
    }

    /// Posts a copy of one SDU. If the ring is full, the card first deals with all that it can.
    pub fn send(&mut self, source: impl Into<Source>, sdu: &[u8]) -> Result<(), Error> {
        check_size(sdu.len())?;
        // Its own SDUs first, since settling all would also wait for another UE's release.
        if !self.tx.has_room(self.selected, sdu.len())? {
            self.control.settle_ue(self.selected)?;
            if !self.tx.has_room(self.selected, sdu.len())? {
                self.control.settle()?;
            }
        }
        let mut batch = self.batch(source)?;
        if batch.push(sdu)? { batch.post() } else { Err(Error::Full) }
    }

    /// The card's time since it was opened.
    pub fn now(&self) -> Duration {
        self.rx.monitor.now()
    }

    /// Whether that time is simulated, which it is on all but a real card.
    pub fn is_simulated(&self) -> bool {
        self.rx.monitor.is_simulated()
    }

    /// The state of the test mode, the loop, the bearers and the other test functions.
    pub fn state(&self) -> &TestControl {
        self.control.ue_table.state(self.selected)
    }

    /// What the loop cannot know by itself: the RAT, capabilities, measurements and periods.
    pub fn settings_mut(&mut self) -> &mut Settings {
        self.control.settings_mut(self.selected)
    }

    /// Where every SDU of the card is, also after the card has failed.
    pub fn account(&self) -> Account {
        self.control.account()
    }

    /// How many SDUs have been dropped for this reason.
    pub fn dropped(&self, reason: DropReason) -> u64 {
        self.control.dropped(reason)
    }

    /// The card's cycle counters. The model has none.
    pub fn stalls(&self) -> Result<Option<Stalls>, Error> {
        Ok(self.monitor().map(Monitor::stalls).transpose()?)
    }

    /// The driver's view of the card, with its link and its read latency. The model has no driver.
    pub fn monitor(&self) -> Option<&Monitor> {
        self.rx.monitor.driver()
    }

    /// The simulator under the card, for its statistics or to inject faults. The model and a
    /// real card have none.
    #[cfg(feature = "sim")]
    pub fn simulator(&self) -> Option<&ueloop_sim::SimBus> {
        self.simulator.as_ref()
    }

    /// Starts a failed card again. The SDUs that it had are dropped, its counters start from zero
    /// and its timers are armed afresh; the state of its UEs stays.
    pub fn reset_card(&mut self) -> Result<(), Error> {
        self.control.reset_card()
    }

    /// Stops the card, as dropping does, and says whether all waveforms could be written.
    pub fn close(self) -> Result<(), Error> {
        #[cfg(feature = "sim")]
        self.simulator().map_or(Ok(()), ueloop_sim::SimBus::flush)?;
        Ok(())
    }

    pub(crate) fn step(
        &mut self,
        step: impl FnMut(&mut TestControl, &mut dyn ControlPath, Duration) -> Outcome,
    ) -> Result<(), Error> {
        self.control.step(self.selected, step)
    }
}

// Programs may move a `Ue` to another thread, so no field may take that away.
const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<Ue>();
};
