//! The state that the three halves share, and the ways to wait for the card.
//!
//! There are two locks, each taken once a batch. The uplink lock is held for as long as uplink is
//! on loan, and is taken first. The ledger's is brief, and also orders the writes to doorbells.

mod ledger;
mod power;
mod watchdog;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(crate) use ledger::Ledger;
use ueloop_abi::reg;

use crate::bus::Bus;
use crate::ring::{Sequence, StatusBlock};
use crate::uplink::Store;
use crate::{Error, Info, Options, Waiting};

/// How long to spin before sleeping: about what waking up would cost.
const SPIN: Duration = Duration::from_micros(50);
/// How long to sleep at a time on a bus with no interrupts.
const NAP: Duration = Duration::from_micros(500);

pub(crate) struct Device {
    pub(crate) bus: Arc<dyn Bus>,
    pub(crate) info: Info,
    pub(crate) options: Options,
    pub(crate) timeout: Duration,
    pub(crate) uplink: Mutex<Store>,
    /// Held by whoever is next in line for `uplink`.
    pub(crate) uplink_turn: Mutex<()>,
    waiting: Waiting,
    ledger: Mutex<Ledger>,
    status: StatusBlock,
    dl_address: u64,
    ul_address: u64,
    /// Keeps the downlink ring mapped until the card has stopped, should the poster go first.
    _dl_memory: Arc<dyn Send + Sync>,
}

/// A moment's knowledge of the card, from which to wait for news.
pub(crate) struct View {
    pub(crate) now: Duration,
    pub(crate) sequence: Sequence,
    pub(crate) room: usize,
    pub(crate) backlogged: bool,
    next_check: Duration,
}

impl Device {
    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes in the card's status, if there is a new one.
    pub(crate) fn observe(&self, ledger: &mut Ledger) {
        if ledger.working().is_err() || self.status.sequence() == ledger.sequence {
            return;
        }
        let (sequence, status) = self.status.read();
        ledger.sequence = sequence;
        if let Some(Err(error)) = status.map(|status| ledger.accept(status)) {
            ledger.fail(error);
        }
    }

    fn backlogged(&self, ledger: &Ledger) -> bool {
        ledger.backlog_octets > self.options.backlog as u64 / 2
    }

    /// The octets of the downlink ring that may be written.
    pub(crate) fn room(&self, ledger: &Ledger) -> usize {
        if ledger.working().is_err() || self.backlogged(ledger) {
            return 0;
        }
        self.options.downlink_ring - (ledger.dl_tail - ledger.dl_done) as usize
    }

    /// Brings the ledger up to date.
    pub(crate) fn look(&self) -> Result<View, Error> {
        self.inspect(|_| ()).map(|(view, ())| view)
    }

    /// Brings the ledger up to date, and asks it something.
    pub(crate) fn inspect<T>(&self, ask: impl FnOnce(&Ledger) -> T) -> Result<(View, T), Error> {
        let mut ledger = self.ledger();
        let view = self.view(&mut ledger);
        ledger.working().map(|()| (view, ask(&ledger)))
    }

    pub(crate) fn view(&self, ledger: &mut Ledger) -> View {
        let (now, next_check) = self.watch(ledger);
        let (room, backlogged) = (self.room(ledger), self.backlogged(ledger));
        View { now, sequence: ledger.sequence, room, backlogged, next_check }
    }

    /// Returns when the status is no longer that of `view`, at `deadline`, or earlier.
    pub(crate) fn await_change(&self, view: &View, deadline: Duration) -> Result<(), Error> {
        let deadline = deadline.min(view.next_check);
        let changed = || self.status.sequence() != view.sequence;
        let waited = match self.waiting {
            Waiting::Poll => self.bus.poll(deadline, &changed),
            Waiting::Interrupt => {
                self.bus.poll(deadline.min(view.now + SPIN), &changed).and_then(|()| {
                    if changed() { Ok(()) } else { self.sleep(view.sequence, deadline) }
                })
            }
        };
        waited.map_err(|error| self.ledger().fail(error.into()))
    }

    fn sleep(&self, sequence: Sequence, deadline: Duration) -> Result<(), crate::bus::BusError> {
        let now = self.bus.now();
        if now >= deadline {
            return Ok(());
        }
        let Some(seen) = self.bus.interrupts() else {
            return self.bus.sleep(deadline.min(now + NAP), u64::MAX);
        };
        {
            // Under the lock, since registers are out of reach during a function-level reset.
            let _ledger = self.ledger();
            self.bus.write(reg::IRQ_ARM, sequence.first);
        }
        self.bus.sleep(deadline, seen)
    }

    /// Books records as read from the uplink ring, and frees their room once that is worth a write.
    pub(crate) fn release_uplink(&self, ledger: &mut Ledger, sdus: u64, octets: u64) {
        ledger.take(sdus, octets);
        // Seven eighths of even the smallest ring take the largest record.
        if ledger.ul_head - ledger.ul_freed >= ledger.ul_octets / 8 && ledger.working().is_ok() {
            if ledger.uplink_full() {
                ledger.watchdog.feed();
            }
            ledger.ul_freed = ledger.ul_head;
            self.bus.write(reg::UL_HEAD, ledger.ul_freed as u32);
        }
    }
}
