//! Reads the driver's own records from the uplink, and replays what the card has released.
//!
//! It runs ahead of the application, which later steps over those records. The status says when
//! there are new ones, so plain traffic is gone through only once.

use std::collections::BTreeSet;
use std::mem::take;

use ueloop_abi::v2::{Command, Report, ShortRecord, Status};
use ueloop_abi::{DropReason, RecordHeader, WORD_OCTETS};

use super::buffer::{CommandBatch, CommandBuffer};
use crate::bus::Bus;
use crate::parked::{Parked, Replay};
use crate::protocol::{Hardware, HoldRoom, Outgoing, Protocol};
use crate::ring_state::{RingState, step};
use crate::stats::Fate;
use crate::ue_table::{Contexts, MayWait};
use crate::uplink::{OwnRecord, record_words};
use crate::{Error, Hold, Options};

/// More reads than one batch of commands can hold.
const MOST_VALUES: usize = 1 << 13;

/// Each slice of a replay waits behind all that is in the downlink ring. So once two in a row have
/// found more than this there, the ring takes no more than this until the replay is over. It is
/// still enough to keep the card busy.
const QUEUE_BESIDE_REPLAY: usize = 256 << 10;

/// The card's answer to a batch of commands.
pub(super) struct Answer {
    /// Its place in the uplink.
    pub(super) place: u64,
    /// One for each read, in their order.
    pub(super) values: Vec<u32>,
}

pub(crate) struct Service {
    pub(super) parked: Parked,
    pub(super) buffer: CommandBuffer,
    /// A step is waiting for the buffer, so no replay may take it.
    pub(super) step_waits: bool,
    /// The batch that a step has posted, and the answer once it has come.
    pub(super) step_serial: u32,
    pub(super) step_answer: Option<Answer>,
    /// All that the SDUs before this position in the ring brought is in the uplink.
    pub(super) echoed_to: u64,
    ues: usize,
    values: Vec<u32>,
    /// The slice that is being built, and the UEs of the one that is outstanding.
    slice: CommandBatch,
    slice_ues: Vec<u16>,
    /// How many slices in a row have had to wait behind a long queue, up to 2.
    slow_slices: u8,
    /// The octets that the card has dealt with, from the ring and from the buffer.
    done: u64,
    /// The driver's own records before this position have been read, and they were so many.
    scanned: u64,
    seen: u32,
    /// Once `seen` has reached this count, the SDUs before this position have all been reported.
    checkpoint: (u32, u64),
    record: Vec<u8>,
}

impl Service {
    pub(crate) fn new(bus: &dyn Bus, ues: usize, options: &Options) -> Result<Self, Error> {
        Ok(Self {
            parked: Parked::new(ues, options.downlink_ring, options.hold_share_octets()),
            buffer: CommandBuffer::allocate(bus)?,
            step_waits: false,
            step_serial: 0,
            step_answer: None,
            echoed_to: 0,
            ues,
            values: Vec::new(),
            slice: CommandBatch::default(),
            slice_ues: Vec::new(),
            slow_slices: 0,
            done: 0,
            scanned: 0,
            seen: 0,
            checkpoint: (0, 0),
            record: Vec::new(),
        })
    }

    /// Reads on until it has seen as many own records as the card has begun, or one is not whole.
    fn scan(&mut self, rings: &mut RingState, card: &Hardware) -> Result<(), Error> {
        self.scanned = self.scanned.max(rings.ul_head);
        while self.seen != rings.status.for_driver && self.scanned < rings.ul_written {
            let word = card.uplink.word(self.scanned);
            let impossible = || {
                let header: RecordHeader = bytemuck::cast(word);
                Error::Corrupt(format!("an impossible uplink record, {header:?}"))
            };
            let (words, own) = record_words(word, self.ues).ok_or_else(impossible)?;
            let octets = words * WORD_OCTETS;
            if self.scanned + octets as u64 > rings.ul_written {
                break;
            }
            if let Some(own) = own {
                self.take_own(rings, card, own, octets).ok_or_else(impossible)?;
                self.seen = self.seen.wrapping_add(1);
                rings.own_octets += octets as u64;
                rings.own_octets_in_ring += octets as u64;
            }
            self.scanned += octets as u64;
        }
        let is_complete = self.seen == rings.status.for_driver;
        rings.written_place =
            rings.place_of(if is_complete { rings.ul_written } else { self.scanned });
        if !is_complete && rings.settled() {
            return Err(Error::Corrupt("more reports than the uplink has".into()));
        }
        Ok(())
    }

    /// Acts on the record at `scanned`, unless it cannot be true.
    fn take_own(
        &mut self,
        rings: &mut RingState,
        card: &Hardware,
        own: OwnRecord,
        octets: usize,
    ) -> Option<()> {
        let report = match own {
            OwnRecord::Report(report) => report,
            OwnRecord::Parked(header) => {
                (rings.unfinished() > self.parked.records as u64).then_some(())?;
                self.record.resize(octets, 0);
                card.uplink.copy(self.scanned, &mut self.record);
                // The header as it was checked, since the card could have changed it since.
                self.record[..WORD_OCTETS].copy_from_slice(bytemuck::bytes_of(&header));
                self.parked.store(&mut rings.ues, &mut self.record);
                return Some(());
            }
        };
        let (ue, ShortRecord { code, data, .. }) = (report.ue_index(), report);
        let (fate, sdus) = match (Fate::of_report(code), Report::from_code(code.into())) {
            (Some(fate), _) => (fate, 1),
            (_, Some(Report::Hold)) => (
                Fate::dropped(DropReason::LoopOpened),
                self.parked.follow(&mut rings.ues, ue, data),
            ),
            (_, Some(Report::Value)) if self.values.len() < MOST_VALUES => {
                self.values.push(data);
                return Some(());
            }
            (_, Some(Report::Echo)) if data == self.buffer.serial => return self.take_echo(rings),
            _ => return None,
        };
        (sdus <= rings.unfinished()).then(|| rings.stats.count(ue, fate, sdus))
    }

