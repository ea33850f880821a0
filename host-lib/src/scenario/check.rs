//! Plays an `expect`.

use super::expect::{Expect, Octets, Pattern, account_matches};
use super::payload::Payload;
use super::player::longest_wait;
use super::unchecked::{Lane, Overflow};
use super::{Input, Observer, PlayError, Player, Step};
use crate::{Drb, EventKind, Ue};

/// One `expect` on its way through the events.
struct Check<'a, O> {
    player: &'a mut Player,
    ue: &'a mut Ue,
    observer: &'a mut O,
    step: &'a Step,
    pattern: &'a Pattern,
    matched: u64,
}

impl Player {
    pub(super) fn check(
        &mut self,
        ue: &mut Ue,
        step: &Step,
        expect: &Expect,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        let unmet = match expect {
            Expect::Events(pattern) => {
                return Check { player: self, ue, observer, step, pattern, matched: 0 }.all();
            }
            Expect::Account(figures) if account_matches(figures, ue.account()) => return Ok(()),
            Expect::Account(_) => step.error(format_args!("the account is {}", ue.account())),
            Expect::UeAccount(figures) => match ue.ue_account()? {
                account if account_matches(figures, account) => return Ok(()),
                account => step.error(format_args!("its account is {account}")),
            },
            Expect::None(lane) => {
                match self.unchecked.front(ue.selected(), *lane).map_err(|e| too_much(step, e))? {
                    None => return Ok(()),
                    Some((event, _)) => {
                        step.error(format_args!("expected nothing, but got {event}"))
                    }
                }
            }
        };
        Err(PlayError::Unmet(unmet))
    }
}

impl<O: Observer> Check<'_, O> {
    fn all(&mut self) -> Result<(), PlayError> {
        let count = self.pattern.count;
        match &self.pattern.octets {
            Octets::Exactly(Payload::One(sdu)) => self.next(Some(&sdu.octets()), count),
            Octets::Exactly(Payload::Capture(file)) => (0..count).try_for_each(|_| {
                let drb = self.next_drb()?;
                let mut capture = file.open(self.ue.state().plan(), drb)?;
                while let Some(packet) = capture.next_packet()? {
                    self.next(Some(packet.sdu), 1)?;
                }
                Ok(())
            }),
            Octets::Any | Octets::Size(_) => self.next(None, count),
        }
    }

    /// The DRB of the next event, which is waited for and stays unchecked.
    fn next_drb(&mut self) -> Result<Option<Drb>, PlayError> {
        let deadline = self.ue.now().saturating_add(self.player.patience);
        loop {
            let front =
                self.player.unchecked.front(self.ue.selected(), Lane::of(self.pattern.event));
            match front.map_err(|overflow| too_much(self.step, overflow))? {
                Some((EventKind::Uplink { route, .. }, _)) => return Ok(route.drb()),
                Some(_) => return Ok(None),
                None => self.wait(deadline)?,
            }
        }
    }

    /// Checks off `count` events. One that is wrong stays unchecked.
    fn next(&mut self, octets: Option<&[u8]>, mut count: u64) -> Result<(), PlayError> {
        let (ue, lane) = (self.ue.selected(), Lane::of(self.pattern.event));
        let mut deadline = None;
        while count > 0 {
            let front =
                self.player.unchecked.front(ue, lane).map_err(|e| too_much(self.step, e))?;
            let Some((event, repeats)) = front else {
                let patience = self.player.patience;
                self.wait(*deadline.get_or_insert_with(|| self.ue.now().saturating_add(patience)))?;
                continue;
            };
            if let Some(difference) = self.pattern.difference(event, octets) {
                let got = format!("got {event}");
                return Err(self.unmet(&got, &difference));
            }
            let taken = count.min(*repeats);
            self.player.unchecked.pop(ue, lane, taken);
            (self.matched, count, deadline) = (self.matched + taken, count - taken, None);
        }
        Ok(())
    }

    /// Lets time pass until the card has news, if anything can still bring some.
    fn wait(&mut self, deadline: std::time::Duration) -> Result<(), PlayError> {
        let transmits = self.pattern.event == "sidelink" && self.ue.is_transmitting();
        let hint = if !self.player.reading {
            "uplink is paused"
        } else if !transmits && !self.ue.has_timer()? {
            "the card is idle and no timer is running; look for `ignored` or `drop` events"
        } else if self.ue.now() >= deadline {
            "a timer is still running; `wait` for it first"
        } else {
            let left = deadline.saturating_sub(self.ue.now());
            self.ue.wait_for_card(left.min(longest_wait(self.ue)))?;
            let waited = self.ue.now().saturating_sub(self.player.inputs.clock);
            if !waited.is_zero() {
                self.player.tell(self.observer, || Input::wait(waited));
            }
            return self.player.read(self.ue, self.observer);
        };
        Err(self.unmet("nothing came", hint))
    }

    fn unmet(&self, outcome: &str, hint: &str) -> PlayError {
        let event = self.pattern.event;
        let error = match self.matched {
            0 => self.step.error(format_args!("expected {event}, but {outcome}")),
            met => self.step.error(format_args!("expected {event}, but after {met} {outcome}")),
        };
        PlayError::Unmet(error.with_hint(hint))
    }
}

fn too_much(step: &Step, overflow: Overflow) -> PlayError {
    let limit = overflow.limit >> 20;
    let error = step.error(format_args!("more than the limit of {limit} MiB waited to be checked"));
    PlayError::Refused(error.with_hint("check the traffic in smaller parts"))
}
