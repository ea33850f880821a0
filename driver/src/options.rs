//! How a card is opened.

use std::time::Duration;

use ueloop_abi::{
    DEFAULT_READ_BUDGET_KIB, MAX_READ_BUDGET_KIB, MAX_RING_OCTETS, MAX_SDU_OCTETS, MIN_RING_OCTETS,
    record_octets,
};

use crate::Error;

/// The size of the downlink ring unless it is set.
pub const DEFAULT_DOWNLINK_RING_OCTETS: usize = 64 << 20;
/// The size of the uplink ring unless it is set.
pub const DEFAULT_UPLINK_RING_OCTETS: usize = 4 << 20;

/// How a thread waits for the card.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Waiting {
    /// Spin: the lowest latency, for a whole core. The default on a simulated card.
    Poll,
    /// Spin for 50 µs, then sleep until the card interrupts. The default on a real card.
    Interrupt,
}

/// The settings of a card. The defaults suit a real card at line rate.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) downlink_ring: usize,
    pub(crate) uplink_ring: usize,
    pub(crate) backlog: usize,
    pub(crate) waiting: Option<Waiting>,
    pub(crate) holdoff: Duration,
    pub(crate) timeout: Option<Duration>,
    pub(crate) read_budget_kib: u32,
    pub(crate) relaxed_ordering: bool,
    hold_share: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            downlink_ring: DEFAULT_DOWNLINK_RING_OCTETS,
            uplink_ring: DEFAULT_UPLINK_RING_OCTETS,
            backlog: 256 << 20,
            waiting: None,
            holdoff: Duration::from_micros(20),
            timeout: None,
            read_budget_kib: DEFAULT_READ_BUDGET_KIB,
            relaxed_ordering: false,
            hold_share: None,
        }
    }
}

impl Options {
    /// The size of the downlink ring, which is also how much mode B can hold: 64 MiB unless set.
    pub fn downlink_ring(self, octets: usize) -> Self {
        Self { downlink_ring: octets, ..self }
    }

    /// The size of the uplink ring: 4 MiB unless set.
    pub fn uplink_ring(self, octets: usize) -> Self {
        Self { uplink_ring: octets, ..self }
    }

    /// How much unread uplink a control step may move to ordinary memory: 256 MiB unless set.
    ///
    /// While more than half of this waits, the downlink ring counts as full.
    pub fn backlog(self, octets: usize) -> Self {
        Self { backlog: octets, ..self }
    }

    /// How threads wait for the card.
    pub fn waiting(self, waiting: Waiting) -> Self {
        Self { waiting: Some(waiting), ..self }
    }

    /// The least time between two interrupts: 20 µs unless set, and at most 67 ms.
    pub fn interrupt_holdoff(self, holdoff: Duration) -> Self {
        Self { holdoff, ..self }
    }

    /// How long the card may have work and not get on with it.
    ///
    /// Unless set it is 5 s, or 250 ms of simulated time. Below the card's own read timeout of
    /// 100 ms, a lost completion shows as [`Error::Timeout`] and not as its fault.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// How many KiB the card may have in reads in flight: 16 unless set, and 1 to 32.
    ///
    /// A host that takes more than 1 µs to answer a read needs more than 16 for the full rate.
    /// Above 16, the hard IP's completion buffer overflows if the hard IP falls behind the link.
    pub fn read_budget_kib(self, kib: u32) -> Self {
        Self { read_budget_kib: kib, ..self }
    }

    /// Lets the host reorder the card's reads and uplink writes: off unless set.
    ///
    /// Some hosts are faster with it, and some slower. It has no effect while the host has it
    /// disabled in the card's Device Control register.
    pub fn relaxed_ordering(self, relaxed: bool) -> Self {
        Self { relaxed_ordering: relaxed, ..self }
    }

    /// How many octets mode B may hold for one UE: all that it can hold, unless set.
    ///
    /// An SDU takes its size rounded up to 8, and 8 more. The share must fit the largest.
    pub fn hold_share(self, octets: usize) -> Self {
        Self { hold_share: Some(octets), ..self }
    }

    /// The memory that the rings and the command buffer pin, in octets.
    pub(crate) fn ring_octets(&self) -> u64 {
        let rings = (self.downlink_ring as u64).saturating_add(self.uplink_ring as u64);
        rings.saturating_add(ueloop_abi::v2::COMMAND_BUFFER_OCTETS as u64)
    }
}

/// For the crate `ueloop`.
#[doc(hidden)]
impl Options {
    /// The size of the downlink ring. The software model of `ueloop` holds as much.
    pub fn downlink_ring_octets(&self) -> usize {
        self.downlink_ring
    }

    /// The read budget in KiB. The bring-up test of `ueloop` advises on it.
    pub fn read_budget(&self) -> u32 {
        self.read_budget_kib
    }

    /// How many octets mode B may hold for one UE.
    pub fn hold_share_octets(&self) -> usize {
        self.hold_share.unwrap_or(self.downlink_ring).min(self.downlink_ring)
    }

    /// Refuses settings that no card can have. The software model of `ueloop` asks too.
    pub fn check(&self) -> Result<(), Error> {
        for octets in [self.downlink_ring, self.uplink_ring] {
            if !octets.is_power_of_two() || !(MIN_RING_OCTETS..=MAX_RING_OCTETS).contains(&octets) {
                return Err(Error::RingSize(octets));
            }
        }
        if !(1..=MAX_READ_BUDGET_KIB).contains(&self.read_budget_kib) {
            return Err(Error::ReadBudget(self.read_budget_kib));
        }
        if self.hold_share_octets() < record_octets(MAX_SDU_OCTETS) {
            return Err(Error::HoldShare(self.hold_share_octets()));
        }
        Ok(())
    }
}
