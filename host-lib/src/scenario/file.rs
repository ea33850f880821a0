//! A whole scenario: read from its file, and checked before it is played.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ueloop_tmc::message::LoopSetup;
use ueloop_tmc::{Message, Rat};

use super::setup::Setup;
use super::step::Action;
use super::{Diagnostic, Files, PlayError, Player, Step, lexer, text};
use crate::Ue;
use crate::engine::Engine;
use crate::wire::capture::Capture;

/// The largest scenario file.
const MAX_FILE_OCTETS: usize = 64 << 20;
/// The most steps in a scenario file.
const MAX_STEPS: usize = 1_000_000;

/// Why a scenario could not be loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// It could not be read.
    #[error("cannot read {name}: {cause}")]
    #[non_exhaustive]
    Read {
        /// The file.
        name: String,
        /// What the system said.
        cause: io::Error,
    },
    /// It is larger than a scenario may be.
    #[error(
        "{0} is larger than the limit of 64 MiB for a scenario; send traffic with count= or capture="
    )]
    TooLarge(String),
    /// It is a packet capture.
    #[error("{0} is a capture, not a scenario; `ueloop loop` takes captures")]
    Capture(String),
    /// A line is wrong.
    #[error(transparent)]
    Line(#[from] Diagnostic),
}

/// A file of steps, checked whole.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: Arc<str>,
    description: Option<String>,
    steps: Vec<Step>,
}

impl Scenario {
    /// Reads a file, or standard input for `-`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, LoadError> {
        let path = path.as_ref();
        let (name, reader): (String, io::Result<Box<dyn Read>>) = if path == Path::new("-") {
            ("<stdin>".into(), Ok(Box::new(io::stdin())))
        } else {
            (path.display().to_string(), File::open(path).map(|file| Box::new(file) as _))
        };
        let mut octets = Vec::new();
        match reader.and_then(|file| file.take(MAX_FILE_OCTETS as u64 + 1).read_to_end(&mut octets))
        {
            Err(cause) => Err(LoadError::Read { name, cause }),
            Ok(_) if is_capture(&octets) => Err(LoadError::Capture(name)),
            Ok(size) if size > MAX_FILE_OCTETS => Err(LoadError::TooLarge(name)),
            Ok(_) => Ok(Self::parse(&name, &octets, path.parent().unwrap_or(Path::new("")))?),
        }
    }

    /// Reads text in UTF-8, UTF-16 or UTF-32. Captures are looked for from `folder`.
    ///
    /// It also rehearses the changes to the bearers, so one that would be refused is found here.
    pub fn parse(name: &str, octets: &[u8], folder: &Path) -> Result<Self, Diagnostic> {
        let text = text::decode(octets);
        let name: Arc<str> = name.into();
        let (mut player, mut rehearsal) =
            (Player::new(), Ue::new(Engine::model(&Default::default())));
        player.expect_nothing_more();
        let mut steps = Vec::with_capacity(count_steps(&name, &text)?);
        for (line, number) in text::steps(&text) {
            let step = Step::parse(line, player.rat(&mut rehearsal), Files::In(folder));
            let Some(mut step) = step.map_err(|error| error.at(&name, number))? else { continue };
            step.place = Some((name.clone(), number));
            player.rehearse(&mut rehearsal, &step).map_err(|error| match error {
                PlayError::Refused(error) => error,
                other => step.error(other),
            })?;
            steps.push(step);
        }
        let first_line = text::lines(&text).next().unwrap_or_default();
        let comment = first_line.trim_start_matches(lexer::is_blank).strip_prefix('#');
        Ok(Self { name, description: comment.map(|comment| comment.trim().to_owned()), steps })
    }

    /// What diagnostics call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The comment on its first line.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// The clauses that its description starts with, such as "TS 38.509 5.3.3, TS 36.509 5.4.5".
    pub fn clauses(&self) -> Option<&str> {
        let heading = self.description()?.split(':').next().filter(|all| all.starts_with("TS "))?;
        let is_remark = |(at, _): &(usize, _)| heading[at + 2..].starts_with(char::is_lowercase);
        Some(heading.match_indices(", ").find(is_remark).map_or(heading, |(at, _)| &heading[..at]))
    }

    /// Whether its description says that it checks "ueloop's choice", which binds no other UE.
    pub fn is_own_choice(&self) -> bool {
        self.description().is_some_and(|text| text.contains("ueloop's choice:"))
    }

    /// Its steps, in order.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Whether it closes mode B or I, or makes the uplink wait. If not, small rings do.
    #[doc(hidden)]
    pub fn may_hold_traffic(&self) -> bool {
        self.steps.iter().any(|step| match &step.action {
            Action::Tmc(octets) => {
                matches!(
                    Message::decode(octets, Rat::Lte),
                    Ok(Message::CloseLoop(LoopSetup::B(_) | LoopSetup::I))
                )
            }
            Action::Setup(Setup::RrcSuspend | Setup::RrcReconfigure) => true,
            Action::ReadUplink(reading) => !reading,
            _ => false,
        })
    }

    /// The captures that it reads, which no output may overwrite.
    pub fn files(&self) -> Vec<PathBuf> {
        self.steps.iter().filter_map(Step::file).map(PathBuf::from).collect()
    }
}

/// Refuses too many before any takes memory.
fn count_steps(name: &str, text: &str) -> Result<usize, Diagnostic> {
    let is_step =
        |line: &str| line.chars().find(|c| !lexer::is_blank(*c)).is_some_and(|c| c != '#');
    let steps = || text::steps(text).filter(|(line, _)| is_step(line));
    match steps().nth(MAX_STEPS) {
        None => Ok(steps().count()),
        Some((_, number)) => {
            let error = Diagnostic::new(0..0, format_args!("the limit is {MAX_STEPS} steps"));
            Err(error.with_hint("send traffic with count= or capture=").at(name, number))
        }
    }
}

fn is_capture(octets: &[u8]) -> bool {
    // The header of a compressed one shows only once a whole block has been unpacked.
    const AMPLE_FOR_A_HEADER: usize = 9 << 20;
    let start = octets[..octets.len().min(AMPLE_FOR_A_HEADER)].to_vec();
    Capture::from_reader("", io::Cursor::new(start)).is_ok()
}
