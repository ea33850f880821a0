//! Whose SDUs are in the loop, so that each returns to its own sender.
//!
//! An uplink SDU carries its UE and its route, and that is enough while a UE has one sender. With
//! several, mode A is followed by counting, since it returns a DRB's SDUs in order. Mode B may drop
//! or overtake SDUs, but SDUs with equal headers share their fate. So while a second sender has SDUs
//! in that loop, each is listed under a fingerprint of its headers.

use std::collections::{HashMap, VecDeque};

use twox_hash::XxHash64;

use super::peer::Peer;
use crate::{Drb, Route, UeId};

/// As much of an SDU as its headers usually take.
const FINGERPRINT_OCTETS: usize = 128;
/// Beyond this many fingerprints, an SDU returns to its UE's first sender.
const MAX_FINGERPRINTS: usize = 1 << 20;

/// What a UE's closed loop does with the SDUs of its DRBs.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum LoopKind {
    #[default]
    NoReturn,
    ModeA,
    ModeB,
}

/// `None` stands for a `dl` step.
type Sender = Option<Peer>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Fingerprint(u64);

impl Fingerprint {
    fn of(sdu: &[u8]) -> Self {
        Self(XxHash64::oneshot(sdu.len() as u64, &sdu[..sdu.len().min(FINGERPRINT_OCTETS)]))
    }
}

#[derive(Default)]
pub struct Senders {
    ues: Vec<UeSenders>,
    /// The UEs whose lists may have SDUs that were dropped.
    unchecked: Vec<UeId>,
    fingerprints: usize,
}

#[derive(Default)]
struct UeSenders {
    drbs: Vec<DrbSenders>,
    /// The index of the DRB that has last had a G-PDU.
    latest_drb: Option<usize>,
    /// In mode B, the sender of all that is not listed.
    first: Option<Sender>,
    listed: HashMap<Fingerprint, Runs>,
    /// The SDUs that have not returned. Dropped ones stay among them until they are checked.
    outstanding: u64,
    is_unchecked: bool,
}

struct DrbSenders {
    drb: Drb,
    latest: Option<Peer>,
    /// The SDUs in a loop of mode A.
    echoed: Runs,
}

/// SDUs in their order, as senders with a number of SDUs each.
#[derive(Default)]
struct Runs(VecDeque<(Sender, u64)>);

impl Senders {
    /// Whether SDUs of this sender need a [`note`](Self::note) each.
    #[inline]
    pub fn lists(&self, ue: UeId, kind: LoopKind, sender: Option<&Peer>) -> bool {
        let is_shared = |its: &UeSenders| {
            its.first.as_ref().is_some_and(|first| first.as_ref() != sender)
                || !its.listed.is_empty()
        };
        kind == LoopKind::ModeB && self.ues.get(ue.index()).is_some_and(is_shared)
    }

    /// Notes `count` SDUs that enter the loop, of which `sdu` is the last.
    #[inline]
    pub fn note(
        &mut self,
        (ue, drb): (UeId, Drb),
        kind: LoopKind,
        sender: Option<&Peer>,
        sdu: &[u8],
        count: u64,
    ) {
        let is_listed = self.lists(ue, kind, sender);
        let has_room = self.fingerprints < MAX_FINGERPRINTS;
        let its = self.of(ue);
        let index = its.drbs.iter().position(|known| known.drb == drb).unwrap_or_else(|| {
            its.drbs.push(DrbSenders { drb, latest: None, echoed: Runs::default() });
            its.drbs.len() - 1
        });
        if let Some(sender) = sender {
            (its.drbs[index].latest, its.latest_drb) = (Some(*sender), Some(index));
        }
        its.outstanding += if kind == LoopKind::NoReturn { 0 } else { count };
        match kind {
            LoopKind::ModeA => {
                if its.drbs[index].echoed.push(sender, count) > 1 {
                    self.check_later(ue);
                }
            }
            LoopKind::ModeB if is_listed && has_room => {
                let runs = its.listed.entry(Fingerprint::of(sdu)).or_default();
                let is_new = runs.0.is_empty();
                runs.push(sender, count);
                self.fingerprints += usize::from(is_new);
                self.check_later(ue);
            }
            LoopKind::ModeB => _ = its.first.get_or_insert_with(|| sender.copied()),
            LoopKind::NoReturn => {}
        }
    }

