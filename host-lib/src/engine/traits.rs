//! What the engine asks of a card, beside its two queues.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ueloop_driver::{Hold, Monitor};
use ueloop_tmc::{DataPath, Source};

use crate::account::Totals;
use crate::{Error, UeId};

/// A simulated card is run for this long at a time, by whichever thread finds that it has work.
pub(super) const SIM_QUANTUM: Duration = Duration::from_micros(20);
/// The unit of the card's timers. A simulated card follows the wall clock no closer than this.
pub(super) const TICK: Duration = Duration::from_millis(1);

/// What the loop is doing.
#[derive(Clone, Copy)]
pub(crate) struct Activity {
    /// All that was posted is dealt with or held, and its uplink can be read.
    pub idle: bool,
    /// It gets no further until uplink is read.
    pub awaits_reader: bool,
    pub hold: Option<Hold>,
}

/// What has become of the SDUs of one UE.
pub(crate) struct UeTotals {
    pub posted: u64,
    /// Returned, and read by the application.
    pub read: u64,
    pub ended: Totals,
}

/// Changes what the loop of the selected UE does.
pub(crate) trait ControlPath: DataPath<Error = Error> + Send + Sync {
    /// The card must have this UE.
    fn select(&mut self, ue: UeId);

    /// Waits until what was posted to the selected UE, or to all, is dealt with, held, or parked
    /// behind a miss. It ends even if uplink is not being read.
    fn settle(&mut self, of_all: bool) -> Result<(), Error>;

    /// The drops since the last call: of the selected UE, or of all.
    fn take_drops(&mut self, of_all: bool) -> Result<BTreeMap<UeId, Totals>, Error>;

    fn ue_totals(&mut self) -> Result<UeTotals, Error>;

    /// The last step's position in the uplink: before all that the step released.
    fn mark(&self) -> u64;

    fn reset(&mut self) -> Result<(), Error>;

    /// Lets the selected UE's parked SDUs with RQI go on, up to the first that changes something,
    /// which it returns. The next call lets that one go too.
    fn next_miss(
        &mut self,
        _changes_nothing: &mut dyn FnMut(Source, &[u8]) -> bool,
    ) -> Result<Option<(Source, Vec<u8>)>, Error> {
        Ok(None)
    }
}

/// The card's time and progress, for one thread.
pub(crate) trait CardMonitor: Send + Sync {
    /// Another, for another thread.
    fn fork(&self) -> Box<dyn CardMonitor>;

    fn now(&self) -> Duration;

    fn is_simulated(&self) -> bool;

    fn ues(&self) -> usize;

    /// How many SDUs were posted, and what became of those that were not returned.
    fn totals(&self) -> (u64, Totals);

    fn activity(&self) -> Result<Activity, Error>;

    fn hold(&self, ue: UeId) -> Result<Option<Hold>, Error>;

    /// A bit for the slot of each context in which a UE's SDUs wait for a DRB.
    fn awaiting_bearer(&self, ue: UeId) -> Result<u16, Error>;

    /// The UEs for which that may have gained a bit since the last call.
    fn take_newly_awaiting(&self) -> BTreeSet<u16>;

    /// Lets time pass until the loop has news, or until the deadline. Says whether it has.
    fn wait(&mut self, deadline: Duration) -> Result<bool, Error>;

    /// Lets some of the time up to the deadline pass, even while there is uplink to read.
    fn sleep(&mut self, deadline: Duration) -> Result<(), Error> {
        self.wait(deadline).map(drop)
    }

    /// The time by which all can be seen that the loop's timers have done up to `deadline`.
    fn timer_shows_by(&self, deadline: Duration) -> Duration {
        deadline
    }

    /// A UE whose SDUs are parked behind a miss: a packet with RQI that matched no derived filter.
    fn ue_with_miss(&self) -> Option<UeId> {
        self.driver()?.ue_with_miss().map(UeId)
    }

    /// The driver's view of the card, if there is a driver.
    fn driver(&self) -> Option<&Monitor> {
        None
    }
}
