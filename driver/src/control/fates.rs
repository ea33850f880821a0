//! Whose SDUs were counted, dropped or lost.
//!
//! The status has the totals of the card. The card also counts for each UE, but reading that takes
//! a microsecond a counter. So it is read only when a total has grown, and several UEs could be
//! the cause.

use std::collections::BTreeMap;

use ueloop_abi::{DropReason, Mode, table};

use super::Control;
use crate::device::Ledger;
use crate::uplink::Store;
use crate::{Account, Error};

const REASONS: usize = DropReason::ALL.len();

#[derive(Clone, Copy, Default)]
struct UeFates {
    /// Only `counted`, the drops and `lost` are kept.
    account: Account,
    /// What its counters on the card held when they were last known.
    dropped_on_card: [u64; REASONS],
    counted_on_card: u64,
    /// Its drops are known up to this position in the ring.
    known_to: u64,
}

pub(super) struct Fates {
    ues: Vec<UeFates>,
    /// The part of the card's totals that has been given to UEs.
    given: Account,
    /// All drops are known up to this position in the ring.
    known_to: u64,
    /// The drops and losses that nobody has asked for yet.
    news: BTreeMap<u16, Account>,
}

impl Fates {
    pub(super) fn new(ues: usize) -> Self {
        let ues = vec![UeFates::default(); ues];
        Self { ues, given: Account::default(), known_to: 0, news: BTreeMap::new() }
    }

    pub(super) fn start_counting(&mut self, ue: u16) {
        self.ues[usize::from(ue)].counted_on_card = 0;
    }

    fn book(&mut self, ue: u16, count: u64, figure: impl Fn(&mut Account) -> &mut u64) {
        if count > 0 {
            *figure(&mut self.ues[usize::from(ue)].account) += count;
            *figure(self.news.entry(ue).or_default()) += count;
        }
    }

    /// Gives a UE up to so many of the card's drops that have no owner yet, and says how many.
    fn give_drops(&mut self, card: &Account, ue: u16, reason: usize, most: u64) -> u64 {
        let count = most.min(card.drops[reason] - self.given.drops[reason]);
        self.given.drops[reason] += count;
        self.ues[usize::from(ue)].dropped_on_card[reason] += count;
        self.book(ue, count, |account| &mut account.drops[reason]);
        count
    }

    fn give_counted(&mut self, card: &Account, ue: u16, most: u64) -> u64 {
        let count = most.min(card.counted - self.given.counted);
        self.given.counted += count;
        self.ues[usize::from(ue)].counted_on_card += count;
        self.ues[usize::from(ue)].account.counted += count;
        count
    }

    /// The reasons for which there are drops that have no owner yet.
    fn open_reasons(&self, card: &Account) -> Vec<usize> {
        (0..REASONS).filter(|reason| card.drops[*reason] > self.given.drops[*reason]).collect()
    }

    /// Books all that needs no reading, and returns the UEs that the other drops may be of.
    fn deduce(&mut self, ledger: &mut Ledger) -> Vec<u16> {
        while let Some((ue, unsent)) = ledger.ues.unsent.pop_first() {
            let opened = DropReason::LoopOpened as usize;
            self.book(ue, unsent.discarded, |account| &mut account.drops[opened]);
            self.book(ue, unsent.lost, |account| &mut account.lost);
        }
        while let Some((ue, count)) = ledger.holds.upper_layers_news.pop_first() {
            self.book(ue, count, |account| &mut account.upper_layers);
        }
        if ledger.totals.drops != self.given.drops {
            let has_sent = |(ue, tail): (u16, &u64)| {
                (*tail > self.known_to.max(self.ues[usize::from(ue)].known_to)).then_some(ue)
            };
            let suspects: Vec<u16> = (0..).zip(&ledger.ues.tails).filter_map(has_sent).collect();
            let only = if self.ues.len() == 1 { &[0][..] } else { &suspects };
            let &[ue] = only else { return suspects };
            for reason in 0..REASONS {
                self.give_drops(&ledger.totals, ue, reason, u64::MAX);
            }
        }
        self.known_to = ledger.dl_done;
        Vec::new()
    }
}

impl Control {
    /// The drops and losses since the last call: of the selected UE, or of all. Each account has
    /// only those figures.
    #[doc(hidden)]
    pub fn take_drops(&mut self, of_all: bool) -> Result<BTreeMap<u16, Account>, Error> {
        let ue = self.selected;
        self.learn_drops((!of_all).then_some(ue))?;
        Ok(match of_all {
            true => std::mem::take(&mut self.fates.news),
            false => self.fates.news.remove_entry(&ue).into_iter().collect(),
        })
    }

    /// The fate of each SDU of the selected UE. One that has not been reaped counts as held.
    #[doc(hidden)]
    pub fn ue_account(&mut self) -> Result<Account, Error> {
        let ue = self.selected;
        self.learn_drops(Some(ue))?;
        self.learn_counted(ue)?;
        let mut account = self.fates.ues[usize::from(ue)].account;
        account.returned = self.uplink.delivered.get(ue);
        account.posted = self.device.ledger().ues.posted[usize::from(ue)];
        account.held = account.posted.saturating_sub(ended(&account));
        Ok(account)
    }

