//! The model's ends, which may be on three threads.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

use crossbeam::queue::{ArrayQueue, SegQueue};
use ueloop_tmc::Source;

use super::chunk::{CHUNK_OCTETS, Chunk, room};
use super::machine::Machine;
use super::piece::{Piece, Record, Records};
use crate::UeId;

const SPARE_CHUNKS: usize = 32;

/// The machine, for whoever steers or watches it.
#[derive(Clone)]
pub(crate) struct Model(Arc<Shared>);

struct Shared {
    machine: Mutex<Machine>,
    /// Chunks on their way to the machine, so that a sender need not wait while it works.
    posted: SegQueue<Chunk>,
    spare: ArrayQueue<Chunk>,
    /// The room that is left for downlink.
    free: AtomicUsize,
    pushes_back: AtomicBool,
    /// How many uplink records have been read.
    read: AtomicU64,
    /// For each UE, how many of its SDUs have been read, and whether mode B may hold what comes.
    read_by: Vec<AtomicU64>,
    may_hold: Vec<AtomicBool>,
}

impl Model {
    /// A model that takes as much as a downlink ring of this size, and holds as much again.
    pub fn open(ues: usize, ring_octets: usize, hold_share: usize) -> (Self, Inlet, Outlet) {
        let model = Self(Arc::new(Shared {
            machine: Mutex::new(Machine::new(ues, ring_octets, hold_share)),
            posted: SegQueue::new(),
            spare: ArrayQueue::new(SPARE_CHUNKS),
            free: AtomicUsize::new(ring_octets),
            pushes_back: AtomicBool::new(false),
            read: AtomicU64::new(0),
            read_by: (0..ues).map(|_| AtomicU64::new(0)).collect(),
            may_hold: (0..ues).map(|_| AtomicBool::new(false)).collect(),
        }));
        let (chunk, ue, source) = (Chunk::default(), UeId::FIRST, Source::Sms);
        let inlet =
            Inlet { model: model.clone(), chunk, ue, source, may_hold: false, granted: 0, left: 0 };
        let outlet = Outlet { model: model.clone(), piece: Piece::default(), first: 0, next: 0 };
        (model, inlet, outlet)
    }

    /// Works with the machine, which has first taken in all that was posted.
    pub fn with<T>(&self, work: impl FnOnce(&mut Machine) -> T) -> T {
        let Shared { machine, posted, spare, free, pushes_back, may_hold, .. } = &*self.0;
        let mut machine = machine.lock().unwrap_or_else(PoisonError::into_inner);
        std::iter::from_fn(|| posted.pop()).take(posted.len()).for_each(|c| machine.arrive(c));
        let result = work(&mut machine);
        pushes_back.store(machine.pushes_back(), SeqCst);
        while let Some(ue) = machine.changed.pop() {
            may_hold[ue.index()].store(machine.may_hold(ue), SeqCst);
        }
        let (freed, spent) = machine.reclaim();
        free.fetch_add(freed, SeqCst);
        spent.for_each(|chunk| drop(spare.push(chunk)));
        result
    }

    /// Whether the outlet has anything to do.
    pub fn has_news(&self, machine: &Machine) -> bool {
        !machine.is_idle() || self.0.read.load(SeqCst) < machine.mark()
    }

    pub fn read_by(&self, ue: UeId) -> u64 {
        self.0.read_by[ue.index()].load(SeqCst)
    }

    #[inline]
    fn may_hold(&self, ue: UeId) -> bool {
        self.0.may_hold[ue.index()].load(SeqCst)
    }

    fn room(&self) -> usize {
        if self.0.pushes_back.load(SeqCst) { 0 } else { self.0.free.load(SeqCst) }
    }
}

/// Takes downlink SDUs.
pub(crate) struct Inlet {
    model: Model,
    chunk: Chunk,
    ue: UeId,
    source: Source,
    /// The machine has to be asked about each SDU.
    may_hold: bool,
    /// The room that the chunk may take, and what is left of that.
    granted: usize,
    left: usize,
}

impl Inlet {
    pub fn has_room_for(&self, ue: UeId, octets: usize) -> bool {
        let admits = || self.model.with(|machine| machine.admits(ue, None, octets));
        (!self.model.may_hold(ue) || admits()) && self.has_room(octets)
    }

    fn has_room(&self, octets: usize) -> bool {
        // What was posted may only need dropping or counting.
        self.model.room() >= room(octets) || {
            self.model.with(|_| {});
            self.model.room() >= room(octets)
        }
    }

    pub fn set_source(&mut self, source: Source) {
        self.chunk.end_run(self.ue, std::mem::replace(&mut self.source, source));
    }

