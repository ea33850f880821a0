//! The register `CONTROL`, as wires.

use crate::base::prelude::*;

/// What the card keeps of [`ueloop_abi::reg::CONTROL`].
#[bundle]
pub(crate) struct Control {
    pub run: bool,
    pub reserved: bool,
    pub wide_tags: bool,
    pub relaxed: bool,
    pub unused: Word<4>,
    pub epoch: Word<8>,
}

#[cfg(test)]
mod tests {
    use ueloop_abi::reg;

    use super::*;

    #[test]
    fn the_bits_lie_as_in_the_abi() {
        let none = Control::default();
        for (value, expected) in [
            (reg::CONTROL_RUN, Control { run: true, ..none }),
            (reg::CONTROL_WIDE_TAGS, Control { wide_tags: true, ..none }),
            (reg::CONTROL_RELAXED, Control { relaxed: true, ..none }),
            (0x81 << reg::CONTROL_EPOCH_SHIFT, Control { epoch: 0x81.into(), ..none }),
        ] {
            assert_eq!(bit_cast::<Control>(value as usize), expected);
        }
    }
}
