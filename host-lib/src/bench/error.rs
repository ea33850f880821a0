//! Why a benchmark could not be run, or is not to be believed.

use std::fmt::Display;

/// Why a benchmark gave no figure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BenchError {
    /// The settings cannot be met.
    #[error("{0}")]
    Settings(String),
    /// The card could not be opened, or failed.
    #[error(transparent)]
    Card(#[from] crate::Error),
    /// The card's answers were wrong.
    #[error("{0}")]
    Check(String),
}

impl BenchError {
    pub(super) fn settings(reason: impl Display) -> Self {
        Self::Settings(reason.to_string())
    }

    pub(super) fn check(reason: impl Display) -> Self {
        Self::Check(reason.to_string())
    }
}
