//! Wiring that turns octets in memory order into one big-endian number.

use rust_hdl_core::prelude::Verilog;

use super::prelude::*;

/// Reverses 72 octets. `hdl_gen` could say that only as 72 wide shifts, which simulate slowly.
#[derive(LogicBlock, Default)]
pub(crate) struct ReverseOctets {
    pub forwards: Input<WindowOctets>,
    pub backwards: Output<WindowOctets>,
    _has_moved: bool,
}

#[inline(always)]
fn reversed(forwards: WindowOctets) -> WindowOctets {
    let limbs: [u64; LANES + 1] =
        std::array::from_fn(|limb| forwards.limbs()[LANES - limb].swap_bytes());
    Word::from_limbs(&limbs)
}

impl Schedule for ReverseOctets {
    const PORTS: Ports = Ports::following(&["forwards"]);

    #[inline(always)]
    fn wake(&mut self, _input: Mask) {
        self._has_moved = true;
    }

    #[inline(always)]
    fn settle(&mut self) -> Change {
        let has_moved = std::mem::take(&mut self._has_moved);
        if has_moved {
            self.backwards.next = reversed(self.forwards.next);
        }
        Change::visible_if(has_moved)
    }

    fn describe(&self, path: &str, comments: &mut Comments) {
        comments
            .insert(path.to_owned(), "Turns octets in memory order into one big-endian number.");
    }
}

impl Logic for ReverseOctets {
    fn update(&mut self) {
        self.backwards.next = reversed(self.forwards.val());
    }

    fn connect(&mut self) {
        self.backwards.connect();
    }

    fn hdl(&self) -> Verilog {
        let octets: Vec<_> =
            (0..WINDOW_OCTETS).map(|octet| format!("forwards[{} +: 8]", 8 * octet)).collect();
        let rows: Vec<_> = octets.chunks(4).map(|row| row.join(", ")).collect();
        Verilog::Custom(format!("always @(*) backwards = {{\n    {}\n}};", rows.join(",\n    ")))
    }
}
