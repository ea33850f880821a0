//! The flip-flop.

use rust_hdl_core::prelude::Verilog;

use super::prelude::*;

/// What a register gives as its Verilog. The export knows it by this, and writes it out in place.
pub(crate) const REGISTER: &str = "// A register.";
pub(crate) const KEPT_REGISTER: &str = "// A kept register.";

/// Takes `d` on each rising edge. A block resets those of its registers that need it, last in its
/// `update`; a pipeline needs none, because reset lasts long enough to flush it.
#[derive(LogicBlock, Default)]
pub(crate) struct Reg<T: Synth, const KEPT: bool = false> {
    pub clock: Input<Clock>,
    pub d: Input<T>,
    pub q: Output<T>,
}

impl<T: Synth, const KEPT: bool> Logic for Reg<T, KEPT> {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.q.next = self.d.val();
        }
    }

    fn connect(&mut self) {
        self.q.connect();
    }

    fn hdl(&self) -> Verilog {
        Verilog::Custom(if KEPT { KEPT_REGISTER } else { REGISTER }.into())
    }
}

impl<T: Synth, const KEPT: bool> Schedule for Reg<T, KEPT> {
    const PORTS: Ports = Ports { changes: 1, ..Ports::CLOCKED };

    /// Only for one in an array. A block clocks its other registers itself.
    #[inline(always)]
    fn edge(&mut self) -> Change {
        Change::visible_if(self.q.set(self.d.next))
    }
}

/// Clocks registers, and has them keep their values unless assigned. `hdl_gen` knows it by name.
macro_rules! dff_setup {
    ($block:ident, $clock:ident, $($register:ident),+) => {
        $($block.$register.clock.next = $block.$clock.val();)+
        $($block.$register.d.next = $block.$register.q.val();)+
    };
}

pub(crate) use dff_setup;
