//! Where unread uplink waits: the ring, and before it the backlog.
//!
//! A control step waits for every earlier SDU, and those cannot finish while the uplink ring is
//! full. If the application is not reading, the step therefore moves records from the ring to a
//! backlog in ordinary memory, from which they are reaped first.

use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

use ueloop_abi::WORD_OCTETS;

use super::counts::UeCounts;
use super::record::Cursor;
use crate::Error;
use crate::bus::Bus;
use crate::ring::UplinkRing;
use crate::ring_state::RingState;

pub(crate) struct Store {
    ring: UplinkRing,
    /// It has none of the driver's own records.
    backlog: Vec<u64>,
    /// The words at the start of `backlog` that have been reaped.
    reaped: usize,
    ues: usize,
}

/// Where a run of contiguous records lies.
#[derive(Clone, Copy)]
pub(crate) enum Window {
    Backlog,
    Ring { head: u64, written: u64 },
}

impl Store {
    /// How many SDUs of each UE are in the backlog.
    pub(crate) fn unread_in_backlog(&self) -> Vec<u64> {
        let (mut cursor, mut unread) = (Cursor::new(u64::MAX, 0, self.ues), vec![0; self.ues]);
        let mut before = 0;
        while let Some(uplink) = cursor.next(self.words(Window::Backlog)) {
            unread[usize::from(uplink.ue())] += cursor.sdus - before;
            before = cursor.sdus;
        }
        unread
    }

    /// Makes the oldest unread records of the application contiguous, and says where they are.
    pub(crate) fn oldest(&mut self, bus: &dyn Bus, rings: &mut RingState) -> (Window, Cursor) {
        if !self.backlog.is_empty() {
            return (Window::Backlog, Cursor::new(u64::MAX, 0, self.ues));
        }
        loop {
            let (window, mut cursor) = self.oldest_in_ring(rings);
            while cursor.skip_own(self.words(window)) {}
            if cursor.words == 0 {
                return (window, cursor);
            }
            self.release(bus, rings, window, cursor);
        }
    }

    fn oldest_in_ring(&mut self, rings: &RingState) -> (Window, Cursor) {
        self.ring.unwrap(rings.ul_head, rings.ul_written);
        let window = Window::Ring { head: rings.ul_head, written: rings.ul_written };
        (window, Cursor::new(rings.returnable(), rings.own_octets_in_ring, self.ues))
    }

    #[inline]
    pub(crate) fn words(&self, window: Window) -> &[u64] {
        match window {
            Window::Backlog => &self.backlog[self.reaped..],
            Window::Ring { head, written } => self.ring.window(head, written),
        }
    }

    /// Gives up the records that a cursor has passed.
    pub(crate) fn release(&mut self, bus: &dyn Bus, rings: &mut RingState, of: Window, to: Cursor) {
        match of {
            Window::Backlog => {
                self.reaped += to.words;
                rings.backlog_octets -= to.octets();
                if self.reaped == self.backlog.len() {
                    (self.backlog, self.reaped) = (Vec::new(), 0);
                }
            }
            Window::Ring { .. } => rings.advance_head(bus, to.sdus, to.octets(), to.own_octets()),
        }
        if let Some(header) = to.refused {
            rings.fail(Error::Corrupt(format!("an impossible uplink record, {header:?}")));
            if matches!(of, Window::Ring { .. }) {
                rings.abandon_uplink();
            }
        }
    }

    /// Moves whole records from the ring to the backlog, while that stays within `limit` octets.
    pub(crate) fn spill(&mut self, bus: &dyn Bus, rings: &mut RingState, limit: u64) {
        if self.reaped > self.backlog.len() / 2 {
            self.backlog.drain(..std::mem::take(&mut self.reaped));
        }
        loop {
            let (window, mut cursor) = self.oldest_in_ring(rings);
            let words = self.ring.window(rings.ul_head, rings.ul_written);
            cursor.limit_to(limit.saturating_sub(rings.backlog_octets));
            if self.backlog.try_reserve(words.len()).is_err() {
                return;
            }
            let before = self.backlog.len();
            while let Some(uplink) = cursor.next(words) {
                // The header as it was checked, since the card could have changed it since.
                self.backlog.push(bytemuck::cast(uplink.header));
                let sdu_words = uplink.sdu().len().div_ceil(WORD_OCTETS);
                self.backlog.extend_from_slice(&words[cursor.words - sdu_words..cursor.words]);
            }
            rings.backlog_octets += ((self.backlog.len() - before) * WORD_OCTETS) as u64;
            self.release(bus, rings, window, cursor);
            if cursor.words == 0 {
                return;
            }
        }
    }
}

/// The store, as reading and control share it. It is locked while uplink is on loan.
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

    /// Takes the store for a loan, after whoever has the turn.
    pub(crate) fn lend(&self) -> MutexGuard<'_, Store> {
        drop(self.take_turn());
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps new loans from starting. Else a thread that reads without a break would leave no gap.
    pub(crate) fn take_turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn try_lock(&self) -> Option<MutexGuard<'_, Store>> {
        match self.store.try_lock() {
            Ok(store) => Some(store),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }
}
