//! Why a simulated card could not be built.

use std::io;
use std::path::{Path, PathBuf};

/// Why a simulated card could not be built, or its waveforms not written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range.
    #[error("{name} is {value}, but must be {allowed}")]
    #[non_exhaustive]
    BadOption {
        /// Which option.
        name: &'static str,
        /// What it was.
        value: String,
        /// What it may be.
        allowed: &'static str,
    },
    /// A program that compiles the Verilog is not on the path.
    #[error(
        "`{program}` is not installed; the verilator card needs Verilator 5, make and a C++ \
         compiler (on Debian or Ubuntu: sudo apt-get install verilator make g++). \
         The sim card needs none of them"
    )]
    #[non_exhaustive]
    ToolMissing {
        /// The program's name.
        program: &'static str,
    },
    /// A program that compiles the Verilog failed.
    #[error("`{program}` could not compile the card's Verilog:\n{output}")]
    #[non_exhaustive]
    Compile {
        /// The program's name.
        program: &'static str,
        /// The end of what it printed.
        output: String,
    },
    /// There is no place for the compiled card.
    #[error("there is no home folder to keep the compiled card in; set XDG_CACHE_HOME")]
    NoCache,
    /// The compiled card could not be loaded.
    #[error("cannot load {}: {reason}; delete it to have it compiled again", path.display())]
    #[non_exhaustive]
    Load {
        /// The library.
        path: PathBuf,
        /// What the loader said.
        reason: String,
    },
    /// The cache or the waveform file could not be written.
    #[error("cannot write {}: {reason}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        reason: io::Error,
    },
}

impl Error {
    pub(crate) fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |reason| Self::Write { path: path.into(), reason }
    }
}
