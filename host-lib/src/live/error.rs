//! Why an endpoint cannot start or go on.

use std::fmt::Display;
use std::io;

use crate::scenario::PlayError;
use crate::trace::OutputError;

/// Why an endpoint cannot start or go on. No peer can cause one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LiveError {
    /// An address or a name of the [`Config`](super::Config) cannot be used.
    #[error("{setting} {value}: {cause}{}", remedy(cause))]
    #[non_exhaustive]
    Unusable {
        /// The field of the configuration.
        setting: &'static str,
        /// Its value.
        value: String,
        /// What the system said.
        cause: io::Error,
    },
    /// The set-up or the card failed.
    #[error(transparent)]
    Play(#[from] PlayError),
    /// A system call failed.
    #[error("cannot serve: {0}")]
    System(#[from] io::Error),
    /// The trace could not be written.
    #[error(transparent)]
    Trace(#[from] OutputError),
}

impl From<crate::Error> for LiveError {
    fn from(error: crate::Error) -> Self {
        Self::Play(error.into())
    }
}

pub(super) fn unusable(
    setting: &'static str,
    value: impl Display,
) -> impl FnOnce(io::Error) -> LiveError {
    move |cause| LiveError::Unusable { setting, value: value.to_string(), cause }
}

fn remedy(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::AddrInUse => "; stop what has that port, or give port 0 for a free one",
        io::ErrorKind::AddrNotAvailable => "; give an address of this machine",
        io::ErrorKind::AlreadyExists => "; give a name that is free",
        _ => "",
    }
}
