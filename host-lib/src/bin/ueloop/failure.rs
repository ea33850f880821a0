//! Why a command ends badly, and with what status.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use ueloop::bench::BenchError;
use ueloop::capture::CaptureError;
use ueloop::live::LiveError;
use ueloop::output::OutputError;
use ueloop::scenario::{Diagnostic, LoadError, PlayError};

use crate::console::diagnose;

/// The exit statuses, from the mildest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// The reader of standard output has gone, which is its right.
    PipeClosed = 0,
    /// An expectation or a check failed.
    Check = 1,
    /// Bad usage or input.
    Usage = 2,
    /// The card, or the program under test, is missing or faulty.
    Card = 3,
}

#[derive(Clone, Debug)]
pub struct Failure {
    pub status: Status,
    /// Empty if all has been said.
    pub message: String,
}

impl Failure {
    pub fn new(status: Status, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    pub fn check(message: impl Display) -> Self {
        Self::new(Status::Check, message)
    }

    pub fn usage(message: impl Display) -> Self {
        Self::new(Status::Usage, message)
    }

    pub fn card(message: impl Display) -> Self {
        Self::new(Status::Card, message)
    }

    pub fn print(&self) {
        if !self.message.is_empty() {
            diagnose("error", &self.message);
        }
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(self.status as u8)
    }
}

impl From<ueloop::Error> for Failure {
    fn from(error: ueloop::Error) -> Self {
        if error.is_card_fault() { Self::card(error) } else { Self::usage(error) }
    }
}

impl From<BenchError> for Failure {
    fn from(error: BenchError) -> Self {
        match error {
            BenchError::Card(error) => error.into(),
            BenchError::Settings(_) => Self::usage(error),
            _ => Self::check(error),
        }
    }
}

impl From<PlayError> for Failure {
    fn from(error: PlayError) -> Self {
        match error {
            PlayError::Unmet(_) => Self::check(error),
            PlayError::Card(error) => error.into(),
            PlayError::Stopped => Self::new(Status::PipeClosed, ""),
            _ => Self::usage(error),
        }
    }
}

impl From<LiveError> for Failure {
    fn from(error: LiveError) -> Self {
        match error {
            LiveError::Play(error) => error.into(),
            // Each setting has the name of its flag.
            LiveError::Unusable { .. } => Self::usage(format_args!("--{error}")),
            _ => Self::usage(error),
        }
    }
}

/// An error in writing to standard output.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::new(Status::PipeClosed, ""),
            _ => Self::usage(format_args!("cannot write to standard output: {error}")),
        }
    }
}

macro_rules! bad_input {
    ($($error:ty),+) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::usage(error)
            }
        }
    )+};
}

bad_input!(CaptureError, Diagnostic, LoadError, OutputError);
