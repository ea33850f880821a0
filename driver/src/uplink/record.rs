//! Uplink records: checked once, then lent.

use ueloop_abi::v2::{self, ShortRecord};
use ueloop_abi::{Kind, MAX_SDU_OCTETS, MAX_UES, RecordHeader, Route, WORD_OCTETS};
use ueloop_tmc::{Drb, EpsBearerId, Flow, Qfi};

use super::counts::UeCounts;
use super::run::Run;
use crate::copy_sdu;
use crate::ring::read_once;

/// The bits of a header that lie outside each field of a route.
const NEVER_SET: u64 = 0xfcf0_c0c0_0000_0000;
const UE_BITS: u64 = ue_bits(MAX_UES);
const MOST_SDUS: u64 = 1 << 62;
/// In place of a count of SDUs, and more than any ring holds: the record is for the driver, or it
/// cannot be true.
const OWN: u64 = MOST_SDUS + 1;
const IMPOSSIBLE: u64 = MOST_SDUS + 2;
const DRB: u8 = Kind::Drb as u8;
const ESM: u8 = Kind::Esm as u8;
const END_MARKER: u8 = Kind::EndMarker as u8;
const SIDELINK: u8 = Kind::Sidelink as u8;

/// The bits of a header that tell this many UEs apart, a power of two.
const fn ue_bits(ues: usize) -> u64 {
    let last = RecordHeader { length: 0, kind: 0, ue: 0, address: 0 }.for_ue(ues as u16 - 1);
    u64::from_le_bytes([0, 0, last.kind, last.ue, 0, 0, 0, 0])
}

/// One record of the uplink, on loan.
#[derive(Clone, Copy, Debug)]
pub struct Uplink<'a> {
    pub(super) header: RecordHeader,
    sdu: &'a [u8],
}

/// What an uplink record is, and where it goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UplinkKind {
    /// An SDU that mode A returned.
    Looped {
        /// The DRB that it came on.
        drb: Drb,
        /// The QFI that it came with.
        qfi: Option<Qfi>,
    },
    /// An SDU that mode B routed.
    Routed {
        /// The DRB of its flow.
        drb: Drb,
        /// The QoS flow or EPS bearer that the rules chose.
        flow: Flow,
    },
    /// ESM user data that mode I routed to this EPS bearer.
    Esm(Flow),
    /// An SDAP end-marker, which has no octets.
    EndMarker {
        /// The DRB that the flow leaves.
        drb: Drb,
        /// The flow.
        qfi: Qfi,
    },
    /// A packet that mode D or E transmits.
    Sidelink,
}

impl<'a> Uplink<'a> {
    /// Its octets, where the card wrote them.
    #[inline]
    pub fn sdu(&self) -> &'a [u8] {
        self.sdu
    }

    /// Copies its octets to the start of `buffer`, and says how many they are. It copies nothing
    /// and gives `None` if they do not fit.
    #[inline]
    pub fn copy_to(&self, buffer: &mut [u8]) -> Option<usize> {
        copy_sdu(buffer.get_mut(..self.sdu.len())?, self.sdu);
        Some(self.sdu.len())
    }

    /// The index of its UE.
    #[inline]
    pub fn ue(&self) -> u16 {
        self.header.ue_index()
    }

    /// What it is, and where it goes.
    #[inline]
    pub fn kind(&self) -> UplinkKind {
        let route = Route::from_address(self.header.address);
        let (drb, qfi) = (Drb::from_index(route.drb), Qfi::from_low_bits(route.flow));
        let flow = || match EpsBearerId::new(route.flow) {
            Ok(bearer) if route.context == 0 => Flow::Eps(bearer),
            Ok(_) | Err(_) => Flow::Qos(qfi),
        };
        match self.header.kind & !RecordHeader::UE_IN_KIND {
            DRB if route.flags & Route::CLASSIFIED != 0 => UplinkKind::Routed { drb, flow: flow() },
            DRB => {
                UplinkKind::Looped { drb, qfi: (route.flags & Route::HAS_FLOW != 0).then_some(qfi) }
            }
            ESM => UplinkKind::Esm(flow()),
            END_MARKER => UplinkKind::EndMarker { drb, qfi },
            SIDELINK => UplinkKind::Sidelink,
            other => unreachable!("the cursor lends no record of kind {other}"),
        }
    }
}

/// A record of the uplink that is for the driver, and not for the application.
pub(crate) enum OwnRecord {
    Report(ShortRecord),
    Parked(RecordHeader),
}

/// The words of the record that has this header, unless it is impossible on a card of so many UEs,
/// and what it is if it is for the driver.
#[inline]
pub(crate) fn record_words(header: u64, ues: usize) -> Option<(usize, Option<OwnRecord>)> {
    let Checked { words, sdus, .. } = Checked::new(header & !ue_bits(ues));
    let own = (sdus == OWN).then(|| match words {
        1 => OwnRecord::Report(bytemuck::cast(header)),
        _ => OwnRecord::Parked(bytemuck::cast(header)),
    });
    (sdus != IMPOSSIBLE).then_some((words, own))
}

/// How far a window of records has been read. It steps over the driver's own records.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor {
    pub(crate) words: usize,
    /// The looped SDUs among the records read.
    pub(crate) sdus: u64,
    /// The most that there can be.
    most_sdus: u64,
    /// The words of own records that were stepped over, and the most that there can be.
    own_words: usize,
    most_own_words: usize,
    /// No record of the application may end beyond this word.
    limit: usize,
    /// The bits in which the headers of the card's UEs differ.
    ue_bits: u64,
    last: Checked,
    /// The header at which reading ended because it cannot be true.
    pub(crate) refused: Option<RecordHeader>,
}

