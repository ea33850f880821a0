//! An endless sequence of SDUs that all differ.

use std::sync::LazyLock;

use ueloop_abi::MAX_SDU_OCTETS;

use super::settings::{HEADER_OCTETS, Settings};
use super::setup;
use super::sizes::Size;
use crate::UeId;

/// An SDU's octets are a slice of the noise, which starts `STRIDE` after that of the one before.
/// The period is a prime, so what a ring held on its last lap does not pass for what it should.
pub const PERIOD: usize = 8191;
pub const STRIDE: usize = 67;

type Noise = [u8; PERIOD + MAX_SDU_OCTETS];

static NOISE: LazyLock<Box<Noise>> = LazyLock::new(|| {
    let mut random = fastrand::Rng::with_seed(38_509);
    Box::new(std::array::from_fn(|_| random.u8(..)))
});

/// What stands in place of an SDU's first octets, in mode B.
pub type Headers = [u8; HEADER_OCTETS];

#[derive(Clone)]
pub struct Sequence {
    /// The sizes and headers, in the order in which they repeat.
    templates: Vec<(usize, Option<Headers>)>,
    is_mixed: bool,
    /// How many SDUs have been taken.
    pub count: u64,
}

impl Sequence {
    pub fn new(settings: &Settings, size: Size) -> Self {
        let (cycle, flows) = (size.cycle(), settings.rqi_flows.unwrap_or(1));
        let flows = (0..flows).cycle().take(cycle.len() * usize::from(flows));
        let template = |(&octets, flow)| {
            (octets, settings.has_headers().then(|| setup::headers(octets, flow)))
        };
        let templates = cycle.iter().cycle().zip(flows).map(template).collect();
        Self { templates, is_mixed: cycle.len() > 1, count: 0 }
    }

    /// The size of the next SDU, and how many in a row, up to `most`, are sure to have it.
    pub fn alike(&self, most: u64) -> (usize, u64) {
        (self.ahead().octets, if self.is_mixed { 1 } else { most })
    }

    /// The SDUs from here on: the noise of each, and its headers. It leaves `count` as it is.
    #[inline(always)]
    pub fn ahead(&self) -> Ahead<'_> {
        let index = (self.count % self.templates.len() as u64) as usize;
        let start = (self.count % PERIOD as u64) as usize * STRIDE % PERIOD;
        let (octets, headers) = &self.templates[index];
        let (templates, noise, headers) = (&self.templates[..], &**NOISE, headers.as_ref());
        Ahead { templates, index, octets: *octets, headers, noise, start }
    }
}

#[derive(Clone)]
pub struct Ahead<'a> {
    templates: &'a [(usize, Option<Headers>)],
    /// The next SDU's template, and what that says.
    index: usize,
    octets: usize,
    headers: Option<&'a Headers>,
    noise: &'a Noise,
    start: usize,
}

impl<'a> Ahead<'a> {
    /// The UE of the next SDU.
    #[inline(always)]
    pub fn ue(&self, ues: &[UeId; PERIOD]) -> UeId {
        ues[self.start]
    }

    /// Whether all SDUs have one size and the same headers.
    #[inline(always)]
    pub fn is_uniform(&self) -> bool {
        self.templates.len() == 1
    }

    /// Like [`take`](Self::take), if they do.
    #[inline(always)]
    pub fn take_uniform(&mut self) -> (&'a [u8], Option<&'a Headers>) {
        let sdu = (&self.noise[self.start..self.start + self.octets], self.headers);
        self.start += STRIDE;
        self.start -= if self.start >= PERIOD { PERIOD } else { 0 };
        sdu
    }

    /// Like [`take`](Self::take), for as long as the SDUs have one size.
    #[inline(always)]
    pub fn take_alike(&mut self) -> (&'a [u8], Option<&'a Headers>) {
        let sdu = self.take_uniform();
        self.index = if self.index + 1 < self.templates.len() { self.index + 1 } else { 0 };
        self.headers = self.templates[self.index].1.as_ref();
        sdu
    }

    #[inline(always)]
    pub fn take(&mut self) -> (&'a [u8], Option<&'a Headers>) {
        if self.is_uniform() {
            return self.take_uniform();
        }
        let sdu = self.take_alike();
        self.octets = self.templates[self.index].0;
        sdu
    }
}
