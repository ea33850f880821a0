//! Joins IP fragments, which may come in any order and more than once.

use std::collections::VecDeque;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber};

use super::ip::{Ends, Fragment, Layer};
use super::queue::Verdict;

/// How many datagrams are kept at once.
const MAX_DATAGRAMS: usize = 256;
/// How many frames later a datagram is forgotten: well before IPv4's identification comes round.
const MAX_AGE_FRAMES: u64 = 1 << 15;

/// Tells datagrams apart, also those of one identification.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Serial(u64);

pub(super) struct Datagram {
    pub serial: Serial,
    pub ends: Ends,
    /// What its fragments are.
    pub verdict: Verdict,
    /// How many frames have gone into it.
    pub frames: u64,
    protocol: IpNumber,
    identification: u32,
    first_frame: u64,
    parts: IpDefragBuf,
    /// Its payload, if it has been whole before. Its fragments are then repeats.
    earlier: Option<Vec<u8>>,
}

/// What a fragment did for its datagram.
pub(super) enum Added {
    Part,
    /// It brought nothing new.
    Repeat,
    /// It completed this payload.
    Whole(Vec<u8>),
}

#[derive(Default)]
pub(super) struct Fragments {
    datagrams: VecDeque<Datagram>,
    serials: u64,
    /// The datagrams that have had to make way.
    displaced: Vec<Datagram>,
}

impl Fragments {
    /// Adds a fragment that came in this frame of the capture.
    pub fn add(&mut self, layer: Layer, part: Fragment, frame: u64) -> (&mut Datagram, Added) {
        let id = (layer.ends, layer.protocol, part.identification);
        let known =
            self.datagrams.iter().rposition(|d| (d.ends, d.protocol, d.identification) == id);
        let index = match known {
            Some(index) if self.datagrams[index].admits(layer.payload, part, frame) => index,
            // Its identification has been used again.
            Some(index) => self.start(layer, part, frame, Some(index)),
            None => self.start(layer, part, frame, self.least_useful()),
        };
        let datagram = &mut self.datagrams[index];
        let added = datagram.add(layer.payload, part);
        (datagram, added)
    }

    /// Makes a datagram that has been whole ready for its repeats, which are what it was.
    pub fn finish(&mut self, serial: Serial, payload: Vec<u8>, verdict: Verdict) {
        let next = self.next_serial();
        if let Some(datagram) = self.datagrams.iter_mut().rfind(|d| d.serial == serial) {
            datagram.verdict = match verdict {
                Verdict::Plain | Verdict::Tunnel => verdict,
                _ => Verdict::Awaits(next),
            };
            (datagram.serial, datagram.frames, datagram.earlier) = (next, 0, Some(payload));
        }
    }

    pub fn remove(&mut self, serial: Serial) -> Option<Datagram> {
        self.datagrams.remove(self.datagrams.iter().position(|d| d.serial == serial)?)
    }

    pub fn displace_all(&mut self) {
        self.displaced.extend(self.datagrams.drain(..));
    }

    pub fn next_displaced(&mut self) -> Option<Datagram> {
        self.displaced.pop()
    }

    fn next_serial(&mut self) -> Serial {
        self.serials += 1;
        Serial(self.serials)
    }

    /// The one that must make way for another, if any must.
    fn least_useful(&self) -> Option<usize> {
        let loses_nothing = |d: &Datagram| d.frames == 0 || d.verdict == Verdict::Plain;
        (self.datagrams.len() == MAX_DATAGRAMS)
            .then(|| self.datagrams.iter().position(loses_nothing).unwrap_or(0))
    }

    fn start(&mut self, layer: Layer, part: Fragment, frame: u64, old: Option<usize>) -> usize {
        self.displaced.extend(old.and_then(|index| self.datagrams.remove(index)));
        let serial = self.next_serial();
        self.datagrams.push_back(Datagram {
            serial,
            ends: layer.ends,
            verdict: Verdict::Awaits(serial),
            frames: 0,
            protocol: layer.protocol,
            identification: part.identification,
            first_frame: frame,
            parts: no_parts(layer.protocol),
            earlier: None,
        });
        self.datagrams.len() - 1
    }
}

impl Datagram {
    /// Whether all that it has are later fragments of a datagram that was whole before.
    pub fn is_only_repeats(&self) -> bool {
        self.earlier.is_some() && self.parts.sections().iter().all(|section| section.start > 0)
    }

    /// Whether the fragment agrees with all that is known of this datagram.
    fn admits(&self, payload: &[u8], part: Fragment, frame: u64) -> bool {
        let start = 8 * usize::from(part.offset);
        let end = start + payload.len();
        let agrees = match &self.earlier {
            Some(earlier) => earlier.get(start..end) == Some(payload),
            None => self.parts.sections().iter().all(|section| {
                let shared = start.max(section.start.into())..end.min(section.end.into());
                (part.more || usize::from(section.end) <= end)
                    && (shared.is_empty()
                        || self.parts.data()[shared.clone()]
                            == payload[shared.start - start..shared.end - start])
            }),
        };
        let within = |last: usize| end == last || (part.more && end < last);
        agrees
            && self.parts.end().map(usize::from).is_none_or(within)
            && frame - self.first_frame < MAX_AGE_FRAMES
    }

    fn add(&mut self, payload: &[u8], part: Fragment) -> Added {
        let before = self.received();
        // A fragment that cannot be added, being too long or misaligned, leaves a gap.
        let added = IpFragOffset::try_new(part.offset)
            .is_ok_and(|offset| self.parts.add(offset, part.more, payload).is_ok());
        if self.parts.is_complete() {
            Added::Whole(std::mem::replace(&mut self.parts, no_parts(self.protocol)).take_bufs().0)
        } else if added && self.received() == before {
            Added::Repeat
        } else {
            Added::Part
        }
    }

    fn received(&self) -> usize {
        self.parts.sections().iter().map(|section| usize::from(section.end - section.start)).sum()
    }
}

fn no_parts(protocol: IpNumber) -> IpDefragBuf {
    IpDefragBuf::new(protocol, Vec::new(), Vec::new())
}
