//! What the test benches of single blocks share.

use crate::base::prelude::*;
use crate::base::schedule::{apply_inputs, clock_cycle};

/// Any block, with its inputs driven by a test.
pub(crate) trait Bench: Schedule + Sized {
    fn run(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| clock_cycle(self));
    }

    /// Lets the outputs follow the inputs, with no clock edge.
    fn look(&mut self) -> &Self {
        apply_inputs(self);
        self
    }

    /// Runs until `holds`, for at most `cycles`, and says how many cycles that took.
    fn until(&mut self, cycles: usize, holds: impl Fn(&Self) -> bool) -> Option<usize> {
        (0..=cycles).find(|_| {
            let found = holds(self.look());
            self.run(usize::from(!found));
            found
        })
    }
}

impl<B: Schedule> Bench for B {}

/// Writes a register through this port of a block, which takes a cycle.
macro_rules! write_register {
    ($block:ident.$port:ident, $address:expr, $value:expr) => {{
        let (address, data): (u32, u32) = ($address, $value);
        $block.$port.next = crate::stream::RegisterWrite {
            valid: true,
            address: address.into(),
            data: data.into(),
        };
        $block.run(1);
        $block.$port.next.valid = false;
    }};
}

/// Raises an input of a block for one cycle.
macro_rules! pulse {
    ($block:ident.$port:ident) => {{
        $block.$port.next = true;
        $block.run(1);
        $block.$port.next = false;
    }};
}

/// Gives an input a value for one cycle, and counts the cycles until an output shows it.
macro_rules! latency {
    ($block:ident.$input:ident = $value:expr => $output:ident.$($shows:tt)+) => {{
        use crate::bench::Bench;
        assert!(!$block.look().$output.val().$($shows)+);
        $block.$input.next = $value;
        $block.run(1);
        $block.$input.next = Default::default();
        let cycles = $block.until(100, |block| block.$output.val().$($shows)+).unwrap();
        $block.run(1);
        1 + cycles
    }};
}

pub(crate) use {latency, pulse, write_register};

/// A vector from its dwords, lowest first. Missing ones are zero.
pub(crate) fn from_dwords<const N: usize>(dwords: &[u32]) -> Word<N>
where
    Width<N>: Storage,
{
    let mut limbs = vec![0_u64; dwords.len().div_ceil(2)];
    bytemuck::cast_slice_mut(&mut limbs)[..dwords.len()].copy_from_slice(dwords);
    Word::from_limbs(&limbs)
}

pub(crate) fn to_dwords(line: Line) -> [u32; 16] {
    std::array::from_fn(|index| bytemuck::cast_slice(line.limbs())[index])
}

/// A line that differs from that of any other number in every dword.
pub(crate) fn numbered_line(number: usize) -> Line {
    from_dwords(&std::array::from_fn::<_, 16, _>(|dword| (number << 8 | dword) as u32 + 1))
}
