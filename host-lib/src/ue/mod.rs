//! A UE: the test control state machine in front of a card's loop.

mod batch;
mod control;
mod events;

use std::collections::VecDeque;
use std::time::Duration;

use ueloop_driver::{Monitor, Stalls};
use ueloop_sim::SimBus;
use ueloop_tmc::TestControl;

pub use self::batch::Batch;
use self::events::Queued;
use crate::account::Totals;
use crate::backend::Backend;
use crate::{Account, Error};

/// The UE side of the test loop.
///
/// Inputs take effect in the order in which they are given: a control step, such as
/// [`tmc`](Self::tmc), comes after every SDU posted before it. Outputs are one ordered stream of
/// [`Event`](crate::Event)s, which waits until [`poll`](Self::poll), [`drain`](Self::drain) or
/// [`wait`](Self::wait) reads it. Unread uplink pushes back on the downlink and is never lost.
///
/// Unless the card is a real one, it works and its time passes only within these calls. A `Ue`
/// serves one thread at a time; to post and to read on two, use the halves of `ueloop-driver`.
pub struct Ue {
    backend: Backend,
    control: TestControl,
    /// Events of the host, each waiting for the uplink before it.
    queue: VecDeque<Queued>,
    /// SDUs that mode G or H took, which the card never saw, and those of them that it dropped.
    taken: (u64, Totals),
    /// The drops that have had their event.
    reported: Totals,
    returned: u64,
}

impl Ue {
    pub(crate) fn new(backend: Backend) -> Self {
        Self {
            backend,
            control: TestControl::new(),
            queue: VecDeque::new(),
            taken: (0, Totals::default()),
            reported: Totals::default(),
            returned: 0,
        }
    }

    /// The card's time since it was opened.
    pub fn now(&self) -> Duration {
        self.backend.now()
    }

    /// Whether that time is simulated, which it is on all but a real card.
    pub fn is_simulated(&self) -> bool {
        self.monitor().is_none_or(Monitor::is_simulated)
    }

    /// The state of the test mode, the loop, the bearers and the other test functions.
    pub fn state(&self) -> &TestControl {
        &self.control
    }

    /// Where every SDU is, also after the card has failed.
    pub fn account(&self) -> Account {
        let (dl, Totals { counted, dropped }) = self.totals();
        let (ul, dropped) = (self.returned, dropped.iter().sum());
        Account { dl, ul, counted, dropped, held: dl.saturating_sub(ul + counted + dropped) }
    }

    fn totals(&self) -> (u64, Totals) {
        let (posted, mut totals) = self.backend.totals();
        let (taken, on_host) = self.taken;
        totals.dropped.iter_mut().zip(on_host.dropped).for_each(|(sum, more)| *sum += more);
        (posted + taken, totals)
    }

    /// The card's cycle counters. The model has none.
    pub fn stalls(&self) -> Result<Option<Stalls>, Error> {
        Ok(self.monitor().map(Monitor::stalls).transpose()?)
    }

    /// The driver's view of the card, with its link. The model has no driver.
    #[doc(hidden)]
    pub fn monitor(&self) -> Option<&Monitor> {
        self.backend.driver().map(|card| &card.monitor)
    }

    /// The simulator under the card, for its statistics or to inject faults.
    #[doc(hidden)]
    pub fn simulator(&self) -> Option<&SimBus> {
        self.backend.simulator()
    }

    /// Starts a failed card again. The SDUs that it had are dropped, its counters start from zero
    /// and its timer is armed afresh; the UE's state stays.
    pub fn reset_card(&mut self) -> Result<(), Error> {
        match &mut self.backend {
            Backend::Logic { card, .. } => Ok(card.control.reset()?),
            Backend::Model(_) => Ok(()),
        }
    }

    /// Stops the card, as dropping does, and says whether all waveforms could be written.
    pub fn close(self) -> Result<(), Error> {
        Ok(self.simulator().map_or(Ok(()), SimBus::flush)?)
    }
}

// Programs may move a `Ue` to another thread, so no field may take that away.
const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<Ue>();
};
