//! What can go wrong between a board's name and its bitstream.

use std::io;
use std::path::{Path, PathBuf};

/// Why a board could not be read, exported, reported on or built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message names its fields")]
pub enum Error {
    /// No board has this name.
    #[error(
        "there is no board {name:?}; give one of {known}, or a file of your own ending in .toml"
    )]
    #[non_exhaustive]
    UnknownBoard { name: String, known: String },
    /// A board's file is wrong.
    #[error("board {name}: {reason}")]
    #[non_exhaustive]
    BadBoard { name: String, reason: String },
    /// The system refused to read, write or start something.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    /// A tool is not installed.
    #[error("{tool} is not on the PATH; {remedy}")]
    #[non_exhaustive]
    MissingTool { tool: &'static str, remedy: &'static str },
    /// A tool ran and failed.
    #[error("{tool} failed; see {}\n{excerpt}", log.display())]
    #[non_exhaustive]
    ToolFailed { tool: &'static str, log: PathBuf, excerpt: String },
    /// The routed design is too slow, so no bitstream was written.
    #[error(
        "timing is not met: the design reaches {reached_mhz:.1} MHz and its clock is {clock_mhz} \
         MHz; {} has the slowest path",
        log.display()
    )]
    #[non_exhaustive]
    Timing { reached_mhz: f64, clock_mhz: u32, log: PathBuf },
    /// A tool wrote something that is not understood.
    #[error("cannot make sense of {}: {reason}", path.display())]
    #[non_exhaustive]
    BadOutput { path: PathBuf, reason: String },
}

impl Error {
    /// The tools ran and the design did not get through, as opposed to a mistake in the request.
    pub fn is_failed_build(&self) -> bool {
        matches!(self, Self::ToolFailed { .. } | Self::Timing { .. } | Self::BadOutput { .. })
    }

    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        let path = path.to_owned();
        move |cause| Self::Io { action, path, cause }
    }

    pub(crate) fn bad_output(path: &Path, reason: impl ToString) -> Self {
        Self::BadOutput { path: path.to_owned(), reason: reason.to_string() }
    }
}
