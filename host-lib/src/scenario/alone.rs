//! Steps for a state machine that has no player: one of a split card, or of another stack.

use std::time::Duration;

use ueloop_tmc::{DataPath, Error, TestControl};

use super::step::Action;
use super::ues::Turn;
use super::{Diagnostic, Files, PlayError, Step};
use crate::UeControl;

#[doc(hidden)]
impl Step {
    /// Reads a line, and has a state machine take it. The inner error is that of the data path.
    pub fn take<P: DataPath + ?Sized>(
        line: &str,
        control: &mut TestControl,
        path: &mut P,
        now: Duration,
    ) -> Result<Result<(), P::Error>, Diagnostic> {
        let Some(step) = Self::parse(line, control.settings().rat, Files::Refused)? else {
            return Ok(Ok(()));
        };
        match step.give_to(control, path, now)? {
            Ok(()) => Ok(Ok(())),
            Err(Error::Refused(refusal)) => Err(step.error(refusal)),
            Err(Error::DataPath(error)) => Ok(Err(error)),
        }
    }

    /// The same for a UE of a split card.
    pub fn take_on(line: &str, ue: &mut UeControl<'_>) -> Result<(), PlayError> {
        let mut parsed = Ok(None);
        let taken = ue.step(|control, path, now| {
            parsed = Self::parse(line, control.settings().rat, Files::Refused);
            let Ok(Some(step)) = &parsed else { return Ok(()) };
            step.give_to(control, path, now).unwrap_or_else(|error| {
                parsed = Err(error);
                Ok(())
            })
        });
        match (parsed.map_err(PlayError::Refused)?, taken) {
            (Some(step), Err(crate::Error::Refused(why))) => {
                Err(PlayError::Refused(step.error(why)))
            }
            (_, taken) => Ok(taken?),
        }
    }

    fn give_to<P: DataPath + ?Sized>(
        &self,
        control: &mut TestControl,
        path: &mut P,
        now: Duration,
    ) -> Result<Result<(), Error<P::Error>>, Diagnostic> {
        Ok(match &self.action {
            Action::Tmc(octets) => control.receive(path, now, octets),
            Action::At(line) => control.advance(path, now).and_then(|()| control.at(path, line)),
            Action::Setup(setup) => {
                let setup = setup.in_turn(Turn::FIRST).expect("the first turn counts nothing up");
                setup.change_settings(control.settings_mut());
                control.advance(path, now).and_then(|()| setup.change_bearers(control, path))
            }
            _ => {
                let error = self.error("this step needs a whole card on one thread");
                return Err(error.with_hint("give tmc, at, or a step that changes the bearers"));
            }
        })
    }
}