    /// Takes a returned SDU off the lists. It gives its sender, unless that was a step, and how many
    /// further SDUs with this route are known to be that sender's.
    #[inline]
    pub fn claim(&mut self, ue: UeId, route: Route, sdu: &[u8]) -> (Sender, u64) {
        let its = self.of(ue);
        if matches!(route, Route::Classified { .. }) && !its.listed.is_empty() {
            return (self.claim_listed(ue, sdu), 0);
        }
        let (sender, count) = match route {
            Route::Echo { drb, .. } => its.echoed(drb).and_then(|runs| runs.0.front().copied()),
            _ => its.first.map(|first| (first, u64::MAX)),
        }
        .unwrap_or((None, 1));
        self.claim_more(ue, route, 1);
        (sender, count - 1)
    }

    /// Takes some of those further SDUs off the lists.
    #[inline]
    pub fn claim_more(&mut self, ue: UeId, route: Route, count: u64) {
        let its = self.of(ue);
        its.outstanding = its.outstanding.saturating_sub(count);
        if let Route::Echo { drb, .. } = route
            && let Some(runs) = its.echoed(drb)
        {
            runs.pop(count);
        }
    }

    fn claim_listed(&mut self, ue: UeId, sdu: &[u8]) -> Sender {
        self.check_later(ue);
        let (its, fingerprint) = (&mut self.ues[ue.index()], Fingerprint::of(sdu));
        its.outstanding = its.outstanding.saturating_sub(1);
        let Some(runs) = its.listed.get_mut(&fingerprint) else { return its.first.flatten() };
        let sender = runs.pop(1);
        if runs.0.is_empty() {
            its.listed.remove(&fingerprint);
            self.fingerprints -= 1;
        }
        sender
    }

    /// Whether a UE may have SDUs that are held or on their way.
    pub fn has_outstanding(&self, ue: UeId) -> bool {
        self.ues.get(ue.index()).is_some_and(|its| its.outstanding > 0)
    }

    /// Has the next [`forget_dropped`](Self::forget_dropped) look at this UE.
    pub fn check_later(&mut self, ue: UeId) {
        if !std::mem::replace(&mut self.of(ue).is_unchecked, true) {
            self.unchecked.push(ue);
        }
    }

    /// Empties the lists of the UEs that hold nothing. The card is idle, and all uplink is read.
    pub fn forget_dropped<E>(&mut self, holds: impl Fn(UeId) -> Result<bool, E>) -> Result<(), E> {
        while let Some(ue) = self.unchecked.pop() {
            let its = &mut self.ues[ue.index()];
            its.is_unchecked = false;
            if its.outstanding == 0 || !holds(ue)? {
                self.fingerprints -= std::mem::take(&mut its.listed).len();
                its.drbs.iter_mut().for_each(|drb| drb.echoed.0.clear());
                (its.first, its.outstanding) = (None, 0);
            }
        }
        Ok(())
    }

    /// Who has last sent on this DRB, or else on any of the UE's.
    pub fn latest(&self, ue: UeId, drb: Drb) -> Option<Peer> {
        let its = self.ues.get(ue.index())?;
        let own = its.drbs.iter().find(|known| known.drb == drb).and_then(|known| known.latest);
        own.or_else(|| its.drbs[its.latest_drb?].latest)
    }

    #[inline]
    fn of(&mut self, ue: UeId) -> &mut UeSenders {
        if ue.index() >= self.ues.len() {
            self.ues.resize_with(ue.index() + 1, UeSenders::default);
        }
        &mut self.ues[ue.index()]
    }
}

impl UeSenders {
    #[inline]
    fn echoed(&mut self, drb: Drb) -> Option<&mut Runs> {
        self.drbs.iter_mut().find(|known| known.drb == drb).map(|known| &mut known.echoed)
    }
}

impl Runs {
    /// Says how many runs there are now.
    #[inline]
    fn push(&mut self, sender: Option<&Peer>, count: u64) -> usize {
        match self.0.back_mut().filter(|(last, _)| last.as_ref() == sender) {
            Some((_, sdus)) => *sdus += count,
            None => self.0.push_back((sender.copied(), count)),
        }
        self.0.len()
    }

    /// Removes SDUs of the first run, and gives their sender.
    #[inline]
    fn pop(&mut self, count: u64) -> Sender {
        let (sender, sdus) = self.0.front_mut()?;
        *sdus = sdus.saturating_sub(count);
        if *sdus > 0 { *sender } else { self.0.pop_front()?.0 }
    }
}
