//! Posts SDUs that all differ, and checks every octet that returns.

use std::sync::LazyLock;

use ueloop::{Error, Event, EventKind, Ue};
use ueloop_abi::{MAX_SDU_OCTETS, record_octets};

use super::setup::{self, Closed};
use super::sizes::Size;

/// An SDU's octets are a slice of the noise, which starts `STRIDE` after that of the one before.
/// The period is a prime, so what a ring held on its last lap does not pass for what it should.
const PERIOD: usize = 8191;
const STRIDE: usize = 67;

static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut random = fastrand::Rng::with_seed(38_509);
    std::iter::repeat_with(|| random.u8(..)).take(PERIOD + MAX_SDU_OCTETS).collect()
});

/// What the loop returns for an SDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returned {
    Same,
    Scaled(usize),
    Nothing,
}

impl Returned {
    pub fn octets(self, downlink: usize) -> usize {
        match self {
            Self::Same => downlink,
            Self::Scaled(octets) => octets,
            Self::Nothing => 0,
        }
    }
}

/// The sizes of a run in both directions.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub size: Size,
    pub returned: Returned,
}

impl Shape {
    /// The mean SDU size in the busier direction.
    pub fn mean_octets(&self) -> f64 {
        let cycle = self.size.cycle();
        let downlink: usize = cycle.iter().sum();
        let uplink: usize = cycle.iter().map(|&size| self.returned.octets(size)).sum();
        downlink.max(uplink) as f64 / cycle.len() as f64
    }

    pub fn gbps(&self, sdus_per_second: f64) -> f64 {
        sdus_per_second * self.mean_octets() * 8e-9
    }

    /// The ring octets of the first `sdus` SDUs, each in its busier direction.
    pub fn ring_octets(&self, sdus: u64) -> u64 {
        let cycle = self.size.cycle();
        let octets = |sizes: &[usize]| -> u64 {
            let larger = |&size: &usize| record_octets(size.max(self.returned.octets(size))) as u64;
            sizes.iter().map(larger).sum()
        };
        let (laps, rest) = (sdus / cycle.len() as u64, sdus % cycle.len() as u64);
        laps * octets(cycle) + octets(&cycle[..rest as usize])
    }

    pub fn mean_ring_octets(&self) -> f64 {
        let lap = self.size.cycle().len() as u64;
        self.ring_octets(lap) as f64 / lap as f64
    }
}

/// An SDU's size, and the headers that replace its first octets.
struct Template {
    octets: usize,
    headers: Vec<u8>,
}

/// A place in the endless sequence of SDUs.
#[derive(Default)]
struct Cursor {
    count: u64,
    template: usize,
    noise: usize,
}

impl Cursor {
    /// The SDU here, as its headers and the rest.
    #[inline]
    fn sdu<'a>(&self, templates: &'a [Template], noise: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        let Template { octets, headers } = &templates[self.template];
        (headers, &noise[self.noise..][..octets - headers.len()])
    }

    #[inline]
    fn advance(&mut self, templates: usize) {
        self.count += 1;
        self.template = if self.template + 1 == templates { 0 } else { self.template + 1 };
        self.noise += STRIDE;
        self.noise -= if self.noise >= PERIOD { PERIOD } else { 0 };
    }
}

pub struct Traffic {
    pub shape: Shape,
    closed: Closed,
    templates: Vec<Template>,
    sent: Cursor,
    checked: Cursor,
    wrong: u64,
    /// The UE's counted and dropped SDUs before this traffic.
    before: (u64, u64),
}

impl Traffic {
    pub fn new(ue: &Ue, closed: Closed, shape: Shape, with_headers: bool) -> Self {
        let headers = |octets| if with_headers { setup::headers(octets) } else { Vec::new() };
        let template = |&octets| Template { octets, headers: headers(octets) };
        let templates = shape.size.cycle().iter().map(template).collect();
        let (sent, checked, account) = (Cursor::default(), Cursor::default(), ue.account());
        let before = (account.counted, account.dropped);
        Self { shape, closed, templates, sent, checked, wrong: 0, before }
    }

