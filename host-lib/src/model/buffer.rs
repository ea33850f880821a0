//! Buffers of records, and the two queues of them that stand for a card's rings.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam::queue::{ArrayQueue, SegQueue};
use ueloop_abi::{MAX_UES, RecordHeader, WORD_OCTETS, record_octets};

/// The size of a pooled buffer, which stays within a core's cache.
pub(super) const BUFFER_OCTETS: usize = 128 << 10;
/// How many of them are kept for reuse. A queue longer than this takes no half-empty one.
pub(super) const POOLED_BUFFERS: usize = 32;

/// Whole records, back to back.
#[derive(Debug, Default)]
pub(super) struct Buffer {
    /// Only the first `filled` octets count. The rest is kept, so that it need not be cleared again.
    pub words: Vec<u64>,
    pub filled: usize,
}

impl Buffer {
    pub fn records(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.filled]
    }

    #[inline(always)]
    pub fn octets_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(&mut self.words)
    }

    /// Adds this many octets, for the caller to fill.
    #[inline]
    pub fn extend(&mut self, octets: usize) -> &mut [u8] {
        let (start, end) = (self.filled, self.filled + octets);
        self.words.resize(self.words.len().max(end / WORD_OCTETS), 0);
        self.filled = end;
        &mut self.octets_mut()[start..end]
    }

    /// Whether it would waste memory behind so many others.
    pub fn is_sparse(&self, queued: usize) -> bool {
        queued >= POOLED_BUFFERS && self.filled < BUFFER_OCTETS / 2
    }
}

/// What the posting thread shares with the machine, so that it needs no lock while that works.
pub(super) struct Downlink {
    pub posted: SegQueue<Buffer>,
    pool: ArrayQueue<Vec<u64>>,
    /// How many SDUs have been posted.
    pub sdus: AtomicU64,
    /// How many octets may have been posted in all, before the ring counts as full.
    pub limit: AtomicU64,
    /// For each UE, whether new SDUs may need room among those that are held.
    pub may_hold: [AtomicBool; MAX_UES],
}

impl Downlink {
    pub fn new(ring_octets: usize) -> Self {
        Self {
            posted: SegQueue::new(),
            pool: ArrayQueue::new(POOLED_BUFFERS),
            sdus: AtomicU64::new(0),
            limit: AtomicU64::new(ring_octets as u64),
            may_hold: [const { AtomicBool::new(false) }; MAX_UES],
        }
    }

    pub fn empty_buffer(&self) -> Buffer {
        let new = || vec![0; BUFFER_OCTETS / WORD_OCTETS];
        Buffer { words: self.pool.pop().unwrap_or_else(new), filled: 0 }
    }

    pub fn recycle(&self, buffer: Buffer) {
        if buffer.words.len() == BUFFER_OCTETS / WORD_OCTETS {
            let _ = self.pool.push(buffer.words);
        }
    }
}

/// The records that wait for the reader. Positions count octets since the model was opened.
#[derive(Default)]
pub(super) struct Uplink {
    pub buffers: VecDeque<Buffer>,
    /// The position after the newest record.
    pub written: u64,
    /// The reader has the records from `read` to `taken`, and is done with those before.
    pub taken: u64,
    pub read: u64,
}

impl Uplink {
    pub fn waiting(&self) -> usize {
        (self.written - self.taken) as usize
    }

    /// Adds these records, without a copy if that wastes no memory.
    pub fn push(&mut self, pool: &Downlink, buffer: Buffer) {
        if buffer.is_sparse(self.buffers.len()) {
            self.extend(pool, buffer.filled).copy_from_slice(buffer.records());
            return pool.recycle(buffer);
        }
        self.written += buffer.filled as u64;
        self.buffers.push_back(buffer);
    }

    /// Adds this many octets, for the caller to fill with whole records.
    pub fn extend(&mut self, pool: &Downlink, octets: usize) -> &mut [u8] {
        if self
            .buffers
            .back()
            .is_none_or(|last| last.filled + octets > size_of_val(&last.words[..]))
        {
            self.buffers.push_back(pool.empty_buffer());
        }
        self.written += octets as u64;
        self.buffers.back_mut().map_or(&mut [], |last| last.extend(octets))
    }

    /// Adds a record with this header, and `pattern` cut or repeated to its length.
    pub fn repeat(&mut self, pool: &Downlink, header: RecordHeader, pattern: &[u8]) {
        let length = usize::from(header.length);
        let (first, sdu) = self.extend(pool, record_octets(length)).split_at_mut(WORD_OCTETS);
        first.copy_from_slice(bytemuck::bytes_of(&header));
        let mut filled = pattern.len().min(length);
        sdu[..filled].copy_from_slice(&pattern[..filled]);
        while filled < length {
            sdu.copy_within(..filled.min(length - filled), filled);
            filled *= 2;
        }
    }
}
