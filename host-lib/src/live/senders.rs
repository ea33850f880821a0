//! Whose SDUs are in the loop, so that each returns to its own sender.
//!
//! An uplink SDU does not say whose it was, and the card does not say which ones it dropped. But it
//! keeps their order within a session, and SDUs that are alike share their fate. So an uplink SDU is
//! the oldest one like it, and all before that in its session were dropped. In mode A, SDUs of one
//! DRB are alike between two control steps. In mode B they are alike if their octets are.

use std::collections::{BTreeMap, VecDeque};

use super::peer::Peer;
use crate::{Drb, Route, UeId};

/// What an SDU is recognised by.
#[derive(Clone, Copy, PartialEq)]
pub struct Likeness {
    pub drb: Drb,
    /// Its [`digest`], unless mode B is known not to be closed.
    pub digest: u32,
}

#[inline]
pub fn digest(sdu: &[u8]) -> u32 {
    crc32fast::hash(sdu)
}

#[derive(Default)]
pub struct Senders {
    ues: Vec<OfUe>,
    /// The UEs whose books may have SDUs that have left the loop.
    unchecked: Vec<UeId>,
    streak: Option<Streak>,
}

/// The SDUs that follow the last one claimed, on its DRB and from its sender.
struct Streak {
    ue: UeId,
    session: usize,
    sdus: u64,
    /// Those that have returned, but are still on the books.
    claimed: u64,
}

#[derive(Default)]
struct OfUe {
    sessions: Vec<OfSession>,
    is_unchecked: bool,
    /// Who has last sent on each DRB, and on any.
    latest: BTreeMap<Drb, Peer>,
    latest_drb: Option<Drb>,
}

#[derive(Default)]
struct OfSession {
    slot: u8,
    /// Of each SDU in the loop, oldest first. `None` stands for a `dl` step.
    senders: Runs<Option<Peer>>,
    likenesses: Runs<Likeness>,
}

impl Senders {
    /// `slot` is that of the session or PDN connection that the SDU came in.
    #[inline]
    pub fn note(
        &mut self,
        ue: UeId,
        slot: u8,
        sender: Option<&Peer>,
        likeness: Likeness,
        sdus: u64,
    ) {
        let its = self.touch(ue);
        let session = match its.sessions.iter().position(|session| session.slot == slot) {
            Some(index) => &mut its.sessions[index],
            None => its.sessions.push_mut(OfSession { slot, ..OfSession::default() }),
        };
        let is_another =
            session.senders.push(|last| last.as_ref() == sender, || sender.copied(), sdus);
        session.likenesses.push(|last| *last == likeness, || likeness, sdus);
        if let Some(sender) = sender.filter(|_| is_another || its.latest_drb != Some(likeness.drb))
        {
            its.latest.insert(likeness.drb, *sender);
            its.latest_drb = Some(likeness.drb);
        }
    }

    /// Takes a returned SDU off the books, and gives its sender unless that was a step.
    #[inline]
    pub fn claim(&mut self, ue: UeId, route: Route, sdu: &[u8]) -> Option<Peer> {
        self.end_streak();
        let its = self.ues.get_mut(ue.index())?;
        let (sender, session, sdus) = match route {
            Route::Echo { drb, .. } => its.claim(|sdu| sdu.drb == drb),
            Route::Classified { .. } => {
                let digest = digest(sdu);
                its.claim(|sdu| sdu.digest == digest)
                    .map(|(sender, session, _)| (sender, session, 0))
            }
            Route::Esm { .. } | Route::ControlPlane(_) => None,
        }?;
        self.streak = (sdus > 0).then_some(Streak { ue, session, sdus, claimed: 0 });
        sender
    }

    /// Whether the next SDU of the UE and route that were last claimed would have the same sender.
    #[inline]
    pub fn has_streak(&self) -> bool {
        self.streak.as_ref().is_some_and(|streak| streak.claimed < streak.sdus)
    }

    /// Takes that SDU off the books.
    #[inline]
    pub fn claim_again(&mut self) {
        self.streak.iter_mut().for_each(|streak| streak.claimed += 1);
    }

    #[inline]
    fn end_streak(&mut self) {
        if let Some(Streak { ue, session, claimed, .. }) = self.streak.take() {
            let session = &mut self.ues[ue.index()].sessions[session];
            session.senders.drop_front(claimed);
            session.likenesses.drop_front(claimed);
        }
    }

    /// Has the next [`check`](Self::check) look at this UE.
    pub fn doubt(&mut self, ue: UeId) {
        self.touch(ue);
    }

    /// Forgets the SDUs that have left the loop. The card is at rest, and `held_in` gives a bit for
    /// each slot in which a UE may have SDUs held.
    pub fn check<E>(&mut self, held_in: impl Fn(UeId) -> Result<u16, E>) -> Result<(), E> {
        self.end_streak();
        while let Some(ue) = self.unchecked.pop() {
            let its = &mut self.ues[ue.index()];
            its.is_unchecked = false;
            if its.sessions.iter().any(|session| !session.senders.0.is_empty()) {
                let slots = held_in(ue)?;
                its.sessions.retain(|session| slots >> session.slot & 1 != 0);
            }
        }
        Ok(())
    }

    /// Who has last sent on this DRB, or else on any of the UE's.
    pub fn latest(&self, ue: UeId, drb: Drb) -> Option<Peer> {
        let its = self.ues.get(ue.index())?;
        its.latest.get(&drb).or_else(|| its.latest.get(&its.latest_drb?)).copied()
    }

    #[inline]
    fn touch(&mut self, ue: UeId) -> &mut OfUe {
        if ue.index() >= self.ues.len() {
            self.ues.resize_with(ue.index() + 1, OfUe::default);
        }
        let its = &mut self.ues[ue.index()];
        if !std::mem::replace(&mut its.is_unchecked, true) {
            self.unchecked.push(ue);
        }
        its
    }
}

impl OfUe {
    /// Gives the sender, the index of the session, and how many SDUs behind it are alike in all.
    #[inline]
    fn claim(
        &mut self,
        is_alike: impl Fn(&Likeness) -> bool,
    ) -> Option<(Option<Peer>, usize, u64)> {
        // The shortest first: a session that holds may have very many, and returns none.
        if self.sessions.len() > 1 {
            self.sessions.sort_by_key(|session| session.likenesses.0.len());
        }
        let (index, dropped, session) =
            self.sessions.iter_mut().enumerate().find_map(|(index, its)| {
                Some((index, its.likenesses.count_before(&is_alike)?, its))
            })?;
        session.senders.drop_front(dropped);
        session.likenesses.drop_front(dropped);
        let (&(sender, sent), &(_, alike)) =
            session.senders.0.front().zip(session.likenesses.0.front())?;
        session.senders.drop_front(1);
        session.likenesses.drop_front(1);
        Some((sender, index, sent.min(alike) - 1))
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
    fn push(
        &mut self,
        is_equal: impl Fn(&T) -> bool,
        value: impl FnOnce() -> T,
        count: u64,
    ) -> bool {
        let joined = self.0.back_mut().filter(|(last, _)| is_equal(last)).map(|run| run.1 += count);
        if joined.is_none() {
            self.0.push_back((value(), count));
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