    pub fn posted(&self) -> u64 {
        self.sent.count
    }

    /// Posts one batch of this many SDUs, or of as many as fit.
    pub fn post(&mut self, ue: &mut Ue, sdus: u64) -> Result<(), Error> {
        let (mut batch, noise) = (ue.batch(self.closed.source)?, &NOISE[..]);
        for _ in 0..sdus {
            let (headers, rest) = self.sent.sdu(&self.templates, noise);
            let Some(place) = batch.reserve(headers.len() + rest.len())? else { break };
            if !headers.is_empty() {
                place[..headers.len()].copy_from_slice(headers);
            }
            place[headers.len()..].copy_from_slice(rest);
            self.sent.advance(self.templates.len());
        }
        batch.post()
    }

    /// Checks what has returned, and says how many SDUs the card has dealt with so far.
    pub fn reap(&mut self, ue: &mut Ue) -> Result<u64, Error> {
        let noise = &NOISE[..];
        ue.poll(|event| self.check(event, noise))?;
        let (counted, dropped) = self.not_returned(ue);
        Ok(self.checked.count + counted + dropped)
    }

    /// Waits for all that is on its way.
    pub fn drain(&mut self, ue: &mut Ue) -> Result<(), Error> {
        ue.drain(|event| self.check(event, &NOISE)).map(drop)
    }

    /// After a drain: how many SDUs came back wrong, are missing, or are too many.
    pub fn errors(&self, ue: &Ue) -> u64 {
        let (returned, counted) = (self.checked.count, self.not_returned(ue).0);
        self.wrong
            + match self.shape.returned {
                Returned::Nothing => self.posted().abs_diff(counted),
                _ => self.posted().abs_diff(returned),
            }
    }

    fn not_returned(&self, ue: &Ue) -> (u64, u64) {
        let account = ue.account();
        (account.counted - self.before.0, account.dropped - self.before.1)
    }

    #[inline]
    fn check(&mut self, event: &Event, noise: &[u8]) {
        let EventKind::Uplink { sdu, route, .. } = &event.kind else { return };
        let sent = self.checked.sdu(&self.templates, noise);
        let right = Some(*route) == self.closed.route && is_return(sdu, sent, self.shape.returned);
        self.wrong += u64::from(!right);
        self.checked.advance(self.templates.len());
    }
}

#[inline]
fn is_return(sdu: &[u8], (headers, rest): (&[u8], &[u8]), returned: Returned) -> bool {
    match returned {
        Returned::Same if headers.is_empty() => sdu == rest,
        Returned::Same => sdu.strip_prefix(headers) == Some(rest),
        Returned::Scaled(octets) => {
            // It starts as the downlink did, and from there on repeats itself (TS 36.509 5.4.3).
            let first = rest.len().min(octets);
            sdu.len() == octets
                && sdu[..first] == rest[..first]
                && sdu[first..] == sdu[..octets - first]
        }
        Returned::Nothing => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_wrong_octet_or_length_is_noticed() {
        let (none, sent) = (&[][..], &[1, 2, 3][..]);
        for (headers, returned, right) in [
            (none, Returned::Same, &[1, 2, 3][..]),
            (&[8, 9], Returned::Same, &[8, 9, 1, 2, 3]),
            (none, Returned::Scaled(2), &[1, 2]),
            (none, Returned::Scaled(8), &[1, 2, 3, 1, 2, 3, 1, 2]),
        ] {
            let accepts = |sdu: &[u8]| is_return(sdu, (headers, sent), returned);
            assert!(accepts(right));
            assert!(!accepts(&right[..right.len() - 1]) && !accepts(&[right, &[3]].concat()));
            for index in 0..right.len() {
                let mut wrong = right.to_vec();
                wrong[index] ^= 0x10;
                assert!(!accepts(&wrong), "{wrong:?}");
            }
        }
    }
}
