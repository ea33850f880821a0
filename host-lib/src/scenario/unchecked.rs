//! The events that no `expect` has looked at yet.

use std::collections::VecDeque;

use super::MAX_UNCHECKED_OCTETS;
use super::ues::Ues;
use crate::{Event, EventKind, UeId};

/// The events that a scenario need not check. Each kind has a lane of its own.
pub(super) const NOTICES: [&str; 6] =
    ["ignored", "warning", "drop", "ue-function", "service-request", "sidelink"];

/// One of a UE's queues of unchecked events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lane(usize);

impl Lane {
    /// All that is no notice, in one order.
    pub const OUTPUTS: Self = Self(NOTICES.len());

    pub fn of(event: &str) -> Self {
        NOTICES.iter().position(|notice| *notice == event).map_or(Self::OUTPUTS, Self)
    }
}

#[derive(Debug, Default)]
struct Queue {
    /// Equal events that came in a row are kept once, with their number.
    runs: VecDeque<(EventKind<'static>, u64)>,
    /// How many more events any `expect` can look at, if the checks are known.
    wanted: u64,
    overflowed: bool,
}

type Queues = [Queue; NOTICES.len() + 1];

fn queue(queues: &mut Vec<Queues>, ue: UeId, lane: Lane) -> &mut Queue {
    let ue = usize::from(ue.0);
    if queues.len() <= ue {
        queues.resize_with(ue + 1, Queues::default);
    }
    &mut queues[ue][lane.0]
}

#[derive(Debug, Default)]
pub(super) struct Unchecked {
    /// By UE, up to the highest that has needed them.
    queues: Vec<Queues>,
    knows_the_checks: bool,
    octets: usize,
    /// What to keep at most, if not the usual.
    pub limit: Option<usize>,
}

/// Events were let go for want of memory, and the lane has reached the gap.
pub(super) struct Overflow {
    pub limit: usize,
}

fn cost(event: &EventKind) -> usize {
    2 * size_of::<EventKind>() + event.octets().map_or(0, <[u8]>::len)
}

impl Unchecked {
    /// Keeps no more events than these checks can look at, so that a long run's memory stays flat.
    pub fn keep_only_for(&mut self, checks: impl Iterator<Item = (Ues, Lane, u64)>) {
        self.knows_the_checks = true;
        self.queues.iter_mut().flatten().for_each(|queue| queue.wanted = 0);
        for (ues, lane, count) in checks {
            for turn in ues.turns() {
                let wanted = &mut queue(&mut self.queues, turn.ue, lane).wanted;
                *wanted = wanted.saturating_add(count);
            }
        }
    }

    pub fn keep_all(&mut self) {
        self.knows_the_checks = false;
    }

    pub fn push(&mut self, event: &Event<'_>) {
        let limit = self.limit.unwrap_or(MAX_UNCHECKED_OCTETS);
        let queue = queue(&mut self.queues, event.ue, Lane::of(event.kind.name()));
        if queue.overflowed || (self.knows_the_checks && queue.wanted == 0) {
            return;
        }
        queue.wanted = queue.wanted.saturating_sub(1);
        let event = &event.kind;
        match queue.runs.back_mut() {
            Some((last, count)) if *last == *event => *count += 1,
            _ if self.octets + cost(event) > limit => queue.overflowed = true,
            _ => {
                self.octets += cost(event);
                queue.runs.push_back((event.to_static(), 1));
            }
        }
    }

    /// The oldest event, and how many equal ones it starts.
    pub fn front(
        &mut self,
        ue: UeId,
        lane: Lane,
    ) -> Result<Option<&(EventKind<'static>, u64)>, Overflow> {
        let queue = queue(&mut self.queues, ue, lane);
        if queue.runs.is_empty() && std::mem::take(&mut queue.overflowed) {
            return Err(Overflow { limit: self.limit.unwrap_or(MAX_UNCHECKED_OCTETS) });
        }
        Ok(queue.runs.front())
    }

    /// Checks off this many of those that [`front`](Self::front) gave.
    pub fn pop(&mut self, ue: UeId, lane: Lane, count: u64) {
        let runs = &mut queue(&mut self.queues, ue, lane).runs;
        let Some((event, left)) = runs.front_mut() else { return };
        *left -= count;
        if *left == 0 {
            self.octets -= cost(event);
            runs.pop_front();
        }
    }
}
