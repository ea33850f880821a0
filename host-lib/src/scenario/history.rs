//! The newest lines of a session's transcript, to show when a test fails.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use crate::{Event, OfUe, Seconds, UeId};

/// How many lines are kept.
const MAX_LINES: usize = 1000;
/// How many characters of a step are kept.
const MAX_STEP_CHARACTERS: usize = 100;

enum Line {
    Text(String),
    /// It is put into words only if it is shown.
    Event(Event<'static>),
}

#[derive(Default)]
pub(super) struct History {
    lines: VecDeque<Line>,
    forgotten: u64,
}

impl History {
    pub fn event(&mut self, event: &Event<'_>) {
        self.push(Line::Event(event.to_static()));
    }

    /// `sign` is `ok` for a check that was met, and else `>`.
    pub fn step(&mut self, time: Duration, sign: &str, ue: UeId, step: impl fmt::Display) {
        let mut text = step.to_string();
        if let Some((end, _)) = text.char_indices().nth(MAX_STEP_CHARACTERS) {
            text.replace_range(end.., "…");
        }
        self.push(Line::Text(format!("{} {sign:>2} {}{text}", Seconds(time), OfUe(ue))));
    }

    fn push(&mut self, line: Line) {
        if self.lines.len() == MAX_LINES {
            self.lines.pop_front();
            self.forgotten += 1;
        }
        self.lines.push_back(line);
    }
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.forgotten > 0 {
            writeln!(f, "({} earlier lines are left out)", self.forgotten)?;
        }
        self.lines.iter().try_for_each(|line| match line {
            Line::Text(text) => writeln!(f, "{text}"),
            Line::Event(event) => writeln!(f, "{event}"),
        })
    }
}