impl Cursor {
    pub(crate) fn new(most_sdus: u64, own_octets: u64, ues: usize) -> Self {
        Self {
            words: 0,
            sdus: 0,
            most_sdus: most_sdus.min(MOST_SDUS),
            own_words: 0,
            most_own_words: own_octets as usize / WORD_OCTETS,
            limit: usize::MAX / 2,
            ue_bits: ue_bits(ues),
            last: Checked::new(0),
            refused: None,
        }
    }

    /// Reads at most so many octets of the application's records.
    pub(crate) fn limit_to(&mut self, octets: u64) {
        self.limit = (octets / WORD_OCTETS as u64).min(self.limit as u64) as usize;
    }

    pub(super) fn octets(&self) -> u64 {
        (self.words * WORD_OCTETS) as u64
    }

    pub(super) fn own_octets(&self) -> u64 {
        (self.own_words * WORD_OCTETS) as u64
    }

    /// The next record of the application, if it is sound and all of it is there.
    #[inline]
    pub(crate) fn next<'a>(&mut self, window: &'a [u64]) -> Option<Uplink<'a>> {
        loop {
            let (word, rest) = window.get(self.words..)?.split_first()?;
            let word = read_once(word);
            // While headers repeat, the CPU runs ahead on this branch and need not wait for each one.
            if word & !self.ue_bits != self.last.word {
                self.last = Checked::new(word & !self.ue_bits);
            }
            let Checked { length, words, sdus, .. } = self.last;
            if self.sdus + sdus <= self.most_sdus {
                let sdu = bytemuck::cast_slice(rest).get(..length)?;
                (self.words + words <= self.limit).then_some(())?;
                self.words += words;
                self.sdus += sdus;
                return Some(Uplink { header: bytemuck::cast(word), sdu });
            }
            if sdus == OWN && words > 1 + rest.len() {
                return None;
            }
            if sdus != OWN || !self.step_over(words) {
                self.refused = Some(bytemuck::cast(word));
                return None;
            }
        }
    }

    /// Steps over the next record if it is the driver's and whole, and says whether it was.
    pub(super) fn skip_own(&mut self, window: &[u64]) -> bool {
        let Some(word) = window.get(self.words).filter(|_| self.own_words < self.most_own_words)
        else {
            return false;
        };
        let Checked { words, sdus, .. } = Checked::new(read_once(word) & !self.ue_bits);
        sdus == OWN && self.words + words <= window.len() && self.step_over(words)
    }

    #[inline]
    fn step_over(&mut self, words: usize) -> bool {
        let is_known = self.own_words + words <= self.most_own_words;
        if is_known {
            (self.words, self.own_words) = (self.words + words, self.own_words + words);
            self.limit += words;
        }
        is_known
    }

    /// The run that starts with the next record, if that is a looped SDU. It is read once it is
    /// [ended](Self::end_run).
    pub(crate) fn start_run<'a>(
        &mut self,
        window: &'a [u64],
        read: &'a UeCounts,
    ) -> Option<(UplinkKind, Run<'a>)> {
        let first = self.next(window)?;
        (self.words, self.sdus) = (self.words - self.last.words, self.sdus - self.last.sdus);
        let rest = &window[self.words..window.len().min(self.limit)];
        let most_words = (self.most_sdus - self.sdus).saturating_mul(self.last.words as u64);
        let records = &rest[..most_words.min(rest.len() as u64) as usize];
        let run = || Run::new(first.header, records, self.ue_bits, read);
        (self.last.sdus == 1).then(|| (first.kind(), run()))
    }

    /// Steps over the SDUs that were taken from the run, and says how many they are.
    pub(crate) fn end_run(&mut self, run: Run<'_>) -> u64 {
        let words = run.end();
        let sdus = (words / self.last.words) as u64;
        (self.words, self.sdus) = (self.words + words, self.sdus + sdus);
        sdus
    }
}

/// What a header without its UE says of its record.
#[derive(Clone, Copy, Debug)]
struct Checked {
    word: u64,
    length: usize,
    words: usize,
    /// 1 for a looped SDU, 0 for another record of the application, or [`OWN`] or [`IMPOSSIBLE`].
    sdus: u64,
}

impl Checked {
    #[inline]
    fn new(word: u64) -> Self {
        let header: RecordHeader = bytemuck::cast(word);
        let is_short = header.kind == ShortRecord::MARK;
        let length = if is_short { 0 } else { usize::from(header.length) };
        let sized = (1..=MAX_SDU_OCTETS).contains(&length);
        let is_parked = Route::from_address(header.address).flags & v2::PARKED != 0;
        let sdus = match header.kind {
            _ if word & UE_BITS != 0 => IMPOSSIBLE,
            ShortRecord::MARK => OWN,
            DRB | ESM if sized && is_parked => OWN,
            _ if word & NEVER_SET != 0 => IMPOSSIBLE,
            DRB | ESM if sized => 1,
            SIDELINK if sized => 0,
            END_MARKER if length == 0 => 0,
            _ => IMPOSSIBLE,
        };
        Self { word, length, words: 1 + length.div_ceil(WORD_OCTETS), sdus }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_that_is_lent_has_a_name_of_its_own() {
        let mut lent = Vec::new();
        for (kind, length) in (0..=u8::MAX).flat_map(|kind| [(kind, 0), (kind, 1)]) {
            let mut header = RecordHeader::new(Kind::Drb, 0, length);
            header.kind = kind;
            let window = [bytemuck::cast(header), 0];
            lent.extend(Cursor::new(1, 0, 1).next(&window).map(|uplink| uplink.kind()));
        }
        let names: std::collections::HashSet<_> = lent.iter().map(std::mem::discriminant).collect();
        assert_eq!((lent.len(), names.len()), (4, 4), "{lent:?}");
    }
}
