//! Whose SDUs are in the loop, so that each returns to its own sender.
//!
//! An uplink SDU does not say whose it was, and the card does not say which ones it dropped. But it
//! keeps their order, and SDUs that are alike share their fate. So an uplink SDU is the oldest one
//! like it, and all before that were dropped. In mode A, SDUs of one DRB are alike between two
//! control steps. In mode B they are alike if their octets are.

use std::collections::{BTreeMap, VecDeque};

use super::peer::Peer;
use crate::{Drb, Route};

/// What an SDU is recognised by.
#[derive(Clone, Copy, PartialEq)]
pub struct Likeness {
    pub drb: Option<Drb>,
    /// Its [`digest`], unless mode B is known not to be closed.
    pub digest: u32,
}

#[inline]
pub fn digest(sdu: &[u8]) -> u32 {
    crc32fast::hash(sdu)
}

#[derive(Default)]
pub struct Senders {
    /// Of each SDU in the loop, oldest first. `None` stands for a `dl` step.
    senders: Runs<Option<Peer>>,
    likenesses: Runs<Likeness>,
    sdus: u64,
    /// Who has last sent on each DRB, and on any.
    latest: BTreeMap<Drb, Peer>,
    latest_drb: Option<Drb>,
}

impl Senders {
    #[inline]
    pub fn note(&mut self, sender: Option<&Peer>, likeness: Likeness) {
        let is_another = self.senders.push(|last| last.as_ref() == sender, || sender.copied());
        self.likenesses.push(|last| *last == likeness, || likeness);
        self.sdus += 1;
        if let (Some(sender), Some(drb)) = (sender, likeness.drb)
            && (is_another || self.latest_drb != Some(drb))
        {
            self.latest.insert(drb, *sender);
            self.latest_drb = Some(drb);
        }
    }

    /// Takes a returned SDU off the books, and gives its sender unless that was a step.
    #[inline]
    pub fn claim(&mut self, route: Route, sdu: &[u8]) -> Option<Peer> {
        let dropped = match route {
            Route::Echo { drb, .. } => self.likenesses.count_before(|sdu| sdu.drb == Some(drb)),
            Route::Classified { .. } => {
                let digest = digest(sdu);
                self.likenesses.count_before(|sdu| sdu.digest == digest)
            }
            Route::Esm { .. } | Route::ControlPlane(_) => None,
        }?;
        self.forget(dropped);
        let sender = self.senders.0.front().and_then(|(sender, _)| *sender);
        self.forget(1);
        sender
    }

    /// Forgets all but the newest SDUs, since the others are known to have left the loop.
    pub fn keep_only(&mut self, newest: u64) {
        self.forget(self.sdus.saturating_sub(newest));
    }

    /// Who has last sent on this DRB, or else on any.
    pub fn latest(&self, drb: Drb) -> Option<Peer> {
        self.latest.get(&drb).or_else(|| self.latest.get(&self.latest_drb?)).copied()
    }

    #[inline]
    fn forget(&mut self, oldest: u64) {
        if oldest > 0 {
            self.senders.drop_front(oldest);
            self.likenesses.drop_front(oldest);
            self.sdus -= oldest;
        }
    }
}

/// A queue that keeps equal values in a row once, with their number.
struct Runs<T>(VecDeque<(T, u64)>);

impl<T> Default for Runs<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Runs<T> {
    /// Says whether the value starts a run.
    #[inline]
    fn push(&mut self, is_equal: impl Fn(&T) -> bool, value: impl FnOnce() -> T) -> bool {
        let joined = self.0.back_mut().filter(|(last, _)| is_equal(last)).map(|run| run.1 += 1);
        if joined.is_none() {
            self.0.push_back((value(), 1));
        }
        joined.is_none()
    }

    #[inline]
    fn count_before(&self, is_wanted: impl Fn(&T) -> bool) -> Option<u64> {
        let mut before = 0;
        for (value, count) in &self.0 {
            if is_wanted(value) {
                return Some(before);
            }
            before += count;
        }
        None
    }

    #[inline]
    fn drop_front(&mut self, mut count: u64) {
        while let Some((_, left)) = self.0.front_mut() {
            if *left > count {
                return *left -= count;
            }
            count -= *left;
            self.0.pop_front();
        }
    }
}
