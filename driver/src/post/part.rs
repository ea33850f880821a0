//! The records behind one descriptor, and how they reach the card.

use ueloop_abi::{BatchDescriptor, WORD_OCTETS, record_octets, reg};

use super::Poster;
use super::tally::Row;
use crate::device::Ledger;
use crate::hold::header_of;

/// A longer batch is posted in parts of this size, so that the card starts on it early and the
/// count of records fits a descriptor.
const PART_OCTETS: usize = 128 << 10;
pub(super) const MOST_RECORDS: usize = PART_OCTETS / record_octets(1);

/// Offsets count from the start of the ring. The default has no room, and no claim on the ring.
#[derive(Default)]
pub(super) struct Part {
    /// Which start of the card the offsets belong to.
    run: u64,
    descriptor: usize,
    pub(super) end: usize,
    /// How far `end` may go.
    pub(super) limit: usize,
    pub(super) records: u16,
}

impl Part {
    pub(super) fn is_open(&self) -> bool {
        self.end != 0
    }
}

impl Poster {
    /// Claims the ring. Only the first record, of `first_octets`, may cross its end.
    pub(super) fn open_part(&mut self, ledger: &mut Ledger, first_octets: usize) -> Part {
        let ring_octets = self.ring.octets();
        let descriptor = (ledger.dl_tail % ring_octets as u64) as usize;
        let end = descriptor + WORD_OCTETS;
        let contiguous = ring_octets.max(end + first_octets);
        let limit = contiguous.min(descriptor + self.device.room(ledger).min(PART_OCTETS));
        ledger.ring_is_claimed = true;
        self.stamps.learn_holds(ledger);
        Part { run: ledger.run, descriptor, end, limit, records: 0 }
    }

    /// Posts a part whose records are in the tally, and gives up the claim on the ring.
    pub(super) fn publish(&mut self, ledger: &mut Ledger, mut part: Part) {
        ledger.ring_is_claimed = false;
        self.promised.drain(..).for_each(|ue| ledger.holds.end_promise(ue));
        if part.run != ledger.run || ledger.working().is_err() {
            return self.tally.drain().for_each(|(ue, sdus)| {
                ledger.ues.posted[usize::from(ue)] += sdus;
                ledger.post_in_vain(ue, sdus);
            });
        }
        let may_keep = |&(ue, _): &Row| ledger.holds.may_keep(ue, self.stamps.contexts(ue));
        if ledger.holds.has_gates() && self.tally.rows().iter().any(may_keep) {
            self.sweep(ledger, &mut part);
        }
        let Part { descriptor, end, records, .. } = part;
        if records > 0 {
            let octets = end - descriptor;
            let sequence = ledger.post(records.into(), octets as u64);
            let head = BatchDescriptor::new(sequence, records, (octets - WORD_OCTETS) as u32);
            self.ring.part(descriptor, WORD_OCTETS).copy_from_slice(bytemuck::bytes_of(&head));
            if end > self.ring.octets() {
                self.ring.wrap(end - self.ring.octets());
            }
            self.device.bus.write(reg::DL_TAIL, ledger.dl_tail as u32);
        }
        let (posted, tail) = (&mut ledger.ues.posted[..], ledger.dl_tail);
        let tails = &mut ledger.ues.tails[..posted.len()];
        for (ue, sdus) in self.tally.drain() {
            posted[usize::from(ue)] += sdus;
            tails[usize::from(ue)] = tail;
        }
        self.device.tend(ledger);
    }

    /// Moves out the records that must not reach the card yet, and closes the gaps.
    #[cold]
    fn sweep(&mut self, ledger: &mut Ledger, part: &mut Part) {
        let start = part.descriptor + WORD_OCTETS;
        let records = self.ring.stretch(start, part.end - start);
        let (mut read, mut written) = (0, 0);
        while read < records.len() {
            let header = header_of(&records[read..]);
            let record = read..read + record_octets(header.length.into());
            read = record.end;
            if ledger.holds.keeps(header) {
                ledger.holds.keep(&records[record]);
                part.records -= 1;
            } else {
                records.copy_within(record.clone(), written);
                written += record.len();
            }
        }
        part.end = start + written;
    }
}
