//! How the scenarios of a run went, one by one and by clause.

use std::fmt::{self, Display};
use std::time::Duration;

use serde::Serialize;
use ueloop::scenario::Scenario;

use crate::failure::{Failure, Status};

pub enum Outcome {
    /// With what was left unchecked, if anything.
    Passed(Option<String>),
    Failed(Failure),
    Skipped(String),
}

impl Outcome {
    pub fn word(&self) -> &'static str {
        match self {
            Self::Passed(_) => "passed",
            Self::Failed(_) => "failed",
            Self::Skipped(_) => "skipped",
        }
    }

    pub fn reason(&self) -> Option<&str> {
        match self {
            Self::Passed(unchecked) => unchecked.as_deref(),
            Self::Failed(failure) => Some(&failure.message),
            Self::Skipped(reason) => Some(reason),
        }
    }
}

pub struct Case {
    pub name: String,
    pub description: Option<String>,
    /// The first that its description names.
    pub clause: String,
    pub wall_time: Duration,
    pub outcome: Outcome,
}

impl Case {
    pub fn new(name: String, scenario: Option<&Scenario>, outcome: Outcome) -> Self {
        let clauses = scenario.and_then(Scenario::clauses).unwrap_or("no clause");
        let clause = clauses.split([' ', ',']).take(3).collect::<Vec<_>>().join(" ");
        let description = scenario.and_then(Scenario::description).map(Into::into);
        Self { name, description, clause, wall_time: Duration::ZERO, outcome }
    }

    pub fn failure(&self) -> Option<&Failure> {
        if let Outcome::Failed(failure) = &self.outcome { Some(failure) } else { None }
    }
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Tally {
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
    /// Those of the failed that came to no verdict.
    pub errors: usize,
}

impl Tally {
    pub fn of<'a>(cases: impl IntoIterator<Item = &'a Case>) -> Self {
        let mut tally = Self::default();
        for case in cases {
            match &case.outcome {
                Outcome::Passed(_) => tally.passed += 1,
                Outcome::Skipped(_) => tally.skipped += 1,
                Outcome::Failed(failure) => {
                    tally.failed += 1;
                    tally.errors += usize::from(failure.status != Status::Check);
                }
            }
        }
        tally
    }
}

/// The cases of each clause, in the order of the standards.
pub fn by_clause(cases: &[Case]) -> Vec<Vec<&Case>> {
    let order = |case: &&Case| {
        let part = |text: &str| {
            let digits = text.trim_end_matches(char::is_alphabetic);
            (digits.parse().unwrap_or(u32::MAX), text.to_owned())
        };
        case.clause.split([' ', '.', '-']).map(part).collect::<Vec<_>>()
    };
    let mut sorted: Vec<_> = cases.iter().collect();
    sorted.sort_by_cached_key(order);
    sorted.chunk_by(|one, next| one.clause == next.clause).map(Vec::from).collect()
}

/// A row of the table that ends a run on another UE.
#[derive(Serialize)]
pub struct Row<'a> {
    pub clause: &'a str,
    #[serde(flatten)]
    pub tally: Tally,
}

impl Row<'_> {
    pub const HEADING: &'static str = "Clause                    Passed  Failed  Skipped";
}

impl Display for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally { passed, failed, skipped, .. } = self.tally;
        write!(f, "{:24} {passed:7} {failed:7} {skipped:8}", self.clause)
    }
}