    #[inline]
    pub fn set_ue(&mut self, ue: UeId) {
        if ue != self.ue {
            self.chunk.end_run(std::mem::replace(&mut self.ue, ue), self.source);
        }
        self.may_hold = self.model.may_hold(ue);
    }

    #[inline]
    pub fn reserve(&mut self, octets: usize) -> Option<&mut [u8]> {
        if (self.left < room(octets) || self.may_hold) && !self.next_chunk(octets) {
            return None;
        }
        self.left -= room(octets);
        Some(self.chunk.reserve(octets))
    }

    /// Room for at least one SDU of this size. None of them counts until it is kept.
    pub fn stretch(&mut self, octets: usize) -> Option<&mut [u8]> {
        if (self.left < room(octets) || self.may_hold) && !self.next_chunk(octets) {
            return None;
        }
        let sdus = if self.may_hold { 1 } else { self.left / room(octets) };
        Some(&mut self.chunk.octets[self.chunk.filled..][..sdus * octets])
    }

    pub fn keep(&mut self, octets: usize, sdus: usize) {
        self.left -= sdus * room(octets);
        self.chunk.filled += sdus * octets;
        self.chunk.sizes.extend(std::iter::repeat_n(octets as u16, sdus));
    }

    /// The SDU that was reserved last, which has this size.
    #[inline]
    pub fn newest(&self, octets: usize) -> &[u8] {
        &self.chunk.octets[self.chunk.filled - octets..self.chunk.filled]
    }

    /// Removes the SDU that was reserved last, and posts those before it.
    pub fn take_back(&mut self, octets: usize) {
        self.chunk.sizes.pop();
        self.chunk.filled -= octets;
        self.left += room(octets);
        self.post();
    }

    pub fn post(&mut self) {
        if !self.chunk.sizes.is_empty() {
            self.chunk.end_run(self.ue, self.source);
            self.model.0.free.fetch_sub(self.granted - self.left, SeqCst);
            self.model.0.posted.push(std::mem::take(&mut self.chunk));
        }
        (self.granted, self.left) = (0, 0);
    }

    #[cold]
    fn next_chunk(&mut self, octets: usize) -> bool {
        self.post();
        self.may_hold = self.model.may_hold(self.ue);
        let admits = |machine: &mut Machine| machine.admits(self.ue, Some(self.source), octets);
        if (self.may_hold && !self.model.with(admits)) || !self.has_room(octets) {
            return false;
        }
        if self.model.0.posted.len() >= SPARE_CHUNKS {
            // Nobody is looking, and chunks that are nearly empty would pile up.
            self.model.with(|_| {});
        }
        self.chunk = self.model.0.spare.pop().unwrap_or_default().emptied();
        self.granted = self.model.room().clamp(room(octets), CHUNK_OCTETS);
        self.left = self.granted;
        true
    }
}

/// Gives uplink.
pub(crate) struct Outlet {
    model: Model,
    piece: Piece,
    /// The place of the piece in the uplink, and how many of its records have been read.
    first: u64,
    next: usize,
}

impl Outlet {
    /// Has the machine make more if all is read, and gives the place up to which there is uplink.
    pub fn end(&mut self) -> u64 {
        if self.next == self.piece.len() {
            (self.first, self.next) = (self.first + self.next as u64, 0);
            self.model.with(|machine| machine.next_piece(&mut self.piece));
        }
        self.first + self.piece.len() as u64
    }

    /// Lends unread records that lie before a mark. No mark lies within a piece.
    pub fn lend(&mut self, before: u64) -> Option<Loan<'_>> {
        (self.next < self.piece.len() && self.first < before).then(|| Loan(self.next, self))
    }
}

/// It has the number of the first record that it lends.
pub(crate) struct Loan<'a>(usize, &'a mut Outlet);

impl Loan<'_> {
    pub fn starts_with_sdu(&self) -> bool {
        matches!(self.1.piece.records(&mut { self.1.next }).next(), Some((_, Record::Sdu(_), _)))
    }

    #[inline]
    pub fn records(&mut self) -> Records<'_> {
        self.1.piece.records(&mut self.1.next)
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let Outlet { model, piece, first, next } = &*self.1;
        // There is one outlet, so nobody else adds.
        let add = |ue: UeId, sdus| {
            let read = &model.0.read_by[ue.index()];
            read.store(read.load(Relaxed) + sdus, Relaxed);
        };
        let last = piece.senders(self.0..*next).fold((UeId::FIRST, 0), |(ue, sdus), next| {
            if next != ue {
                add(ue, sdus);
            }
            (next, if next == ue { sdus + 1 } else { 1 })
        });
        add(last.0, last.1);
        model.0.read.store(first + *next as u64, SeqCst);
    }
}
