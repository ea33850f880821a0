//! Random traffic, DRBs, loops and time, against a plain reading of TS 36.509 5.4.4.

use std::collections::VecDeque;
use std::mem::take;

use fastrand::Rng;
use ueloop_abi::v2::{self, Command};

use super::bench::Bench;
use super::records::{Record, command, numbered};

const UES: usize = 4;
const CONTEXTS: usize = 3;

/// A UE that holds its SDUs itself, and knows nothing of parking.
#[derive(Default)]
struct Reference {
    /// Ticks until the delay ends. They count from the first SDU.
    delay: u32,
    ready: u32,
    held: Vec<Record>,
    /// What has left on each context.
    uplink: [VecDeque<Record>; CONTEXTS],
}

impl Reference {
    fn tick(&mut self) {
        self.delay = self.delay.saturating_sub((!self.held.is_empty()).into());
    }

    fn send(&mut self) {
        let may_go =
            |sdu: &mut Record| self.delay == 0 && self.ready >> sdu.route().context & 1 == 1;
        for sdu in self.held.extract_if(.., may_go) {
            self.uplink[usize::from(sdu.route().context)].push_back(sdu);
        }
    }
}

/// The host's part as the ABI gives it: it stores what is parked, and decides nothing.
#[derive(Default)]
struct Store {
    waiting: VecDeque<Record>,
    due: VecDeque<Record>,
    parked: u32,
    is_replaying: bool,
}

impl Store {
    fn follow(&mut self, record: Record) {
        if record.is_parked() {
            self.parked += 1;
            let is_due = record.route().flags & v2::DUE != 0;
            return if is_due { &mut self.due } else { &mut self.waiting }.push_back(record);
        }
        let says = |flag| record.header.address & flag != 0;
        self.is_replaying = says(v2::HOLD_REPLAYING);
        if says(v2::HOLD_RELEASE) {
            self.due.append(&mut self.waiting);
        }
        if says(v2::HOLD_DISCARD) {
            (self.waiting, self.due) = Default::default();
        }
    }

    fn replay(&mut self, ue: usize, most: usize) -> Vec<Record> {
        let mut slice: Vec<_> = self.due.drain(..most.min(self.due.len())).collect();
        if self.is_replaying && self.due.is_empty() {
            slice.push(command(Command::Replayed, self.parked).of(ue));
        }
        slice
    }
}

struct Trial {
    bench: Bench,
    random: Rng,
    references: [Reference; UES],
    stores: [Store; UES],
    batch: Vec<Record>,
    returned: usize,
}

impl Trial {
    /// Posts the batch with a slice of each replay somewhere in it, and checks what returns.
    fn post(&mut self) {
        let mut batch = take(&mut self.batch);
        for (ue, store) in self.stores.iter_mut().enumerate() {
            let place = self.random.usize(..=batch.len());
            // Never among the commands of a change.
            let place = place + batch[place..].iter().take_while(|it| it.is_short()).count();
            batch.splice(place..place, store.replay(ue, self.random.usize(..8)));
        }
        batch.push(command(Command::Pad, 0));
        let uplink = self.bench.exchange(&batch);
        self.check(uplink);
    }

    fn check(&mut self, uplink: Vec<Record>) {
        for record in uplink {
            if record.is_short() || record.is_parked() {
                self.stores[record.ue()].follow(record);
            } else {
                let context = usize::from(record.route().context);
                assert_eq!(self.references[record.ue()].uplink[context].pop_front(), Some(record));
                self.returned += 1;
            }
        }
    }

    /// Lets the UE's replay end. All that the reference has sent must then be back, and the rest parked.
    fn finish_replay(&mut self, ue: usize) {
        let has_ended = (0..1000).any(|_| {
            self.post();
            !self.stores[ue].is_replaying
        });
        assert!(has_ended && self.references[ue].uplink.iter().all(VecDeque::is_empty));
        assert_eq!(self.stores[ue].waiting.len(), self.references[ue].held.len());
    }

    fn change(&mut self, ue: usize, setting: Command, data: u32, commit: u32) {
        self.batch.extend([command(setting, data).of(ue), command(Command::Commit, commit).of(ue)]);
    }

    fn step(&mut self, number: u32) {
        let ue = self.random.usize(..UES);
        match self.random.u8(..100) {
            0 => {
                self.finish_replay(ue);
                let delay = self.random.u32(..4);
                self.change(ue, Command::Delay, delay, v2::COMMIT_NEW_LOOP);
                self.references[ue].delay = delay + u32::from(delay > 0);
                self.references[ue].held.clear();
                self.post();
            }
            1..9 => {
                let ready = self.references[ue].ready ^ 1 << self.random.usize(..CONTEXTS);
                // A replay takes time and the reference none, so a DRB goes only when both agree.
                if ready < self.references[ue].ready {
                    self.finish_replay(ue);
                }
                self.change(ue, Command::ContextReady, ready, 0);
                self.references[ue].ready = ready;
            }
            9..11 => {
                self.post();
                self.references.iter_mut().for_each(Reference::tick);
                let uplink = self.bench.tick(1);
                self.check(uplink);
            }
            11..20 => self.post(),
            _ => {
                let sdu = numbered(self.random.u8(..CONTEXTS as u8), number).of(ue);
                self.references[ue].held.push(sdu.clone());
                self.batch.push(sdu);
            }
        }
        self.references.iter_mut().for_each(Reference::send);
    }
}

#[test]
fn each_session_gets_back_what_a_ue_that_holds_by_itself_would_send() {
    for seed in 0..4 {
        let mut trial = Trial {
            bench: Bench::new(UES),
            random: Rng::with_seed(seed),
            references: Default::default(),
            stores: Default::default(),
            batch: Vec::new(),
            returned: 0,
        };
        for ue in 0..UES {
            trial.bench.close_mode_b(ue, 0, 0);
        }
        (0..2000).for_each(|number| trial.step(number));
        (0..UES).for_each(|ue| trial.finish_replay(ue));
        let parked: u32 = trial.stores.iter().map(|store| store.parked).sum();
        assert!(trial.returned > 400 && parked > 400, "seed {seed} tries too little");
    }
}
