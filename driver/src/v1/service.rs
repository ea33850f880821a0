//! Reads the status, and moves on what the host keeps.

use std::collections::BTreeSet;
use std::mem::take;

use ueloop_abi::{
    BatchDescriptor, DropReason, MIN_RING_OCTETS, RecordHeader, Route, Status, WORD_OCTETS,
    record_octets, reg, v2,
};

use super::holds::{Change, Holds};
use crate::parked::header_of;
use crate::protocol::{Hardware, HoldRoom, Outgoing, Protocol};
use crate::ring_state::{RingState, step};
use crate::stats::{Fate, Fates};
use crate::ue_table::{Contexts, MayWait};
use crate::{Error, Hold, Options};

/// The most that is posted at one go, so that the lock is not held for long.
const MOST_OCTETS: usize = 1 << 20;

pub(super) struct Service {
    pub(super) holds: Holds,
    /// What the card itself has counted and dropped.
    pub(super) card_totals: Fates,
    /// The card's count of ended delays when they were last looked up.
    delays_seen: u16,
}

/// Why a card of one UE does not take the oldest record from its ring.
pub(super) fn hold_in_ring(rings: &RingState) -> Option<Hold> {
    if rings.dl_done == rings.dl_tail {
        None
    } else if rings.status.flags & Status::DELAYING != 0 {
        Some(Hold::Delay)
    } else {
        (rings.status.flags & Status::AWAITING_BEARER != 0).then_some(Hold::Bearer)
    }
}

/// The headers of the records that the card has not finished with, oldest first.
pub(super) fn unfinished(rings: &RingState, card: &Hardware) -> impl Iterator<Item = RecordHeader> {
    let (mut position, tail) = (rings.dl_done, rings.dl_tail);
    let words = std::iter::from_fn(move || {
        let header: RecordHeader =
            bytemuck::cast((position < tail).then(|| card.downlink.word(position))?);
        let is_record = header.kind != BatchDescriptor::MARK;
        position += record_octets(if is_record { header.length.into() } else { 0 }) as u64;
        Some(is_record.then_some(header))
    });
    words.flatten()
}

fn card_is_idle(rings: &RingState) -> bool {
    rings.settled() && (rings.dl_done == rings.dl_tail || hold_in_ring(rings).is_some())
}

impl Service {
    pub(super) fn new(ues: usize, options: &Options) -> Self {
        let holds = Holds::new(ues, options.downlink_ring, options.hold_share_octets());
        Self { holds, card_totals: Fates::default(), delays_seen: 0 }
    }

    /// Ends a step of a UE.
    pub(super) fn thaw(&mut self, rings: &mut RingState, ue: u16, change: Option<Change>) {
        let discarded = self.holds.thaw(ue, change);
        rings.stats.count(ue, Fate::dropped(DropReason::LoopOpened), discarded);
        self.publish_changes(rings);
    }

    pub(super) fn publish_changes(&mut self, rings: &mut RingState) {
        while let Some(ue) = self.holds.changed.pop_first() {
            rings.ues.set_may_wait(ue, MayWait { contexts: self.holds.held(ue), esm: false });
        }
        while let Some((ue, sdus)) = self.holds.to_upper_layers.pop_first() {
            rings.stats.count(ue, Fate::UPPER_LAYERS, sdus);
        }
    }

    fn end_delays(&mut self, card: &Hardware) -> Result<(), Error> {
        let delaying: Vec<u16> = self.holds.delaying().collect();
        for neighbours in delaying.chunk_by(|one, other| one / 32 == other / 32) {
            let ended = card.bus.read(reg::DELAYS_ENDED + 4 * u32::from(neighbours[0] / 32));
            if ended == u32::MAX {
                card.check_registers()?;
            }
            for &ue in neighbours.iter().filter(|ue| ended >> (*ue % 32) & 1 != 0) {
                self.holds.end_delay(ue);
            }
        }
        Ok(())
    }

    fn post_leaving(&mut self, rings: &mut RingState, card: &Hardware) {
        let start = rings.dl_tail;
        let mut room = card.free_octets(rings).min(MOST_OCTETS);
        // A batch has to fit in any ring.
        while let Some((ue, records, octets)) =
            self.holds.next_leaving(room.min(MIN_RING_OCTETS).saturating_sub(WORD_OCTETS))
        {
            let head = BatchDescriptor::new(rings.next_batch(), records, octets.len() as u32);
            card.downlink.write(rings.dl_tail, bytemuck::bytes_of(&head));
            card.downlink.write(rings.dl_tail + WORD_OCTETS as u64, &octets);
            rings.dl_tail += (WORD_OCTETS + octets.len()) as u64;
            rings.ues.tails[usize::from(ue)] = rings.dl_tail;
            room -= WORD_OCTETS + octets.len();
        }
        if rings.dl_tail != start {
            card.bus.write(reg::DL_TAIL, rings.dl_tail as u32);
        }
    }
}