    fn learn_drops(&mut self, only: Option<u16>) -> Result<(), Error> {
        let mut ledger = self.device.ledger();
        self.device.observe(&mut ledger);
        let mut suspects = self.fates.deduce(&mut ledger);
        suspects.retain(|ue| only.is_none_or(|only| *ue == only));
        if suspects.is_empty() {
            return Ok(());
        }
        let (before, done) = (ledger.totals, ledger.dl_done);
        drop(ledger);
        let mut readings = Vec::new();
        for reason in self.fates.open_reasons(&before) {
            for &ue in &suspects {
                let index = table::drop_counter(ue.into(), DropReason::ALL[reason]);
                let count = self.shadow.window.read_wide(&*self.device.bus, index, before.posted);
                readings.push((ue, reason, count));
            }
        }
        // After this the totals have all that was read, and the card was there to be read.
        self.confirm()?;
        let card = self.device.ledger().totals;
        for (ue, reason, count) in readings {
            let known = self.fates.ues[usize::from(ue)].dropped_on_card[reason];
            self.fates.give_drops(&card, ue, reason, count.saturating_sub(known));
        }
        suspects.into_iter().for_each(|ue| self.fates.ues[usize::from(ue)].known_to = done);
        Ok(())
    }

    fn counting(&self) -> impl Iterator<Item = u16> {
        (0..).zip(&self.tenants).filter(|(_, its)| its.image.mode == Mode::Count).map(|(ue, _)| ue)
    }

    pub(super) fn learn_counted(&mut self, ue: u16) -> Result<(), Error> {
        let before = self.device.ledger().totals;
        let is_alone = self.tenants.len() == 1;
        let counts = is_alone || self.tenant(ue).image.mode == Mode::Count;
        if !counts || before.counted == self.fates.given.counted {
            return Ok(());
        }
        if is_alone || self.counting().count() == 1 {
            self.fates.give_counted(&before, ue, u64::MAX);
            return Ok(());
        }
        let mut sum = 0;
        for counter in self.tenant(ue).image.counters.used() {
            let index = self.shadow.counter(ue, self.tenant(ue), counter);
            sum += self.shadow.window.read_wide(&*self.device.bus, index, before.posted);
        }
        self.confirm()?;
        let known = self.fates.ues[usize::from(ue)].counted_on_card;
        self.fates.give_counted(&self.device.ledger().totals, ue, sum.saturating_sub(known));
        Ok(())
    }

    /// Finds an end for each SDU of a card that has stopped, and whose uplink is in the backlog.
    ///
    /// Its counters are out of reach. An SDU that it dealt with, and that has no known end, was
    /// counted if its UE counts, and else dropped if there is only one way in which it can have
    /// gone. Any other is lost, as far as its UE's account goes.
    pub(super) fn close_accounts(&mut self, ledger: &mut Ledger, store: &Store) {
        let ues = 0..self.tenants.len() as u16;
        if ues.len() > 1 {
            for ue in ues.clone() {
                let kept = ledger.holds.abandon(ue);
                ledger.post_in_vain(ue, kept);
            }
        }
        self.fates.deduce(ledger);
        let (mut unread, mut unfinished) = (vec![0; ues.len()], vec![0; ues.len()]);
        store.unread_in_backlog().for_each(|ue| unread[usize::from(ue)] += 1);
        for header in self.device.posted.records(&ledger.dl_done, &ledger.dl_tail) {
            unfinished[usize::from(header.ue_index()) % ues.len()] += 1;
        }
        let card = ledger.totals;
        let reasons = self.fates.open_reasons(&card);
        let only_reason =
            reasons.first().filter(|_| reasons.len() == 1 && ledger.uplink_is_whole());
        let counting: Vec<u16> = if ues.len() == 1 { vec![0] } else { self.counting().collect() };
        for (ue, index) in ues.zip(0..) {
            let known = ended(&self.fates.ues[index].account) + self.uplink.delivered.get(ue);
            let open = ledger.ues.posted[index].saturating_sub(known + unread[index]);
            let mut dealt_with = open.saturating_sub(unfinished[index]);
            let mut lost = open;
            if counting.contains(&ue) {
                let most = if counting.len() == 1 { open } else { dealt_with };
                let counted = self.fates.give_counted(&card, ue, most);
                (lost, dealt_with) = (lost - counted, dealt_with.saturating_sub(counted));
            }
            if let Some(&reason) = only_reason {
                lost -= self.fates.give_drops(&card, ue, reason, dealt_with);
            }
            self.fates.book(ue, lost, |account| &mut account.lost);
            let account = self.fates.ues[index].account;
            self.fates.ues[index] = UeFates { account, ..UeFates::default() };
        }
        (self.fates.given, self.fates.known_to) = (card, 0);
    }
}

fn ended(account: &Account) -> u64 {
    account.returned + account.counted + account.dropped() + account.lost
}
