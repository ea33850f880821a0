//! Where unread uplink waits: the ring, and before it the backlog.
//!
//! A control step waits for every earlier SDU, and those cannot finish while the uplink ring is
//! full. If the application is not reading, the step therefore moves records from the ring to a
//! backlog in ordinary memory, from which they are reaped first.

use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

use ueloop_abi::WORD_OCTETS;

use super::counts::UeCounts;
use super::record::Cursor;
use crate::Error;
use crate::device::{Device, Ledger};
use crate::ring::UplinkRing;

/// How long another thread may keep uplink on loan, or the backlog full, while a step waits.
/// This is wall time even on a simulated card, since it is a thread that is waited for.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

pub(crate) struct Store {
    ring: UplinkRing,
    backlog: Vec<u64>,
    /// The words at the start of `backlog` that have been reaped.
    reaped: usize,
    ues: usize,
}

/// Where a window of records lies.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Backlog,
    Ring { head: u64, written: u64 },
}

impl Store {
    /// The UE of each SDU in the backlog.
    pub(crate) fn unread_in_backlog(&self) -> impl Iterator<Item = u16> {
        let mut cursor = Cursor::new(u64::MAX, self.ues);
        let records = std::iter::from_fn(move || {
            let before = cursor.sdus;
            let ue = cursor.next(self.window(Place::Backlog))?.ue();
            Some((cursor.sdus > before).then_some(ue))
        });
        records.flatten()
    }

    /// Makes the oldest unread records contiguous, and says where they are.
    pub(super) fn oldest(&mut self, ledger: &Ledger) -> (Place, Cursor) {
        if !self.backlog.is_empty() {
            return (Place::Backlog, Cursor::new(u64::MAX, self.ues));
        }
        self.ring.unwrap(ledger.ul_head, ledger.ul_written);
        let place = Place::Ring { head: ledger.ul_head, written: ledger.ul_written };
        (place, Cursor::new(ledger.returnable(), self.ues))
    }

    #[inline]
    pub(super) fn window(&self, place: Place) -> &[u64] {
        match place {
            Place::Backlog => &self.backlog[self.reaped..],
            Place::Ring { head, written } => self.ring.window(head, written),
        }
    }

    /// Gives up the records that a cursor has passed.
    pub(super) fn release(&mut self, device: &Device, books: &mut Ledger, from: Place, to: Cursor) {
        match from {
            Place::Backlog => {
                self.reaped += to.words;
                books.backlog_octets -= to.octets();
                if self.reaped == self.backlog.len() {
                    (self.backlog, self.reaped) = (Vec::new(), 0);
                }
            }
            Place::Ring { .. } => device.release_uplink(books, to.sdus, to.octets()),
        }
        if let Some(header) = to.refused {
            books.fail(Error::Corrupt(format!("an impossible uplink record, {header:?}")));
            if matches!(from, Place::Ring { .. }) {
                books.abandon_uplink();
            }
        }
    }

    /// Moves whole records from the ring to the backlog, while that stays within `limit` octets.
    pub(crate) fn spill(&mut self, device: &Device, ledger: &mut Ledger, limit: u64) {
        if self.reaped > self.backlog.len() / 2 {
            self.backlog.drain(..std::mem::take(&mut self.reaped));
        }
        loop {
            let (head, written) = (ledger.ul_head, ledger.ul_written);
            self.ring.unwrap(head, written);
            let window = self.ring.window(head, written);
            let room = limit.saturating_sub(ledger.backlog_octets) / WORD_OCTETS as u64;
            let window = &window[..room.min(window.len() as u64) as usize];
            if self.backlog.try_reserve(window.len()).is_err() {
                return;
            }
            // The copy is what is checked, since the card cannot change it afterwards.
            let start = self.backlog.len();
            self.backlog.extend_from_slice(window);
            let mut cursor = Cursor::new(ledger.returnable(), self.ues);
            while cursor.next(&self.backlog[start..]).is_some() {}
            self.backlog.truncate(start + cursor.words);
            ledger.backlog_octets += cursor.octets();
            self.release(device, ledger, Place::Ring { head, written }, cursor);
            if cursor.words == 0 {
                return;
            }
        }
    }
}

/// The store, as the reaper and the control half share it. It is locked while uplink is on loan.
pub(crate) struct SharedStore {
    store: Mutex<Store>,
    /// Held by whoever is next in line for `store`.
    turn: Mutex<()>,
    /// The SDUs that the application has read.
    pub(crate) delivered: UeCounts,
}

impl SharedStore {
    pub(crate) fn new(ring: UplinkRing, ues: usize) -> Self {
        let store = Mutex::new(Store { ring, backlog: Vec::new(), reaped: 0, ues });
        Self { store, turn: Mutex::new(()), delivered: UeCounts::new() }
    }

    /// Takes the store for a loan, after whoever is recalling it.
    pub(super) fn lend(&self) -> MutexGuard<'_, Store> {
        drop(self.turn.lock().unwrap_or_else(PoisonError::into_inner));
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sees to it that the card can write uplink.
    pub(crate) fn relieve(&self, device: &Device) -> Result<(), Error> {
        persist(device, || {
            let store = self.try_lock();
            let mut ledger = device.ledger();
            if let Some(mut store) = store.filter(|_| ledger.uplink_full()) {
                store.spill(device, &mut ledger, device.options.backlog as u64);
            }
            (!ledger.uplink_full() || ledger.working().is_err()).then_some(())
        })
    }

    /// Waits until no uplink is on loan.
    pub(crate) fn recall(&self, device: &Device) -> Result<MutexGuard<'_, Store>, Error> {
        // Else a thread that reaps without a break would never leave a gap.
        let _turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        persist(device, || self.try_lock())
    }

    fn try_lock(&self) -> Option<MutexGuard<'_, Store>> {
        match self.store.try_lock() {
            Ok(store) => Some(store),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }
}

/// Repeats an attempt for as long as a reaping thread might yet make it succeed.
fn persist<T>(device: &Device, mut attempt: impl FnMut() -> Option<T>) -> Result<T, Error> {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt() {
            break Ok(value);
        }
        if start.elapsed() > PATIENCE {
            let ledger = device.ledger();
            let waiting = ledger.backlog_octets + ledger.ul_written - ledger.ul_head;
            break Err(Error::UplinkNotRead { waiting });
        }
        std::thread::sleep(Duration::from_micros(50));
    }
}
