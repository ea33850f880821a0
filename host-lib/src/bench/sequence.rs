//! An endless sequence of SDUs that all differ.

use std::sync::LazyLock;

use ueloop_abi::MAX_SDU_OCTETS;

use super::settings::{HEADER_OCTETS, Mode, Settings};
use super::setup;
use super::sizes::Size;

/// An SDU's octets are a slice of the noise, which starts `STRIDE` after that of the one before.
/// The period is a prime, so what a ring held on its last lap does not pass for what it should.
const PERIOD: usize = 8191;
const STRIDE: usize = 67;

static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut random = fastrand::Rng::with_seed(38_509);
    std::iter::repeat_with(|| random.u8(..)).take(PERIOD + MAX_SDU_OCTETS).collect()
});

/// What stands in place of an SDU's first octets, in mode B.
pub type Headers = Option<[u8; HEADER_OCTETS]>;

#[derive(Clone)]
pub struct Sequence {
    /// The sizes and headers, in the order in which they repeat.
    templates: Vec<(usize, Headers)>,
    /// How many SDUs have been taken.
    pub count: u64,
}

impl Sequence {
    pub fn new(settings: &Settings, size: Size) -> Self {
        let (cycle, flows) = (size.cycle(), settings.rqi_flows.unwrap_or(1));
        let flows = (0..flows).cycle().take(cycle.len() * usize::from(flows));
        let template = |(&octets, flow)| {
            (octets, (settings.mode == Mode::B).then(|| setup::headers(octets, flow)))
        };
        Self { templates: cycle.iter().cycle().zip(flows).map(template).collect(), count: 0 }
    }

    /// The SDUs from here on: the noise of each, and its headers. It leaves `count` as it is.
    #[inline(always)]
    pub fn ahead(&self) -> Ahead<'_> {
        let template = (self.count % self.templates.len() as u64) as usize;
        let start = (self.count % PERIOD as u64) as usize * STRIDE % PERIOD;
        Ahead { templates: &self.templates, noise: &NOISE, template, start }
    }
}

pub struct Ahead<'a> {
    templates: &'a [(usize, Headers)],
    noise: &'a [u8],
    template: usize,
    start: usize,
}

impl<'a> Ahead<'a> {
    #[inline(always)]
    pub fn take(&mut self) -> (&'a [u8], &'a Headers) {
        let (octets, headers) = &self.templates[self.template];
        let noise = &self.noise[self.start..self.start + octets];
        self.template =
            if self.template + 1 == self.templates.len() { 0 } else { self.template + 1 };
        self.start += STRIDE;
        self.start -= if self.start >= PERIOD { PERIOD } else { 0 };
        (noise, headers)
    }
}
