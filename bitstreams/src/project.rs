//! The files that make a board's bitstream.

use std::path::{Path, PathBuf};
use std::time::Duration;

use sha2::{Digest, Sha256};

use crate::board::Kind;
use crate::tool::{self, BITSTREAM};
use crate::{Board, Error, vivado};

/// The logic, a board's wrapper, its constraints and its scripts. The same board always gives the
/// same text.
#[derive(Clone, Debug)]
pub struct Project {
    board: Board,
    files: Vec<(&'static str, String)>,
    build_id: u32,
    route_limit: Duration,
}

/// A bitstream that meets its timing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Built {
    /// Where it is.
    pub bitstream: PathBuf,
    /// The fastest clock that the routed design would bear, where the tools say.
    pub reached_mhz: Option<f64>,
}

impl Project {
    /// The [`route_limit`](Self::route_limit) unless one is set.
    pub const ROUTE_LIMIT: Duration = Duration::from_secs(60 * 60);

    /// Exports the logic for a board.
    pub fn new(board: Board) -> Self {
        let logic = match board.kind {
            Kind::Pcie(_) => ("ueloop_card.v", ueloop_hdl::verilog::card()),
            Kind::Ecp5(_) => ("ueloop_self_test.v", ueloop_hdl::verilog::self_test()),
        };
        let digest = Sha256::digest(&logic.1);
        let build_id = u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]]);
        let mut files = vec![logic];
        files.extend(match &board.kind {
            Kind::Pcie(pcie) => vivado::files(pcie, build_id, false),
            Kind::Ecp5(ecp5) => ecp5.files(),
        });
        Self { board, files, build_id, route_limit: Self::ROUTE_LIMIT }
    }

    /// Adds a logic analyser (ILA) on the ports of the hard IP, which only a PCIe board has.
    pub fn with_ila(mut self) -> Result<Self, Error> {
        let Kind::Pcie(pcie) = &self.board.kind else {
            let reason = "it has no PCIe hard IP to put an ILA on".to_owned();
            return Err(Error::BadBoard { name: self.board.name().to_owned(), reason });
        };
        // The first file is the logic, which stays as it is.
        self.files.splice(1.., vivado::files(pcie, self.build_id, true));
        Ok(self)
    }

    /// Sets how long nextpnr may place and route an ECP5. Vivado ends by itself.
    #[must_use]
    pub fn route_limit(self, limit: Duration) -> Self {
        Self { route_limit: limit, ..self }
    }

    /// The start of the SHA-256 digest of the logic's Verilog, which a card's `BUILD` register holds.
    pub fn build_id(&self) -> u32 {
        self.build_id
    }

    /// The name and the text of each file.
    pub fn files(&self) -> impl Iterator<Item = (&str, &str)> {
        self.files.iter().map(|(name, text)| (*name, text.as_str()))
    }

    /// Writes the files into a directory, which is made if need be.
    pub fn write(&self, dir: &Path) -> Result<(), Error> {
        tool::write_files(dir, &self.files)
    }

    /// Writes the files and runs the board's tools there, telling `progress` of each step.
    ///
    /// The files are written even if a tool is missing, so that they can be built elsewhere. An
    /// older bitstream becomes `previous.bit` once the tools start.
    pub fn build(&self, dir: &Path, mut progress: impl FnMut(&str)) -> Result<Built, Error> {
        self.write(dir)?;
        let reached_mhz = match &self.board.kind {
            Kind::Pcie(_) => vivado::build(dir, &mut progress).map(|()| None)?,
            Kind::Ecp5(ecp5) => Some(ecp5.build(dir, self.route_limit, &mut progress)?),
        };
        let bitstream = dir.join(BITSTREAM);
        if !bitstream.is_file() {
            return Err(Error::bad_output(dir, format!("the tools left no {BITSTREAM} there")));
        }
        Ok(Built { bitstream, reached_mhz })
    }
}