    fn take_echo(&mut self, rings: &RingState) -> Option<()> {
        self.echoed_to = self.buffer.outstanding.take()?.position;
        self.slice_ues.drain(..).for_each(|ue| self.parked.confirm(ue));
        if self.parked.turns() == 0 {
            self.slow_slices = 0;
        }
        let values = take(&mut self.values);
        if self.buffer.serial == self.step_serial {
            self.step_answer = Some(Answer { place: rings.place_of(self.scanned), values });
        }
        Some(())
    }

    /// Posts one slice of due SDUs. The UEs take turns.
    #[cold]
    fn post_slice(&mut self, rings: &mut RingState, card: &Hardware) {
        for _ in 0..self.parked.turns() {
            let mut is_full = false;
            let replay = self.parked.replay(|record| {
                is_full = record.len() + WORD_OCTETS > self.slice.room();
                (!is_full).then(|| self.slice.push_record(record)).is_some()
            });
            let Some(Replay { ue, ends_at }) = replay else { break };
            self.slice_ues.push(ue);
            if let Some(parked) = ends_at {
                self.slice.push(Command::Replayed, ue, parked);
            }
            if is_full || self.slice.room() < WORD_OCTETS {
                break;
            }
        }
        if self.slow_slices < 2 {
            let is_slow = rings.dl_tail - rings.dl_done > QUEUE_BESIDE_REPLAY as u64;
            self.slow_slices = if is_slow { self.slow_slices + 1 } else { 0 };
        }
        self.buffer.post(&*card.bus, rings, &mut self.slice);
    }

    /// Keeps the driver's own records from filling the uplink ring while nobody reads.
    fn free_own_records(&self, rings: &mut RingState, card: &Hardware) {
        let own = rings.own_octets_in_ring;
        let are_first = self.scanned == rings.ul_head + own;
        let are_in_the_way = rings.uplink_full() && own >= rings.ul_octets / 8;
        if (are_first || are_in_the_way)
            && let Some(mut store) = card.store.try_lock()
        {
            match are_first {
                true => rings.advance_head(&*card.bus, 0, own, own),
                false => store.spill(&*card.bus, rings, card.options.backlog as u64),
            }
        }
    }
}

impl Protocol for Service {
    fn prepare(&mut self, rings: &mut RingState, card: &Hardware) -> u32 {
        self.buffer.prepare(&*card.bus);
        let (limit, share) = (card.options.downlink_ring, card.options.hold_share_octets());
        self.parked = Parked::new(self.ues, limit, share);
        (0..self.ues as u16).for_each(|ue| rings.ues.set_may_wait(ue, MayWait::default()));
        (self.echoed_to, self.done, self.scanned, self.seen, self.checkpoint) = Default::default();
        (self.values, self.slice_ues, self.slow_slices) = Default::default();
        0
    }

    fn accept(&mut self, rings: &mut RingState, card: &Hardware, new: Status) -> Result<(), Error> {
        let done = self.done + step(new.dl_done, rings.status.dl_done);
        rings.accept(new, self.buffer.ring_position(done).max(rings.dl_done), 0)?;
        self.done = done;
        if self.seen != new.for_driver {
            self.scan(rings, card)?;
        }
        for next in [(new.for_driver, rings.dl_done); 2] {
            if self.seen.wrapping_sub(self.checkpoint.0).cast_signed() >= 0 {
                self.parked.end_reservations(std::mem::replace(&mut self.checkpoint, next).1);
            }
        }
        Ok(())
    }

    #[inline]
    fn service(&mut self, rings: &mut RingState, card: &Hardware) {
        if rings.own_octets_in_ring > 0 {
            self.free_own_records(rings, card);
        }
        if self.parked.turns() > 0 && self.buffer.outstanding.is_none() && !self.step_waits {
            self.post_slice(rings, card);
        }
    }

    fn note_outgoing(&mut self, rings: &mut RingState, outgoing: &mut Outgoing<'_>) {
        let end = rings.dl_tail + (WORD_OCTETS + outgoing.octets) as u64;
        outgoing.may_wait.iter().for_each(|&(ue, octets)| self.parked.reserve(end, ue, octets));
    }

    fn hold_room(&self, ue: u16) -> HoldRoom {
        self.parked.room(ue)
    }

    fn longest_queue(&self) -> usize {
        if self.slow_slices == 2 { QUEUE_BESIDE_REPLAY } else { usize::MAX }
    }

    fn card_has_work(&self, rings: &RingState) -> bool {
        !rings.settled() || rings.dl_done != rings.dl_tail || self.buffer.outstanding.is_some()
    }

    fn is_idle(&self, rings: &RingState) -> bool {
        !self.card_has_work(rings) && self.parked.is_idle()
    }

    fn hold(&self, _: &RingState, ue: Option<u16>) -> Option<Hold> {
        self.parked.hold(ue)
    }

    fn awaiting_bearer(&self, _: &RingState, _: &Hardware, ue: u16) -> Contexts {
        self.parked.awaiting_bearer(ue)
    }

    fn take_newly_awaiting(&mut self, _: &RingState) -> BTreeSet<u16> {
        take(&mut self.parked.newly_awaiting)
    }

    fn matches_rqi(&self) -> bool {
        true
    }

    fn ue_with_miss(&self) -> Option<u16> {
        self.parked.ue_with_miss()
    }
}
