//! Reading: uplink SDUs, lent from where the card wrote them.

use std::sync::{Arc, MutexGuard};
use std::time::Duration;

use ueloop_abi::{MAX_UES, WORD_OCTETS};

use crate::Error;
use crate::device::Device;
use crate::uplink::{Cursor, Run, Store, UeCounts, Uplink, UplinkKind, Window};

/// A place in the uplink, by which events of the host are put in order among its records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(pub(crate) u64);

#[doc(hidden)]
impl Mark {
    pub fn at(position: u64) -> Self {
        Self(position)
    }

    pub fn position(self) -> u64 {
        self.0
    }
}

/// Reads the uplink.
pub struct Reaper {
    device: Arc<Device>,
}

impl Reaper {
    pub(crate) fn new(device: Arc<Device>) -> Self {
        Self { device }
    }

    /// Borrows the oldest unread records, without waiting. Only an empty loan means that there are
    /// no more.
    ///
    /// When the card has failed, all that it had soundly written is lent first, and the error
    /// comes in place of the empty loan.
    pub fn reap(&mut self) -> Result<Loan<'_>, Error> {
        self.reap_until(Mark(u64::MAX))
    }

    /// Like [`reap`](Self::reap), but leaves what comes after the mark.
    pub fn reap_until(&mut self, mark: Mark) -> Result<Loan<'_>, Error> {
        let device = &*self.device;
        let mut store = device.card.store.lend();
        let mut state = device.lock_current();
        let (window, mut cursor) = store.oldest(device.bus(), &mut state.rings);
        let mut words = store.words(window).len();

        let mut first = cursor;
        if first.next(store.words(window)).is_none() {
            let rings = &mut state.rings;
            if first.refused.is_none() && words > 0 && rings.settled() {
                rings.fail(Error::Corrupt("an uplink record that never ends".into()));
            }
            store.release(device.bus(), rings, window, first);
            if rings.working().is_err() {
                rings.abandon_uplink();
                rings.working()?;
            }
            // A caller that only ever polls must still learn of a dead card, at its next call.
            device.view(&mut state);
            words = 0;
        }
        let before_mark = mark.0.saturating_sub(state.rings.read_place());
        cursor.limit_to(before_mark);
        if before_mark < (first.words * WORD_OCTETS) as u64 {
            words = 0;
        }
        Ok(Loan { device, store, window, words, cursor })
    }

    /// The place up to which the card has written. No later step has an earlier mark.
    #[doc(hidden)]
    pub fn end(&self) -> Mark {
        Mark(self.device.lock_current().rings.written_place)
    }

    /// Waits until there is a record to reap, or until `deadline`, and says whether there is.
    pub fn wait(&mut self, deadline: Duration) -> Result<bool, Error> {
        loop {
            let view = self.device.view(&mut self.device.lock());
            if !self.reap()?.is_empty() {
                return Ok(true);
            }
            if view.now >= deadline {
                return Ok(false);
            }
            self.device.await_change(&view, deadline)?;
        }
    }
}

/// Uplink records on loan. When it is dropped, the room of those that were iterated over goes back
/// to the card, and the others stay for the next loan.
///
/// Drop it soon: while it lives, a control step cannot make room in a full ring.
pub struct Loan<'a> {
    device: &'a Device,
    store: MutexGuard<'a, Store>,
    window: Window,
    words: usize,
    cursor: Cursor,
}

impl Loan<'_> {
    /// Whether there was no record to lend.
    pub fn is_empty(&self) -> bool {
        self.words == 0
    }

    /// The records, oldest first, from where the last iteration ended.
    #[inline]
    pub fn iter(&mut self) -> Uplinks<'_> {
        let window = &self.store.words(self.window)[..self.words];
        let delivered = &self.device.card.store.delivered;
        Uplinks { window, delivered, cursor: self.cursor, result: &mut self.cursor }
    }
}

#[doc(hidden)]
impl Loan<'_> {
    /// Leaves all beyond this many octets, which must be enough for any record, for the next loan.
    pub fn shorten(&mut self, octets: usize) {
        self.words = self.words.min(octets / WORD_OCTETS);
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if self.cursor.words != 0 || self.cursor.refused.is_some() {
            let rings = &mut self.device.lock().rings;
            self.store.release(self.device.bus(), rings, self.window, self.cursor);
            rings.deliver(self.cursor.sdus);
        }
    }
}

/// Reads uplink records from ordinary memory, where the software model of `ueloop` writes them.
#[derive(Clone)]
pub struct UplinkReader {
    cursor: Cursor,
    delivered: Arc<UeCounts>,
}

impl Default for UplinkReader {
    fn default() -> Self {
        Self { cursor: Cursor::new(u64::MAX, 0, MAX_UES), delivered: Arc::new(UeCounts::new()) }
    }
}

impl UplinkReader {
    /// The records of this buffer, from where the last iteration ended.
    #[inline]
    pub fn iter<'a>(&'a mut self, window: &'a [u64]) -> Uplinks<'a> {
        let delivered = &self.delivered;
        Uplinks { window, delivered, cursor: self.cursor, result: &mut self.cursor }
    }

    /// How many octets of the buffer have been read.
    pub fn octets(&self) -> usize {
        self.cursor.words * WORD_OCTETS
    }

    /// Goes on to the start of another buffer.
    pub fn rewind(&mut self) {
        self.cursor = Cursor::new(u64::MAX, 0, MAX_UES);
    }

    /// How many SDUs of this UE have been read, by it or by its clones.
    pub fn delivered(&self, ue: u16) -> u64 {
        self.delivered.get(ue)
    }
}

/// Iterates over a [`Loan`].
pub struct Uplinks<'a> {
    window: &'a [u64],
    delivered: &'a UeCounts,
    /// A copy, which can stay in registers.
    cursor: Cursor,
    result: &'a mut Cursor,
}

#[doc(hidden)]
impl<'a> Uplinks<'a> {
    /// The next records, if they are looped SDUs. Nothing else may be read until the run is ended.
    pub fn start_run(&mut self) -> Option<(UplinkKind, Run<'a>)> {
        self.cursor.start_run(self.window, self.delivered)
    }

    /// Leaves the rest of the run for later, and says how many SDUs were taken from it.
    pub fn end_run(&mut self, run: Run<'a>) -> u64 {
        self.cursor.end_run(run)
    }
}

impl<'a> Iterator for Uplinks<'a> {
    type Item = Uplink<'a>;

    #[inline]
    fn next(&mut self) -> Option<Uplink<'a>> {
        let before = self.cursor.sdus;
        let uplink = self.cursor.next(self.window)?;
        self.delivered.add(uplink.ue(), self.cursor.sdus - before);
        Some(uplink)
    }
}

impl Drop for Uplinks<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.result = self.cursor;
    }
}
