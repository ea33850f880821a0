//! A self-test of the loop core, for a board that has no PCIe.
//!
//! ```text
//! player ─┬─▶ octets ─┬─▶ generator ─▶ loop core ─▶ checker ─▶ passed, failed
//!         │           └─────────────────────────────▶ ▲
//!         └─▶ ticks, and the figures to expect
//! ```
//!
//! It plays a [`Script`] over and over. The generator writes a batch an octet a cycle and then
//! posts all of it, so that the core works at full rate. Every step takes a fixed time: a core that
//! hangs fails a check, and cannot hang the test. The script also plays the driver: it expects the
//! SDUs that the core parks, and replays them when the core has released them.

mod checker;
mod generator;
mod lap;
mod octets;
mod player;
mod script;
#[cfg(test)]
mod tests;

use rust_hdl_core::prelude::Block;

use self::checker::Checker;
use self::generator::Generator;
use self::octets::Octets;
use self::player::Player;
use self::script::{Action, Script};
use crate::base::prelude::*;
use crate::loopback::LoopCore;

/// Enough to show precedence. All 16 session addresses are too dense to route on an ECP5.
const FILTERS: usize = 2;

constants! {
    RESET = Action::Reset;
    TICK = Action::Tick;
    POST = Action::Post;
    FINISH = Action::Finish;
    HEARTBEAT = Laps::BITS - 1;
}

type Laps = Word<8>;

/// The loop core under a generator and a checker, which play one script over and over.
#[circuit]
pub(crate) struct SelfTest {
    pub clock: Input<Clock>,
    /// Forgets the verdict and starts again. It must last 8 cycles.
    pub reset: Input<bool>,
    /// Flips a bit of each octet on its way into the core, to show that the test can fail.
    pub inject_fault: Input<bool>,
    /// A whole lap has passed, and nothing has failed since.
    pub passed: Output<bool>,
    /// A check has failed. It stays so until `reset`.
    pub failed: Output<bool>,
    /// Changes every 128 laps.
    pub heartbeat: Output<bool>,
    player: Player,
    octets: Octets,
    generator: Generator,
    core: LoopCore,
    checks: Checker,
    core_reset: Reg<bool>,
    tick: Reg<bool>,
    laps: Reg<Laps>,
    has_lapped: Reg<bool>,
    has_failed: Reg<bool>,
    k: k::Declared,
}

impl SelfTest {
    pub(crate) fn new() -> Box<Self> {
        Self::playing(&lap::script())
    }

    fn playing(script: &Script) -> Box<Self> {
        let mut test = Box::new(Self {
            player: Player::new(&script.steps),
            octets: Octets::new(&script.pool),
            core: LoopCore::new(FILTERS, 1),
            checks: Checker::new(),
            ..Self::default()
        });
        test.connect_all();
        test
    }
}

#[scheduled]
impl Logic for SelfTest {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, core_reset, tick, laps, has_lapped, has_failed);
        clock!(self, clock, player, octets, generator, core, checks);
        self.passed.next = self.has_lapped.q.val() && !self.has_failed.q.val();
        self.failed.next = self.has_failed.q.val();
        self.heartbeat.next = self.laps.q.val().get_bit(k::HEARTBEAT);

        self.player.reset.next = self.reset.val();
        self.core_reset.d.next = self.player.cue.val().action == k::RESET;
        self.tick.d.next = self.player.cue.val().action == k::TICK;
        self.octets.cue.next = self.player.cue.val();

        self.generator.reset.next = self.core_reset.q.val();
        self.generator.octet.next = self.octets.octet.val();
        self.generator.post.next = self.player.cue.val().action == k::POST;
        self.generator.inject_fault.next = self.inject_fault.val();

        self.core.reset.next = self.core_reset.q.val();
        self.core.tick.next = bit_cast::<Ticks>(self.tick.q.val());
        self.core.downlink.next = self.generator.downlink.val();
        self.core.filled.next = self.generator.filled.val();
        self.core.freed.next = self.checks.freed.val();
        self.core.read.next = true;
        self.core.read_line.next = self.checks.freed.val().line();

        self.checks.reset.next = self.core_reset.q.val();
        self.checks.cue.next = self.player.cue.val();
        self.checks.octet.next = self.octets.octet.val();
        self.checks.uplink.next = self.core.uplink.val();
        self.checks.tallies.next = self.core.tallies.val();
        self.checks.progress.next.produced = self.core.produced.val();
        self.checks.progress.next.done = self.core.done.val();
        self.checks.progress.next.fault = self.core.fault.val();

        if self.checks.wrong.val() {
            self.has_failed.d.next = true;
        }
        if self.player.cue.val().action == k::FINISH {
            self.has_lapped.d.next = true;
            self.laps.d.next = self.laps.q.val() + 1;
        }
        if self.reset.val() {
            self.has_lapped.d.next = false;
            self.has_failed.d.next = false;
        }
    }
}
