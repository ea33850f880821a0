//! Writes the steps of a round, and keeps them within what is the same on every card.

use fastrand::Rng;
use ueloop_tmc::hex::Hex;

use crate::MAX_SDU_OCTETS;

/// A generous guess at how long a slow card takes over a step, and over a thousand octets.
const STEP_US: usize = 40;
const KILO_OCTET_US: usize = 2;
/// A timed round starts afresh from a tick before a card can have been busy for this long.
const BUSY_LIMIT_US: usize = 600;

pub(super) struct Script {
    pub rng: Rng,
    pub lines: Vec<String>,
    /// Ticks matter, so a card must not be busy across one that the model does not see.
    pub timed: bool,
    /// Mode B may be holding, so all of the round's traffic must fit in the ring.
    pub holding: bool,
    /// The card has a bitstream of ABI 1. It knows no prefixes, holds by the session that an SDU
    /// came in and only in mode B, and lets SDUs go after an expiry in CDMA2000.
    pub is_for_abi_1: bool,
    /// The most that an SDU can grow to.
    pub scaled_to: usize,
    /// How many scripts share the card, and so its ring and its time.
    sharers: usize,
    ring: usize,
    burst: usize,
    waiting_octets: usize,
    busy_us: usize,
    paused: bool,
}

impl Script {
    pub fn new(rng: Rng, ring: usize, burst: usize, is_for_abi_1: bool) -> Self {
        Self {
            rng,
            lines: Vec::new(),
            timed: false,
            holding: false,
            is_for_abi_1,
            scaled_to: 0,
            sharers: 1,
            ring,
            burst,
            waiting_octets: 0,
            busy_us: 0,
            paused: false,
        }
    }

    pub fn one_of(self, sharers: usize) -> Self {
        Self { sharers, ring: self.ring / sharers, ..self }
    }

    pub fn one_in(&mut self, chances: u8) -> bool {
        self.rng.u8(..chances) == 0
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    pub fn start_timing(&mut self) {
        self.timed = true;
        self.tick();
    }

    fn tick(&mut self) {
        self.lines.push("wait tick".into());
        self.busy_us = 0;
    }

    fn spend(&mut self, busy_us: usize) {
        if self.timed && self.busy_us + busy_us > BUSY_LIMIT_US / self.sharers {
            self.tick();
        }
        self.busy_us += busy_us;
    }

    pub fn step(&mut self, line: impl Into<String>) {
        self.spend(STEP_US);
        self.lines.push(line.into());
    }

    /// SDUs posted between this and [`resume`](Self::resume) follow each other with no gap.
    pub fn pause(&mut self) {
        self.lines.push("uplink pause".into());
        self.paused = true;
    }

    pub fn resume(&mut self) {
        self.step("uplink resume");
        self.paused = false;
        if !self.holding {
            self.waiting_octets = 0;
        }
    }

    /// A size of any magnitude, often at the edge of a word or a line.
    pub fn size(&mut self, most: usize) -> usize {
        let size = match self.rng.u8(..16) {
            0 => self.rng.usize(1..=most),
            1 => self.pick(&[1, 2, 1519, 1520, 1521, most - 1, most]),
            2..=4 => 8 * self.rng.usize(1..40) + self.rng.usize(..3) - 1,
            5..=6 => self.rng.usize(1..=1520),
            7..=9 => self.rng.usize(1..=16),
            _ => self.rng.usize(1..=200),
        };
        size.min(most)
    }

    pub fn send_noise(&mut self, source: &str) {
        let mut sdu = vec![0; self.size(MAX_SDU_OCTETS)];
        self.rng.fill(&mut sdu);
        self.send(source, &sdu);
    }

    pub fn send(&mut self, source: &str, sdu: &[u8]) {
        let (room, work) = (sdu.len() + 32, sdu.len().max(self.scaled_to) + 64);
        let mut count = match self.rng.u8(..8) {
            0 => self.rng.usize(1..=(self.burst * 128 / work).max(1)),
            1 | 2 => self.rng.usize(1..=4),
            _ => 1,
        };
        if self.timed {
            count = count.min(2);
        }
        if self.paused || self.holding {
            // Cards differ a little in how much their ring holds, so it is never quite filled.
            count = count.min((self.ring * 3 / 4).saturating_sub(self.waiting_octets) / room);
            self.waiting_octets += count * room;
        }
        if self.timed && self.holding {
            // It all leaves at once when the delay ends.
            count *= usize::from(self.waiting_octets < 40_000 / self.sharers);
        }
        if count > 0 {
            self.spend(count * work * KILO_OCTET_US / 1000 + if self.paused { 1 } else { STEP_US });
            self.lines.push(format!("dl {source} hex={} count={count}", Hex(sdu)));
        }
    }

    /// Traffic from somewhere that the loop is unlikely to cover.
    pub fn send_stray(&mut self) {
        let sources = [
            "drb=29",
            "drb=30 rat=lte",
            "esm",
            "sms",
            "multicast=9",
            "pscch",
            "stch=1",
            "discovery=1",
        ];
        let source = self.pick(&sources);
        self.send_noise(source);
    }

    /// A few runs of traffic from `send`, with `change` now and then in their midst.
    pub fn traffic<S>(
        &mut self,
        state: &mut S,
        send: fn(&mut S, &mut Self),
        change: fn(&mut S, &mut Self),
    ) {
        for _ in 0..self.rng.u8(2..6) {
            let together = !self.one_in(4);
            if together {
                self.pause();
            }
            for _ in 0..self.rng.u8(1..if together { 50 } else { 6 }) {
                match self.rng.u8(..50) {
                    0 => change(state, self),
                    1 => self.step("wait 3us"),
                    2 | 3 => self.send_stray(),
                    _ => send(state, self),
                }
            }
            if together {
                self.resume();
            }
            if self.rng.bool() {
                change(state, self);
            }
        }
    }
}
