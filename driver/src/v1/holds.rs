//! The SDUs that must not enter the ring yet, on a card of many UEs.
//!
//! All UEs share the ring, so nothing may wait in it. A record that mode B holds, or whose UE is in
//! the middle of a step, moves to ordinary memory when its batch is posted. It is posted later,
//! ahead of that UE's newer records. The card times the delay, and does all the rest.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::take;

use ueloop_abi::RecordHeader;

use super::ue_hold::{Delay, UeHold};
use crate::Hold;
use crate::parked::header_of;
use crate::protocol::HoldRoom;
use crate::ue_table::Contexts;

/// What a step has done to the holding of its UE.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Change {
    pub(super) unready: Contexts,
    pub(super) upper_layers_first: bool,
    /// The milliseconds of a new loop's delay.
    pub(super) arms: Option<u32>,
    pub(super) discards: bool,
}

#[derive(Default)]
pub(super) struct Holds {
    ues: Vec<UeHold>,
    /// For each UE, its held contexts, and above them a bit for being closed.
    gates: Vec<u32>,
    /// How many of those are not 0.
    gated: usize,
    /// The most octets for all UEs, and for one.
    limit: usize,
    share: usize,
    octets: usize,
    late_octets: usize,
    /// The SDUs of each UE that have gone to upper layers, and have yet to be counted.
    pub(super) to_upper_layers: BTreeMap<u16, u64>,
    /// The delays to start, and the UEs whose delay the card is timing.
    pub(super) due: Vec<(u16, u32)>,
    delaying: BTreeSet<u16>,
    waiting: usize,
    /// The UEs that have something to post, in the order of their turns.
    leaving: VecDeque<u16>,
    /// The UEs whose held contexts have changed, for the poster.
    pub(super) changed: BTreeSet<u16>,
    /// The UEs that have come to wait for a DRB in another context.
    pub(super) newly_awaiting: BTreeSet<u16>,
}

const CLOSED: u32 = 1 << Contexts::BITS;

impl Holds {
    pub(super) fn new(ues: usize, limit: usize, share: usize) -> Self {
        let ues: Vec<_> = (0..ues).map(|_| UeHold::default()).collect();
        Self { gates: vec![0; ues.len()], ues, limit, share, ..Self::default() }
    }

    fn ue(&self, ue: u16) -> &UeHold {
        &self.ues[usize::from(ue)]
    }

    /// Every change goes through here, which keeps the sums and the lists true.
    fn update<T>(&mut self, ue: u16, change: impl FnOnce(&mut UeHold) -> T) -> T {
        let hold = &mut self.ues[usize::from(ue)];
        let (held, awaiting, delay) = (hold.held(), hold.awaiting_bearer(), hold.delay);
        let was_leaving = !hold.leaving.is_empty();
        self.octets -= hold.octets();
        self.late_octets -= hold.late.octets;
        self.waiting -= usize::from(!hold.waiting.is_empty());

        let result = change(hold);

        self.octets += hold.octets();
        self.late_octets += hold.late.octets;
        self.waiting += usize::from(!hold.waiting.is_empty());
        let gate = u32::from(hold.held()) | (u32::from(hold.is_closed()) * CLOSED);
        self.gated += usize::from(gate != 0);
        self.gated -= usize::from(std::mem::replace(&mut self.gates[usize::from(ue)], gate) != 0);
        if let count @ 1.. = take(&mut hold.to_upper_layers) {
            *self.to_upper_layers.entry(ue).or_default() += count;
        }
        if let Delay::Due(ms) = hold.delay {
            hold.delay = Delay::Running;
            self.due.push((ue, ms));
            self.delaying.insert(ue);
        } else if delay == Delay::Running && hold.delay != Delay::Running {
            self.delaying.remove(&ue);
        }
        match (was_leaving, !hold.leaving.is_empty()) {
            (false, true) => self.leaving.push_back(ue),
            (true, false) => self.leaving.retain(|other| *other != ue),
            _ => {}
        }
        if hold.held() != held {
            self.changed.insert(ue);
        }
        if hold.awaiting_bearer() & !awaiting != 0 {
            self.newly_awaiting.insert(ue);
        }
        result
    }

    pub(super) fn held(&self, ue: u16) -> Contexts {
        self.ue(ue).held()
    }

