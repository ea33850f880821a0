//! What steering and watching ask of a card. A place in the uplink is a number that only grows.

use std::time::Duration;

use ueloop_driver::{Hold, Monitor};
use ueloop_tmc::DataPath;

use crate::Error;
use crate::account::Totals;

/// What the loop is doing.
#[derive(Clone, Copy)]
pub(crate) struct Activity {
    /// All that was posted is dealt with or held, and its uplink can be read.
    pub idle: bool,
    /// It gets no further until uplink is read.
    pub awaits_reader: bool,
    pub hold: Option<Hold>,
}

/// Changes what the loop does.
pub(crate) trait Steer: DataPath<Error = Error> + Send + Sync {
    /// Waits until all that was posted is dealt with or held, even if uplink is not being read.
    fn settle(&mut self) -> Result<(), Error>;

    /// The place of the last control step: before all the uplink that it set going.
    fn mark(&self) -> u64;

    fn reset(&mut self) -> Result<(), Error>;
}

/// The card's time and progress, for one thread.
pub(crate) trait Watch: Send + Sync {
    /// Another, for another thread.
    fn fork(&self) -> Box<dyn Watch>;

    fn now(&self) -> Duration;

    fn is_simulated(&self) -> bool;

    /// How many SDUs were posted, and what became of those that were not returned.
    fn totals(&self) -> (u64, Totals);

    fn activity(&self) -> Result<Activity, Error>;

    /// The slot of the context whose DRB the oldest SDU waits for, once the loop is idle.
    fn slot_awaiting_bearer(&self) -> Result<Option<u8>, Error>;

    /// Lets time pass until the loop has news, or until the deadline. Says whether it has.
    fn wait(&mut self, deadline: Duration) -> Result<bool, Error>;

    /// Lets time pass until the deadline, whatever happens.
    fn sleep(&mut self, deadline: Duration) -> Result<(), Error>;

    /// The time by which all can be seen that the loop's timer has done up to `deadline`.
    fn timer_shows_by(&self, deadline: Duration) -> Duration {
        deadline
    }

    /// The driver's view of the card, if there is a driver.
    fn monitor(&self) -> Option<&Monitor> {
        None
    }
}
