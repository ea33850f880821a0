//! Boards, Verilog export and build flows for the ueloop card.
//!
//! Start with [`Board::find`], and make a [`Project`] of the board to write its files or to build
//! its bitstream. [`report::Report`] gives the size and depth of the logic, for no board in
//! particular. `ueloop bitstream` does the same from the command line.
//!
//! ```no_run
//! use ueloop_bitstreams::{Board, Project};
//!
//! let project = Project::new(Board::find("u250")?);
//! let built = project.build("build/u250".as_ref(), |step| eprintln!("{step}"))?;
//! println!("{}", built.bitstream.display());
//! # Ok::<(), ueloop_bitstreams::Error>(())
//! ```

#![forbid(unsafe_code)]

mod board;
mod ecp5;
mod error;
mod pin;
mod project;
pub mod report;
mod text;
mod tool;
mod vivado;

pub use board::Board;
pub use error::Error;
pub use project::{Built, Project};