impl Protocol for Service {
    fn prepare(&mut self, _: &mut RingState, _: &Hardware) -> u32 {
        self.holds.due.clear();
        self.delays_seen = 0;
        reg::CONTROL_PAUSE | 1 << reg::CONTROL_EPOCH_SHIFT
    }

    fn accept(
        &mut self,
        rings: &mut RingState,
        _: &Hardware,
        new: v2::Status,
    ) -> Result<(), Error> {
        let [old, status] = [rings.status, new].map(bytemuck::cast::<_, Status>);
        let drops = DropReason::ALL.iter().zip(status.dropped.into_iter().zip(old.dropped));
        let drops = drops.map(|(reason, (new, old))| (Fate::dropped(*reason), step(new, old)));
        let ended = drops.chain([(Fate::COUNTED, step(status.counted, old.counted))]);
        let dl_done = rings.dl_done + step(status.dl_done, old.dl_done);
        rings.accept(new, dl_done, ended.clone().map(|(_, sdus)| sdus).sum())?;
        for (fate, sdus) in ended {
            rings.stats.total.add(fate, sdus);
            self.card_totals.add(fate, sdus);
        }
        Ok(())
    }

    /// Starts the delays that are due, notes those that have ended, and posts what may leave.
    fn service(&mut self, rings: &mut RingState, card: &Hardware) {
        for (ue, ms) in take(&mut self.holds.due) {
            card.bus.write(reg::DELAY_START, u32::from(ue) << reg::DELAY_START_UE_SHIFT | ms);
            if self.holds.is_in_cdma2000(ue) {
                // The end of its earlier run shows for a few more cycles, which a read outlasts.
                card.bus.read(reg::DELAYS_ENDED);
            }
        }
        let delays_ended = (rings.status.flags >> Status::DELAYS_SHIFT) as u16;
        if std::mem::replace(&mut self.delays_seen, delays_ended) != delays_ended
            && let Err(error) = self.end_delays(card)
        {
            rings.fail(error);
        } else if !rings.tail_is_claimed {
            self.post_leaving(rings, card);
        }
        self.publish_changes(rings);
    }

    /// Moves out the records that must not reach the card yet, and closes the gaps.
    fn note_outgoing(&mut self, rings: &mut RingState, outgoing: &mut Outgoing<'_>) {
        if !self.holds.has_gates() || !outgoing.runs.iter().any(|(ue, _)| self.holds.may_keep(*ue))
        {
            return;
        }
        let (mut read, mut written) = (0, 0);
        while read < outgoing.octets {
            let header = header_of(&outgoing.records[read..]);
            let record = read..read + record_octets(header.length.into());
            read = record.end;
            if self.holds.keeps(header) {
                self.holds.keep(&outgoing.records[record]);
                outgoing.count -= 1;
            } else {
                outgoing.records.copy_within(record.clone(), written);
                written += record.len();
            }
        }
        outgoing.octets = written;
        self.publish_changes(rings);
    }

    fn hold_room(&self, ue: u16) -> HoldRoom {
        self.holds.room(ue)
    }

    fn pushes_back(&self) -> bool {
        self.holds.pushes_back()
    }

    fn card_has_work(&self, rings: &RingState) -> bool {
        let is_paused = rings.control & reg::CONTROL_PAUSE != 0 && rings.settled();
        !is_paused && !card_is_idle(rings)
    }

    fn is_idle(&self, rings: &RingState) -> bool {
        card_is_idle(rings) && !self.holds.any_is_leaving()
    }

    fn hold(&self, rings: &RingState, ue: Option<u16>) -> Option<Hold> {
        hold_in_ring(rings).or(self.holds.reason(ue))
    }

    /// A card of one UE knows that only of its oldest SDU.
    fn awaiting_bearer(&self, rings: &RingState, card: &Hardware, ue: u16) -> Contexts {
        if !rings.settled() || hold_in_ring(rings) != Some(Hold::Bearer) {
            return self.holds.awaiting_bearer(ue);
        }
        let oldest = unfinished(rings, card).next();
        oldest.map_or(0, |header| 1 << (Route::from_address(header.address).context % 16))
    }

    fn take_newly_awaiting(&mut self, rings: &RingState) -> BTreeSet<u16> {
        match hold_in_ring(rings) {
            Some(Hold::Bearer) => [0].into(),
            Some(Hold::Delay) | None => take(&mut self.holds.newly_awaiting),
        }
    }
}
