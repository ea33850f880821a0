//! A self-test of the loop core, for a board that has no PCIe.
//!
//! ```text
//! player ─┬─▶ octets ─┬─▶ generator ─▶ loop core ─▶ checker ─▶ passed, failed
//!         │           └─────────────────────────────▶ ▲
//!         └─▶ registers, ticks, and the figures to expect
//! ```
//!
//! It plays a [`Script`] over and over. The generator writes a batch an octet a cycle and then
//! posts all of it, so that the core works at full rate. Every step takes a fixed time: a core that
//! hangs fails a check, and cannot hang the test.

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
use crate::stream::RegisterWrite;

/// Enough to show precedence. All 16 session addresses are too dense to route on an ECP5.
const FILTERS: usize = 2;

constants! {
    RESET = Action::Reset;
    WRITE = Action::Write;
    TICK = Action::Tick;
    PROBE = Action::Probe;
    COUNTERS = ueloop_abi::reg::COUNTERS;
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
    write: Reg<RegisterWrite>,
    tick: Reg<bool>,
    probing: Reg<bool>,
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
        dff_setup!(self, clock, core_reset, write, tick, probing, laps, has_lapped, has_failed);
        clock!(self, clock, player, octets, generator, core, checks);
        self.passed.next = self.has_lapped.q.val() && !self.has_failed.q.val();
        self.failed.next = self.has_failed.q.val();
        self.heartbeat.next = self.laps.q.val().get_bit(k::HEARTBEAT);

        self.player.reset.next = self.reset.val();
        self.core_reset.d.next = self.player.cue.val().action == k::RESET;
        self.tick.d.next = self.player.cue.val().action == k::TICK;
        self.probing.d.next = self.player.cue.val().action == k::PROBE;
        self.write.d.next.valid = self.player.cue.val().action == k::WRITE;
        self.write.d.next.address = bit_cast::<RegisterAddress>(self.player.cue.val().address);
        self.write.d.next.data = self.player.cue.val().data;
        self.octets.cue.next = self.player.cue.val();

        self.generator.reset.next = self.core_reset.q.val();
        self.generator.octet.next = self.octets.octet.val();
        self.generator.post.next = self.player.cue.val().action == k::POST;
        self.generator.inject_fault.next = self.inject_fault.val();

        self.core.reset.next = self.core_reset.q.val();
        self.core.register.next = self.write.q.val();
        self.core.pause.next = false;
        self.core.tick.next = bit_cast::<Ticks>(self.tick.q.val());
        self.core.downlink.next = self.generator.downlink.val();
        self.core.filled.next = self.generator.filled.val();
        self.core.freed.next = self.checks.freed.val();
        self.core.read.next = true;
        self.core.read_line.next = self.checks.freed.val().line();
        self.core.reading.next = self.probing.q.val();
        self.core.read_address.next =
            (bit_cast::<RegisterAddress>(bit_cast::<CounterIndex>(self.write.q.val().address))
                << REGISTER_SHIFT)
                | k::COUNTERS;

        self.checks.reset.next = self.core_reset.q.val();
        self.checks.cue.next = self.player.cue.val();
        self.checks.octet.next = self.octets.octet.val();
        self.checks.uplink.next = self.core.uplink.val();
        self.checks.counter.next = self.core.read_data.val();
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
