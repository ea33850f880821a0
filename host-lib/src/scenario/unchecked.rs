//! The events that no `expect` has looked at yet.

use std::collections::VecDeque;

use super::MAX_UNCHECKED_OCTETS;
use crate::EventKind;

/// The events that a scenario need not check. Each kind has a lane of its own.
pub(super) const NOTICES: [&str; 6] =
    ["ignored", "warning", "drop", "ue-function", "service-request", "sidelink"];

/// A queue of unchecked events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// How many more events any `expect` can look at. `None` if that is not known.
    wanted: Option<u64>,
    overflowed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Unchecked {
    queues: [Queue; NOTICES.len() + 1],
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
    pub fn keep_only_for(&mut self, checks: impl Iterator<Item = (Lane, u64)>) {
        let mut wanted = [0_u64; NOTICES.len() + 1];
        for (Lane(lane), count) in checks {
            wanted[lane] = wanted[lane].saturating_add(count);
        }
        self.queues.iter_mut().zip(wanted).for_each(|(queue, wanted)| queue.wanted = Some(wanted));
    }

    pub fn keep_all(&mut self) {
        self.queues.iter_mut().for_each(|queue| queue.wanted = None);
    }

    pub fn push(&mut self, event: &EventKind<'_>) {
        let limit = self.limit.unwrap_or(MAX_UNCHECKED_OCTETS);
        let queue = &mut self.queues[Lane::of(event.name()).0];
        if queue.overflowed || queue.wanted == Some(0) {
            return;
        }
        queue.wanted = queue.wanted.map(|wanted| wanted - 1);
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
    pub fn front(&mut self, lane: Lane) -> Result<Option<&(EventKind<'static>, u64)>, Overflow> {
        let queue = &mut self.queues[lane.0];
        if queue.runs.is_empty() && std::mem::take(&mut queue.overflowed) {
            return Err(Overflow { limit: self.limit.unwrap_or(MAX_UNCHECKED_OCTETS) });
        }
        Ok(queue.runs.front())
    }

    /// Checks off this many of those that [`front`](Self::front) gave.
    pub fn pop(&mut self, lane: Lane, count: u64) {
        let runs = &mut self.queues[lane.0].runs;
        let Some((event, left)) = runs.front_mut() else { return };
        *left -= count;
        if *left == 0 {
            self.octets -= cost(event);
            runs.pop_front();
        }
    }
}
