//! Wiring that turns octets in memory order into one big-endian number.

use rust_hdl_core::prelude::Verilog;

use super::prelude::*;

/// Reverses 72 octets. `hdl_gen` could say that only as 72 wide shifts, which simulate slowly.
#[circuit]
pub(crate) struct ReverseOctets {
    pub forwards: Input<Word<576>>,
    pub backwards: Output<Word<576>>,
}

impl Logic for ReverseOctets {
    fn update(&mut self) {
        let forwards = self.forwards.val();
        let limbs: [u64; 9] = std::array::from_fn(|limb| forwards.limbs()[8 - limb].swap_bytes());
        self.backwards.next = Word::from_limbs(&limbs);
    }

    fn connect(&mut self) {
        self.backwards.connect();
    }

    fn hdl(&self) -> Verilog {
        let octets: Vec<_> = (0..72).map(|octet| format!("forwards[{} +: 8]", 8 * octet)).collect();
        let rows: Vec<_> = octets.chunks(4).map(|row| row.join(", ")).collect();
        Verilog::Custom(format!("always @(*) backwards = {{\n    {}\n}};", rows.join(",\n    ")))
    }
}
