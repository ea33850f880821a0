//! The program's events that no `expect` has checked yet.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use ueloop_tmc::Drb;
use ueloop_tmc::hex::Hex;

use crate::scenario::MAX_UNCHECKED_OCTETS;
use crate::scenario::expect::Pattern;
use crate::scenario::unchecked::Lane;
use crate::{EventKind, UeId};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Output {
    Event(EventKind<'static>),
    MalformedTmc(Vec<u8>),
}

impl Output {
    pub fn drb(&self) -> Option<Drb> {
        match self {
            Self::Event(EventKind::Uplink { route, .. }) => route.drb(),
            Self::Event(EventKind::EndMarker { drb, .. }) => Some(*drb),
            _ => None,
        }
    }

    /// How it differs from what is expected, if it does.
    pub fn difference(&self, pattern: &Pattern, octets: Option<&[u8]>) -> Option<String> {
        match self {
            Self::Event(kind) => pattern.difference(kind, octets),
            Self::MalformedTmc(_) => Some("it cannot be decoded".into()),
        }
    }

    fn cost(&self) -> usize {
        2 * size_of::<Self>()
            + match self {
                Self::Event(EventKind::At(text)) => text.len(),
                Self::Event(kind) => kind.octets().map_or(0, <[u8]>::len),
                Self::MalformedTmc(octets) => octets.len(),
            }
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Event(kind) => kind.fmt(f),
            Self::MalformedTmc(octets) => write!(f, "tmc (malformed)  {:#}", Hex(octets)),
        }
    }
}

#[derive(Default)]
pub(super) struct Received {
    /// Equal events that came in a row are kept once, with their number.
    queues: BTreeMap<(UeId, Lane), VecDeque<(Output, u64)>>,
    octets: usize,
}

impl Received {
    /// Says whether there is room.
    pub fn push(&mut self, ue: UeId, output: Output) -> bool {
        let lane = match &output {
            Output::Event(kind) => Lane::of(kind.name()),
            Output::MalformedTmc(_) => Lane::OUTPUTS,
        };
        let queue = self.queues.entry((ue, lane)).or_default();
        match queue.back_mut() {
            Some((last, count)) if *last == output => *count += 1,
            _ => {
                self.octets += output.cost();
                queue.push_back((output, 1));
            }
        }
        self.octets <= MAX_UNCHECKED_OCTETS
    }

    /// Each event, from the oldest, with the number of times that it came in a row.
    pub fn runs(&self, ue: UeId, lane: Lane) -> impl DoubleEndedIterator<Item = &(Output, u64)> {
        self.queues.get(&(ue, lane)).into_iter().flatten()
    }

    /// The place of the event that a pattern is to be compared with. The standards give no order
    /// between DRBs, so one that names its DRB looks past the events of the others.
    pub fn find(&self, ue: UeId, pattern: &Pattern) -> Option<(usize, &Output)> {
        let outputs = self.runs(ue, Lane::of(pattern.event)).map(|(output, _)| output);
        outputs.enumerate().find(|(_, output)| output.drb().is_none_or(|drb| pattern.allows(drb)))
    }

    /// Checks off up to `most` events at this place, and says how many.
    pub fn take(&mut self, ue: UeId, lane: Lane, place: usize, most: u64) -> u64 {
        let queue = self.queues.entry((ue, lane)).or_default();
        let Some((output, left)) = queue.get_mut(place) else { return 0 };
        let taken = most.min(*left);
        *left -= taken;
        if *left == 0 {
            self.octets -= output.cost();
            queue.remove(place);
        }
        taken
    }

    pub fn clear(&mut self, ue: UeId) {
        for (_, queue) in self.queues.iter_mut().filter(|((its, _), _)| *its == ue) {
            self.octets -= queue.drain(..).map(|(output, _)| output.cost()).sum::<usize>();
        }
    }
}
