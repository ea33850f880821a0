//! Any error of the library, in the one form that the bindings translate.

use std::fmt::Display;

use ueloop_tmc::TextError;

use super::{Diagnostic, LoadError, PlayError};
use crate::Error;
use crate::capture::CaptureError;
use crate::trace::OutputError;

/// Whose fault a [`Failure`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    /// The input is wrong, or cannot be carried out now.
    Input,
    /// An `expect` was not met.
    Unmet,
    /// There is no room for an SDU, or for more events.
    Full,
    /// The card is missing or faulty.
    Card,
    /// The caller asked to stop.
    Stopped,
}

/// An error, ready to be shown.
#[derive(Clone, Debug)]
pub struct Failure {
    /// Whose fault it is.
    pub kind: FailureKind,
    /// All of it, as the command would print it.
    pub message: String,
    /// What to do about it, which the message also says.
    pub hint: Option<String>,
}

impl Failure {
    /// A failure without a hint.
    pub fn new(kind: FailureKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), hint: None }
    }

    /// The same, of [`FailureKind::Input`].
    pub fn input(message: impl Display) -> Self {
        Self::new(FailureKind::Input, message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Full => Self::new(FailureKind::Full, error),
            Error::UnknownCard { ref hint, .. } => {
                Self { hint: Some(hint.clone()), ..Self::input(&error) }
            }
            _ if error.is_card_fault() => Self::new(FailureKind::Card, error),
            _ => Self::input(error),
        }
    }
}

impl From<Diagnostic> for Failure {
    fn from(error: Diagnostic) -> Self {
        Self { hint: error.hint().map(str::to_owned), ..Self::input(error) }
    }
}

impl From<TextError> for Failure {
    fn from(error: TextError) -> Self {
        let hint = error.hint.iter().map(|hint| format!("\n  hint: {hint}")).collect::<String>();
        Self { hint: error.hint, ..Self::input(error.message + &hint) }
    }
}

impl From<PlayError> for Failure {
    fn from(error: PlayError) -> Self {
        match error {
            PlayError::Unmet(error) => Self { kind: FailureKind::Unmet, ..error.into() },
            PlayError::Refused(error) => error.into(),
            PlayError::Capture(error) => error.into(),
            PlayError::Card(error) => error.into(),
            PlayError::Stopped => Self::new(FailureKind::Stopped, error),
        }
    }
}

impl From<LoadError> for Failure {
    fn from(error: LoadError) -> Self {
        if let LoadError::Line(error) = error { error.into() } else { Self::input(error) }
    }
}

impl From<CaptureError> for Failure {
    fn from(error: CaptureError) -> Self {
        Self::input(error)
    }
}

impl From<OutputError> for Failure {
    fn from(error: OutputError) -> Self {
        Self::input(error)
    }
}
