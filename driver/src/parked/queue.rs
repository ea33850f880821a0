//! Records in ordinary memory, oldest first.

use std::collections::VecDeque;

use ueloop_abi::{RecordHeader, WORD_OCTETS, record_octets};

/// Memory is taken and given back in pieces of up to this size, so that no push moves much.
const CHUNK_OCTETS: usize = 32 << 10;

#[derive(Default)]
pub(crate) struct Queue {
    chunks: VecDeque<Vec<u8>>,
    /// Where in the first chunk the oldest record starts.
    start: usize,
    pub(crate) octets: usize,
    pub(crate) records: u64,
}

/// The header of the record with which these octets start.
pub(crate) fn header_of(record: &[u8]) -> RecordHeader {
    bytemuck::pod_read_unaligned(&record[..WORD_OCTETS])
}

impl Queue {
    pub(crate) fn is_empty(&self) -> bool {
        self.records == 0
    }

    pub(crate) fn push(&mut self, record: &[u8]) {
        self.octets += record.len();
        self.records += 1;
        match self.chunks.back_mut() {
            Some(last) if last.len() + record.len() <= CHUNK_OCTETS => last.extend(record),
            // Most UEs hold little, so only the first chunk starts small.
            Some(_) => self.chunks.push_back_mut(Vec::with_capacity(CHUNK_OCTETS)).extend(record),
            None => self.chunks.push_back(record.to_vec()),
        }
    }

    /// Adds the records of a queue from which none has been popped.
    pub(crate) fn append(&mut self, mut later: Self) {
        assert_eq!(later.start, 0);
        self.chunks.append(&mut later.chunks);
        self.octets += later.octets;
        self.records += later.records;
    }

    pub(crate) fn oldest(&self) -> Option<&[u8]> {
        let rest = &self.chunks.front()?[self.start..];
        Some(&rest[..record_octets(header_of(rest).length.into())])
    }

    pub(crate) fn pop(&mut self) {
        let Some(octets) = self.oldest().map(<[u8]>::len) else { return };
        (self.start, self.octets) = (self.start + octets, self.octets - octets);
        self.records -= 1;
        if self.chunks.pop_front_if(|first| first.len() == self.start).is_some() {
            self.start = 0;
        }
    }
}
