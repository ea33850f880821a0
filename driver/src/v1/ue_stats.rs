//! Shares the card's totals out among its UEs.

use ueloop_abi::DropReason;

use crate::ring_state::RingState;
use crate::stats::{Fate, Fates, Stats};

#[derive(Clone, Copy, Default)]
struct Known {
    /// What the UE's counters on the card held when they were last known.
    on_card: Fates,
    /// Its drops are known up to this position in the ring.
    position: u64,
}

pub(super) struct UeStats {
    ues: Vec<Known>,
    /// The part of the card's totals that has been given to UEs.
    given: Fates,
    /// All drops are known up to this position in the ring.
    position: u64,
}

impl UeStats {
    pub(super) fn new(ues: usize) -> Self {
        Self { ues: vec![Known::default(); ues], given: Fates::default(), position: 0 }
    }

    /// The card has started again, and all of these totals are settled.
    pub(super) fn restart(&mut self, card: &Fates) {
        *self = Self { given: *card, ..Self::new(self.ues.len()) };
    }

    /// The UE's packet counters have been cleared.
    pub(super) fn start_counting(&mut self, ue: u16) {
        let old = std::mem::take(&mut self.ues[usize::from(ue)].on_card);
        for fate in DropReason::ALL.iter().map(|reason| Fate::dropped(*reason)) {
            self.ues[usize::from(ue)].on_card.add(fate, old.get(fate));
        }
    }

    pub(super) fn on_card(&self, ue: u16, fate: Fate) -> u64 {
        self.ues[usize::from(ue)].on_card.get(fate)
    }

    pub(super) fn set_position(&mut self, ue: u16, position: u64) {
        self.ues[usize::from(ue)].position = position;
    }

    /// How many of the card's SDUs of this fate have no UE yet.
    pub(super) fn open(&self, card: &Fates, fate: Fate) -> u64 {
        card.get(fate) - self.given.get(fate)
    }

    /// The reasons for which there are such drops.
    pub(super) fn open_reasons(&self, card: &Fates) -> Vec<DropReason> {
        let reasons = DropReason::ALL.iter().copied();
        reasons.filter(|reason| self.open(card, Fate::dropped(*reason)) > 0).collect()
    }

    /// Gives a UE up to so many of those, and says how many.
    pub(super) fn give(
        &mut self,
        stats: &mut Stats,
        card: &Fates,
        ue: u16,
        fate: Fate,
        most: u64,
    ) -> u64 {
        let sdus = most.min(self.open(card, fate));
        self.given.add(fate, sdus);
        self.ues[usize::from(ue)].on_card.add(fate, sdus);
        stats.attribute(ue, fate, sdus);
        sdus
    }

    /// Gives the drops to their UE if only one has sent anything, and else returns those that have.
    pub(super) fn deduce(&mut self, rings: &mut RingState, card: &Fates) -> Vec<u16> {
        let reasons = self.open_reasons(card);
        if !reasons.is_empty() {
            let has_sent = |ue: &u16| {
                let known = self.position.max(self.ues[usize::from(*ue)].position);
                self.ues.len() == 1 || rings.ues.tail(*ue) > known
            };
            let senders: Vec<u16> = (0..self.ues.len() as u16).filter(has_sent).collect();
            let &[ue] = &senders[..] else { return senders };
            for reason in reasons {
                self.give(&mut rings.stats, card, ue, Fate::dropped(reason), u64::MAX);
            }
        }
        self.position = rings.dl_done;
        Vec::new()
    }
}
