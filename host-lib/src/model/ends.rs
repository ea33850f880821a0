//! The model's ends, which may be on three threads.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

use crossbeam::queue::{ArrayQueue, SegQueue};
use ueloop_tmc::Source;

use super::chunk::{CHUNK_OCTETS, Chunk, room};
use super::machine::Machine;
use super::piece::{Piece, Record, Records};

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
}

impl Model {
    /// A model that holds as much as a downlink ring of this size.
    pub fn open(ring_octets: usize) -> (Self, Inlet, Outlet) {
        let model = Self(Arc::new(Shared {
            machine: Mutex::new(Machine::new()),
            posted: SegQueue::new(),
            spare: ArrayQueue::new(SPARE_CHUNKS),
            free: AtomicUsize::new(ring_octets),
            pushes_back: AtomicBool::new(false),
            read: AtomicU64::new(0),
        }));
        let (chunk, source) = (Chunk::default(), Source::Sms);
        let inlet = Inlet { model: model.clone(), chunk, source, granted: 0, left: 0 };
        let outlet = Outlet { model: model.clone(), piece: Piece::default(), first: 0, next: 0 };
        (model, inlet, outlet)
    }

    /// Works with the machine, which has first taken in all that was posted.
    pub fn with<T>(&self, work: impl FnOnce(&mut Machine) -> T) -> T {
        let Shared { machine, posted, spare, free, pushes_back, .. } = &*self.0;
        let mut machine = machine.lock().unwrap_or_else(PoisonError::into_inner);
        std::iter::from_fn(|| posted.pop()).take(posted.len()).for_each(|c| machine.arrive(c));
        let result = work(&mut machine);
        pushes_back.store(machine.pushes_back(), SeqCst);
        let (freed, spent) = machine.reclaim();
        free.fetch_add(freed, SeqCst);
        spent.for_each(|chunk| drop(spare.push(chunk)));
        result
    }

    /// Whether the outlet has anything to do.
    pub fn has_news(&self, machine: &Machine) -> bool {
        !machine.is_idle() || self.0.read.load(SeqCst) < machine.mark()
    }

    fn room(&self) -> usize {
        if self.0.pushes_back.load(SeqCst) { 0 } else { self.0.free.load(SeqCst) }
    }
}

/// Takes downlink SDUs.
pub(crate) struct Inlet {
    model: Model,
    chunk: Chunk,
    source: Source,
    /// The room that the chunk may take, and what is left of that.
    granted: usize,
    left: usize,
}

impl Inlet {
    pub fn has_room(&self, octets: usize) -> bool {
        // What was posted may only need dropping or counting.
        self.model.room() >= room(octets) || {
            self.model.with(|_| {});
            self.model.room() >= room(octets)
        }
    }

    pub fn set_source(&mut self, source: Source) {
        self.chunk.end_run(std::mem::replace(&mut self.source, source));
    }

    #[inline]
    pub fn reserve(&mut self, octets: usize) -> Option<&mut [u8]> {
        if self.left < room(octets) && !self.next_chunk(octets) {
            return None;
        }
        self.left -= room(octets);
        Some(self.chunk.reserve(octets))
    }

    /// Room for at least one SDU of this size. None of them counts until it is kept.
    pub fn stretch(&mut self, octets: usize) -> Option<&mut [u8]> {
        if self.left < room(octets) && !self.next_chunk(octets) {
            return None;
        }
        Some(&mut self.chunk.octets[self.chunk.filled..][..self.left / room(octets) * octets])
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
            self.chunk.end_run(self.source);
            self.model.0.free.fetch_sub(self.granted - self.left, SeqCst);
            self.model.0.posted.push(std::mem::take(&mut self.chunk));
        }
        (self.granted, self.left) = (0, 0);
    }

    #[cold]
    fn next_chunk(&mut self, octets: usize) -> bool {
        self.post();
        if !self.has_room(octets) {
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
        (self.next < self.piece.len() && self.first < before).then(|| Loan(self))
    }
}

pub(crate) struct Loan<'a>(&'a mut Outlet);

impl Loan<'_> {
    pub fn starts_with_sdu(&self) -> bool {
        matches!(self.0.piece.records(&mut { self.0.next }).next(), Some((Record::Sdu(_), _)))
    }

    #[inline]
    pub fn records(&mut self) -> Records<'_> {
        self.0.piece.records(&mut self.0.next)
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.0.model.0.read.store(self.0.first + self.0.next as u64, SeqCst);
    }
}
