//! A card and the model, given the same steps and held to the same events.

use std::time::Duration;

use ueloop_sim::Fault;

use crate::scenario::{Files, PlayError, Player, Step};
use crate::{Account, Card, CardKind, Error, Event, EventKind, Options, Ue, UeId};

/// The longest that a card may take to fail: its read timeout, and the driver's next look.
const FAILURE_BOUND: Duration = Duration::from_millis(400);
/// After this, nothing that a failed card asked for is still on its way.
const LATE_COMPLETIONS: Duration = Duration::from_millis(100);

type Events = Vec<(UeId, EventKind<'static>)>;

struct Side {
    ue: Ue,
    player: Player,
    events: Events,
    /// The account when the two last stood alike.
    base: Account,
    /// Those of the round's UEs when it began.
    ue_bases: Vec<Account>,
}

impl Side {
    fn open(kind: CardKind, options: &Options) -> Result<Self, Error> {
        let (ue, mut player) = (Card::open(kind, options)?.into_ue(), Player::new());
        player.expect_nothing_more();
        Ok(Self { ue, player, events: Vec::new(), base: Account::default(), ue_bases: Vec::new() })
    }

    fn play(&mut self, step: &Step) -> Result<(), PlayError> {
        let keep = &mut |event: &Event| self.events.push((event.ue, event.kind.to_static()));
        self.player.play(&mut self.ue, step, keep)
    }

    fn finish(&mut self) -> Result<(), PlayError> {
        let keep = &mut |event: &Event| self.events.push((event.ue, event.kind.to_static()));
        self.player.finish(&mut self.ue, keep)
    }

    fn account(&self) -> [u64; 4] {
        since(self.base, self.ue.account())
    }

    fn ue_accounts(&mut self, ues: &[UeId]) -> Result<Vec<Account>, Error> {
        ues.iter().map(|ue| self.ue.select(*ue).and_then(|()| self.ue.ue_account())).collect()
    }

    /// Order is promised within a UE.
    fn take_events(&mut self) -> Events {
        self.events.sort_by_key(|(ue, _)| *ue);
        std::mem::take(&mut self.events)
    }
}

fn since(base: Account, now: Account) -> [u64; 4] {
    [now.dl - base.dl, now.ul - base.ul, now.counted - base.counted, now.dropped - base.dropped]
}

/// How a step went, if it went alike.
pub(super) enum Played {
    Done(Events),
    Refused,
    /// The card failed, as an injected fault should make it, and has been reset.
    Recovered,
}

pub(super) struct Pair {
    card: Side,
    model: Side,
    ues: Vec<UeId>,
    fault: Option<Fault>,
    paused: bool,
}

impl Pair {
    pub fn open(kind: CardKind, options: &Options) -> Result<Self, Error> {
        let (card, model) = (Side::open(kind, options)?, Side::open(CardKind::Model, options)?);
        Ok(Self { card, model, ues: Vec::new(), fault: None, paused: false })
    }

    pub fn card(&self) -> &Ue {
        &self.card.ue
    }

    /// Starts a round of these UEs.
    pub fn begin(&mut self, ues: Vec<UeId>) -> Result<(), Error> {
        for side in [&mut self.card, &mut self.model] {
            side.ue_bases = side.ue_accounts(&ues)?;
        }
        self.ues = ues;
        Ok(())
    }

    /// Holds the card to the model in what each UE's SDUs of this round came to.
    pub fn compare_accounts(&mut self) -> Result<(), String> {
        let [card, model] = [&mut self.card, &mut self.model].map(|side| {
            let now = side.ue_accounts(&self.ues).map_err(|error| error.to_string())?;
            Ok(side.ue_bases.iter().zip(now).map(|(base, now)| since(*base, now)).collect())
        });
        let (card, model): (Result<Vec<_>, String>, _) = (card, model);
        if card == model {
            return Ok(());
        }
        Err(format!("for {:?}, the card's accounts are {card:?}, the model's {model:?}", self.ues))
    }

    pub fn inject(&mut self, fault: Fault, within: u32) {
        if let Some(simulator) = self.card.ue.simulator() {
            simulator.inject(fault, within);
            self.fault = Some(fault);
        }
    }

    /// Whether an injected fault has yet to strike, or to be noticed.
    pub fn awaits_fault(&mut self) -> bool {
        let has_struck = self.card.ue.simulator().is_none_or(|bus| bus.armed_faults() == 0);
        self.fault.take_if(|fault| has_struck && *fault == Fault::Slow);
        self.fault.is_some()
    }

    /// The error says how the card differs from the model.
    pub fn play(&mut self, line: &str) -> Result<Played, String> {
        let rat = self.model.player.rat(&mut self.model.ue);
        let step = Step::parse(line, rat, Files::Refused).map_err(|error| error.to_string())?;
        let Some(step) = step else { return Ok(Played::Done(Vec::new())) };
        self.paused = line == "uplink pause" || (self.paused && line != "uplink resume");
        let started = self.card.ue.now();
        let refused = match (self.card.play(&step), self.model.play(&step)) {
            (Ok(()), Ok(())) => false,
            (Err(PlayError::Refused(card)), Err(PlayError::Refused(model))) if card == model => {
                true
            }
            (Err(PlayError::Card(_)), _)
                if self.fault.is_some_and(|fault| fault != Fault::Slow) =>
            {
                return self.recover(started).map(|()| Played::Recovered);
            }
            (card, model) => {
                let show = |outcome: Result<(), PlayError>| {
                    outcome.map_or_else(|error| error.to_string(), |()| "success".into())
                };
                return Err(format!("the card gave: {}\nthe model: {}", show(card), show(model)));
            }
        };
        let card = self.card.take_events();
        compare(&card, &self.model.take_events())?;
        if !self.paused && self.card.account() != self.model.account() {
            let (card, model) = (self.card.account(), self.model.account());
            return Err(format!(
                "dl, ul, counted, dropped: the card has {card:?}, the model {model:?}"
            ));
        }
        Ok(if refused { Played::Refused } else { Played::Done(card) })
    }

    /// Checks that the failed card told no lie and accounts for every SDU, and starts both anew.
    fn recover(&mut self, started: Duration) -> Result<(), String> {
        let took = self.card.ue.now() - started;
        if took > FAILURE_BOUND {
            return Err(format!("the card took {took:?} to fail"));
        }
        if self.card.finish().is_ok() {
            return Err("a card that had failed worked again without a reset".into());
        }
        self.model.finish().map_err(|error| error.to_string())?;
        let [card, model] = [&mut self.card, &mut self.model].map(Side::take_events);
        for ue in &self.ues {
            let is_its_uplink =
                |event: &&(UeId, EventKind)| event.0 == *ue && event.1.name() == "ul";
            let card: Vec<_> = card.iter().filter(is_its_uplink).cloned().collect();
            let model: Vec<_> =
                model.iter().filter(is_its_uplink).take(card.len()).cloned().collect();
            compare(&card, &model)?;
        }

        self.restart().map_err(|error| format!("after a reset: {error}"))?;
        for side in [&mut self.card, &mut self.model] {
            side.base = side.ue.account();
            let own = side.ue_accounts(&self.ues).map_err(|error| error.to_string())?;
            for account @ Account { dl, ul, counted, held, dropped } in
                [side.base].into_iter().chain(own)
            {
                if held != 0 || dl != ul + counted + dropped {
                    return Err(format!("after a reset, an account is {account}"));
                }
            }
        }
        self.paused = false;
        Ok(())
    }

    fn restart(&mut self) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        use ueloop_driver::bus::Bus;
        if let (Some(bus), Some(fault)) = (self.card.ue.simulator(), self.fault.take()) {
            bus.sleep(bus.now() + LATE_COMPLETIONS, u64::MAX)?;
            if matches!(fault, Fault::FunctionReset | Fault::Reset | Fault::Removal) {
                // Configuration space is gone, which only the host can mend.
                bus.reset();
            }
        }
        for side in [&mut self.card, &mut self.model] {
            side.ue.reset_card()?;
            for ue in &self.ues {
                side.ue.select(*ue).and_then(|()| side.ue.power_off())?;
            }
            side.ue.drain(|_| {})?;
        }
        Ok(())
    }
}

fn compare(card: &[(UeId, EventKind)], model: &[(UeId, EventKind)]) -> Result<(), String> {
    let alike = card.iter().zip(model).take_while(|(card, model)| card == model).count();
    if alike == card.len().max(model.len()) {
        return Ok(());
    }
    let show = |events: &[(UeId, EventKind)]| match events.get(alike) {
        None => "nothing more".to_owned(),
        Some((ue, event)) => {
            let octets = ueloop_tmc::hex::Hex(event.octets().unwrap_or_default());
            format!("UE {ue}: {event:#} {octets}")
        }
    };
    Err(format!(
        "after {alike} equal events, the card gave: {}\nthe model: {}",
        show(card),
        show(model)
    ))
}
