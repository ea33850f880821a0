//! Downlink records in ordinary memory, oldest first.

use std::collections::VecDeque;

use ueloop_abi::{MAX_SDU_OCTETS, MIN_RING_OCTETS, RecordHeader, WORD_OCTETS, record_octets};

/// A bundle is posted as one batch, so it has to fit in any ring.
const BUNDLE_OCTETS: usize = 12 << 10;

const _: () = assert!(record_octets(MAX_SDU_OCTETS) <= BUNDLE_OCTETS);
const _: () = assert!(WORD_OCTETS + BUNDLE_OCTETS <= MIN_RING_OCTETS);

/// Whole records, as they would stand in the ring.
#[derive(Default)]
pub(crate) struct Bundle {
    pub(crate) octets: Vec<u8>,
    pub(crate) records: u16,
}

#[derive(Default)]
pub(super) struct Queue {
    bundles: VecDeque<Bundle>,
    pub(super) octets: usize,
    pub(super) records: u64,
}

/// The header of the record with which these octets start.
pub(crate) fn header_of(record: &[u8]) -> RecordHeader {
    bytemuck::pod_read_unaligned(&record[..WORD_OCTETS])
}

impl Queue {
    pub(super) fn is_empty(&self) -> bool {
        self.records == 0
    }

    pub(super) fn push(&mut self, record: &[u8]) {
        self.octets += record.len();
        self.records += 1;
        if let Some(last) = self.bundles.back_mut() {
            if last.octets.len() + record.len() <= BUNDLE_OCTETS {
                last.octets.extend_from_slice(record);
                last.records += 1;
                return;
            }
            last.octets.shrink_to_fit();
        }
        self.bundles.push_back(Bundle { octets: record.to_vec(), records: 1 });
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.bundles.append(&mut later.bundles);
        self.octets += later.octets;
        self.records += later.records;
    }

    /// Takes the oldest bundle, unless it is larger than `room`.
    pub(super) fn pop(&mut self, room: usize) -> Option<Bundle> {
        let bundle = self.bundles.pop_front_if(|oldest| oldest.octets.len() <= room)?;
        self.octets -= bundle.octets.len();
        self.records -= u64::from(bundle.records);
        Some(bundle)
    }

    /// Gives up each record in turn, and its memory with it.
    pub(super) fn for_each(self, mut take: impl FnMut(&[u8])) {
        for bundle in self.bundles {
            let mut rest = &bundle.octets[..];
            while !rest.is_empty() {
                let record;
                (record, rest) = rest.split_at(record_octets(header_of(rest).length.into()));
                take(record);
            }
        }
    }
}
