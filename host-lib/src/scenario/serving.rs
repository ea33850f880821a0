//! What `serve` needs of a player: it reads the card itself, and plays the steps of its endpoint.

use super::lexer::{Text, is_blank};
use super::live::{Refusal, Request};
use super::step::Action;
use super::ues::Turn;
use super::{Observer, PlayError, Player, Step};
use crate::{Ue, UeId};

impl Step {
    /// Whether a line is meant as a `ue` step, even if it cannot be read as one.
    pub(crate) fn starts_with_ue(line: &str) -> bool {
        let text = line.trim_start_matches(is_blank);
        let end = text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len());
        Text { text: &text[..end], at: 0 }.is("ue")
    }

    /// Whether it is a `ue` step.
    pub(crate) fn chooses_ues(&self) -> bool {
        matches!(self.action, Action::Choose(_))
    }

    /// Whether it is played for each of the chosen UEs.
    pub(crate) fn is_for_chosen_ues(&self) -> bool {
        !self.action.is_for_the_card()
    }

    /// Whether playing it may wait until the whole card is idle.
    pub(crate) fn drains_the_card(&self) -> bool {
        !matches!(
            self.action,
            Action::Choose(_) | Action::Setup(_) | Action::Tmc(_) | Action::At(_) | Action::Live(_)
        )
    }

    /// Whether it is for the endpoint, which takes its [requests](Player::requests).
    pub(crate) fn is_for_the_endpoint(&self) -> bool {
        matches!(self.action, Action::Live(_))
    }
}

impl Player {
    pub(crate) fn chosen_ues(&self) -> impl Iterator<Item = UeId> + use<> {
        self.chosen.turns().map(|turn| turn.ue)
    }

    pub(crate) fn has_chosen(&self, ue: UeId) -> bool {
        (self.chosen.first..=self.chosen.last).contains(&ue)
    }

    /// Plays a step. Unless that [drains the card](Step::drains_the_card), its events stay unread.
    pub(crate) fn play_without_waiting(
        &mut self,
        ue: &mut Ue,
        step: &Step,
        observer: &mut impl Observer,
    ) -> Result<(), PlayError> {
        self.reading = step.drains_the_card();
        self.play(ue, step, observer)
    }

    /// What a step asks of the endpoint for each chosen UE, if none of them has to refuse it.
    /// `check` gives the endpoint's own reason to refuse.
    pub(crate) fn requests(
        &self,
        ue: &mut Ue,
        step: &Step,
        check: impl Fn(UeId, &Request) -> Result<(), Refusal>,
    ) -> Result<Vec<(UeId, Request)>, PlayError> {
        let Action::Live(live) = &step.action else { return Ok(Vec::new()) };
        let in_turn = |turn: Turn| {
            ue.select(turn.ue)?;
            let request = live.request(turn, ue.state());
            let checked = request.and_then(|request| check(turn.ue, &request).map(|()| request));
            checked.map(|request| (turn.ue, request)).map_err(|Refusal(why, hint)| {
                PlayError::Refused(turn.blame(step.error(why).with_hint(hint)))
            })
        };
        self.chosen.turns().map(in_turn).collect()
    }
}