    /// Whether any record of any UE might have to be kept.
    pub(super) fn has_gates(&self) -> bool {
        self.gated > 0
    }

    /// The same for one UE.
    pub(super) fn may_keep(&self, ue: u16) -> bool {
        self.gates[usize::from(ue)] != 0
    }

    pub(super) fn keeps(&self, header: RecordHeader) -> bool {
        self.ue(header.ue_index()).keeps(header)
    }

    pub(super) fn keep(&mut self, record: &[u8]) {
        self.update(header_of(record).ue_index(), |hold| hold.keep(record));
    }

    pub(super) fn room(&self, ue: u16) -> HoldRoom {
        let for_ue = self.share.saturating_sub(self.ue(ue).octets());
        HoldRoom { for_ue, for_all: self.limit.saturating_sub(self.octets) }
    }

    /// Whether so much has come during steps that all posting has to wait.
    pub(super) fn pushes_back(&self) -> bool {
        self.late_octets > self.limit
    }

    pub(super) fn freeze(&mut self, ue: u16) {
        self.update(ue, |hold| hold.is_frozen = true);
    }

    /// Ends a step, and says how many SDUs it discarded.
    pub(super) fn thaw(&mut self, ue: u16, change: Option<Change>) -> u64 {
        self.update(ue, |hold| {
            let mut discarded = 0;
            if let Some(Change { unready, upper_layers_first, arms, discards }) = change {
                (hold.unready, hold.upper_layers_first) = (unready, upper_layers_first);
                hold.restart = arms.or(hold.restart);
                hold.delay = match arms {
                    None => hold.delay,
                    Some(0) => Delay::Over,
                    Some(ms) => Delay::Armed(ms),
                };
                if discards {
                    (discarded, hold.waiting_in) = (take(&mut hold.waiting).records, 0);
                }
            }
            hold.is_frozen = false;
            hold.sort();
            discarded
        })
    }

    pub(super) fn is_in_cdma2000(&self, ue: u16) -> bool {
        self.ue(ue).upper_layers_first
    }

    pub(super) fn delaying(&self) -> impl Iterator<Item = u16> {
        self.delaying.iter().copied()
    }

    pub(super) fn end_delay(&mut self, ue: u16) {
        self.update(ue, |hold| {
            hold.delay = Delay::Over;
            hold.sort();
        });
    }

    pub(super) fn is_leaving(&self, ue: u16) -> bool {
        !self.ue(ue).leaving.is_empty()
    }

    pub(super) fn any_is_leaving(&self) -> bool {
        !self.leaving.is_empty()
    }

    /// A UE, and how many of its next records fit in this room, with their octets. The UEs take turns.
    pub(super) fn next_leaving(&mut self, room: usize) -> Option<(u16, u16, Vec<u8>)> {
        let (ue, mut records, mut octets) = (*self.leaving.front()?, 0, Vec::new());
        self.update(ue, |hold| {
            while let Some(record) =
                hold.leaving.oldest().filter(|it| octets.len() + it.len() <= room)
            {
                octets.extend(record);
                records += 1;
                hold.leaving.pop();
            }
        });
        (records > 0).then_some(())?;
        if self.leaving.front() == Some(&ue) {
            self.leaving.rotate_left(1);
        }
        Some((ue, records, octets))
    }

    pub(super) fn awaiting_bearer(&self, ue: u16) -> Contexts {
        self.ue(ue).awaiting_bearer()
    }

    /// Why a UE's SDUs are held. For all UEs, a delay counts before a bearer.
    pub(super) fn reason(&self, ue: Option<u16>) -> Option<Hold> {
        let delays = |ue| self.ue(ue).delay == Delay::Running && !self.ue(ue).waiting.is_empty();
        let (delays, waits) = match ue {
            Some(ue) => (delays(ue), !self.ue(ue).waiting.is_empty()),
            None => (self.delaying().any(delays), self.waiting > 0),
        };
        if delays { Some(Hold::Delay) } else { waits.then_some(Hold::Bearer) }
    }

    /// Gives up all that a UE has here, and says how many SDUs that were. It is left frozen.
    pub(super) fn abandon(&mut self, ue: u16) -> u64 {
        self.update(ue, |hold| {
            std::mem::replace(hold, UeHold { is_frozen: true, ..UeHold::default() }).records()
        })
    }
}
