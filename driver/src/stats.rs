//! What became of the SDUs that were not returned: of the card, and of each UE.

use std::collections::BTreeMap;
use std::mem::take;

use ueloop_abi::DropReason;
use ueloop_abi::v2::Report;

use crate::Account;

/// An end of an SDU other than its return. Up to `COUNTED` it is the code of the card's report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fate(usize);

impl Fate {
    pub(crate) const UPPER_LAYERS: Self = Self(Report::UpperLayers as usize);
    pub(crate) const COUNTED: Self = Self(Report::Counted as usize);
    pub(crate) const LOST: Self = Self(Self::COUNTED.0 + 1);

    pub(crate) const fn dropped(reason: DropReason) -> Self {
        Self(reason as usize)
    }

    /// The fate that a report of this code gives, if it gives one.
    pub(crate) fn of_report(code: u16) -> Option<Self> {
        (usize::from(code) <= Self::COUNTED.0).then_some(Self(code.into()))
    }
}

/// How many SDUs have had each fate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Fates([u64; Fate::LOST.0 + 1]);

impl Fates {
    pub(crate) fn get(&self, fate: Fate) -> u64 {
        self.0[fate.0]
    }

    pub(crate) fn add(&mut self, fate: Fate, sdus: u64) {
        self.0[fate.0] += sdus;
    }

    pub(crate) fn sum(&self) -> u64 {
        self.0.iter().sum()
    }

    /// An account that has only these figures.
    pub(crate) fn account(&self) -> Account {
        Account {
            counted: self.get(Fate::COUNTED),
            lost: self.get(Fate::LOST),
            upper_layers: self.get(Fate::UPPER_LAYERS),
            drops: std::array::from_fn(|reason| self.0[reason]),
            ..Account::default()
        }
    }
}

#[derive(Default)]
pub(crate) struct Stats {
    pub(crate) posted: u64,
    pub(crate) total: Fates,
    /// The same for each UE.
    pub(crate) posted_for: Vec<u64>,
    ues: Vec<Fates>,
    /// The drops and losses of each UE that nobody has asked for yet.
    new_drops: Vec<Fates>,
}

impl Stats {
    pub(crate) fn new(ues: usize) -> Self {
        let none = vec![Fates::default(); ues];
        Self { posted_for: vec![0; ues], ues: none.clone(), new_drops: none, ..Self::default() }
    }

    pub(crate) fn of(&self, ue: u16) -> &Fates {
        &self.ues[usize::from(ue)]
    }

    /// Counts SDUs for their UE and in the total.
    #[inline]
    pub(crate) fn count(&mut self, ue: u16, fate: Fate, sdus: u64) {
        self.total.add(fate, sdus);
        self.attribute(ue, fate, sdus);
    }

    /// Counts SDUs for their UE alone, since the total has them already.
    #[inline]
    pub(crate) fn attribute(&mut self, ue: u16, fate: Fate, sdus: u64) {
        self.ues[usize::from(ue)].add(fate, sdus);
        if fate != Fate::COUNTED {
            self.new_drops[usize::from(ue)].add(fate, sdus);
        }
    }

    /// The drops and losses since the last call: of one UE, or else of all.
    pub(crate) fn take_drops(&mut self, only: Option<u16>) -> BTreeMap<u16, Account> {
        let ues = only.map_or(0..self.ues.len() as u16, |ue| ue..ue + 1);
        let news = ues.map(|ue| (ue, take(&mut self.new_drops[usize::from(ue)])));
        news.filter(|(_, new)| new.sum() > 0).map(|(ue, new)| (ue, new.account())).collect()
    }
}
