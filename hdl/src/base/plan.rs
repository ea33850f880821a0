//! Works out, while compiling, which changes make the scheduler run each piece of a block.
//!
//! A block's *sources* are what its `update` reads: its inputs, its registers and the outputs of its
//! parts. Each has a bit in a [`Mask`]. Its *targets* are what `update` assigns, and the *triggers*
//! of a target are the bits of the sources that lead to it.

/// A bit for each source of a block. Beyond 128 they share bits, which only costs time.
pub(crate) type Mask = u128;

/// All bits are set at the start. This one is set only then, for the targets that have no source.
pub(super) const START: Mask = 1;

/// The bit of a block's input.
pub(crate) const fn input(index: usize) -> Mask {
    START << (index + 1)
}

/// What has changed in a part: a bit for each output, and then one for what lies within.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Change(pub(super) u64);

impl Change {
    pub(crate) const NONE: Self = Self(0);
    /// A part with one output needs another clock edge, even if no input changes.
    pub(crate) const WITHIN: Self = Self(2);

    /// For a part with one output.
    #[inline(always)]
    pub(crate) fn visible_if(changed: bool) -> Self {
        Self(changed.into())
    }
}

impl std::ops::BitOr for Change {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A part, as the block above it sees it.
#[derive(Clone, Copy)]
pub(crate) struct Ports {
    /// The inputs of whose changes it wants to be told.
    pub inputs: &'static [&'static str],
    /// Those that it needs within the cycle, and not only at the edge.
    pub followed: Mask,
    /// An output that is not listed has the first bit of a [`Change`].
    pub outputs: &'static [&'static str],
    /// How many bits of a [`Change`] it uses.
    pub changes: u32,
}

impl Ports {
    /// A primitive whose output changes only at the clock edge.
    pub(crate) const CLOCKED: Self = Self { inputs: &[], followed: 0, outputs: &[], changes: 2 };

    /// A primitive whose output follows this one input within the cycle.
    pub(crate) const fn following(name: &'static [&'static str; 1]) -> Self {
        Self { inputs: name, followed: input(0), ..Self::CLOCKED }
    }
}

/// What `#[circuit]` finds in a block's struct.
#[derive(Clone, Copy)]
pub(crate) struct Fields {
    pub inputs: &'static [&'static str],
    pub outputs: &'static [&'static str],
    pub parts: &'static [(&'static str, Ports)],
}

/// A port of the part with this index, or else a port or a wire of the block itself.
type Signal = (Option<usize>, &'static str);

/// What `#[scheduled]` finds of a target.
pub(crate) struct Assigned {
    pub signal: Signal,
    pub sources: &'static [usize],
    /// It is a plain copy of its one source.
    pub is_copy: bool,
    /// It is a register that the block clocks itself.
    pub is_register: bool,
}

/// How a target is driven. A wire has no triggers, and any other has them in one phase.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub at_edge: Mask,
    pub within_cycle: Mask,
    /// Its bit among the block's outputs or sources, or among the inputs of its part.
    pub bit: Mask,
    /// Only its old value can tell whether it changes, and someone wants to know.
    pub is_compared: bool,
}

/// A part's place among the block's sources.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    /// The changes after which it may need a clock edge.
    pub triggers: Mask,
    first_bit: u32,
    bits: Mask,
}

impl Part {
    #[inline(always)]
    pub(crate) fn place(self, change: Change) -> Mask {
        Mask::from(change.0).rotate_left(self.first_bit) & self.bits
    }
}

/// The bits that a block uses.
#[derive(Clone, Copy)]
pub(crate) struct Triggers {
    pub all: Mask,
    /// Those that lead to an output, or to an input that a part follows.
    pub within_cycle: Mask,
    /// The inputs among those.
    pub followed: Mask,
}

pub(crate) struct Plan<const PARTS: usize, const TARGETS: usize> {
    pub parts: [Part; PARTS],
    pub targets: [Target; TARGETS],
    pub triggers: Triggers,
}

/// A `for` over `0..count`, which a `const fn` lacks.
macro_rules! each {
    ($index:ident < $count:expr, $body:block) => {
        let mut $index = 0;
        while $index < $count {
            $body
            $index += 1;
        }
    };
}

impl<const PARTS: usize, const TARGETS: usize> Plan<PARTS, TARGETS> {
    pub(crate) const fn new<const SOURCES: usize>(
        block: Fields,
        part_names: [&str; PARTS],
        sources: [Signal; SOURCES],
        assigned: [Assigned; TARGETS],
    ) -> Self {
        assert!(block.inputs.len() < 64 && block.outputs.len() < 64, "a block has too many ports");
        let inputs = input(block.inputs.len()) - input(0);
        let mut triggers = Triggers { all: START | inputs, within_cycle: 0, followed: 0 };
        let mut parts = [Part { triggers: 0, first_bit: 0, bits: 0 }; PARTS];
        let mut ports = [Ports::CLOCKED; PARTS];
        let mut used = 1 + block.inputs.len() as u32;
        each!(part < PARTS, {
            ports[part] = ports_of(block, part_names[part]);
            let bits = (((1 as Mask) << ports[part].changes) - 1).rotate_left(used);
            parts[part] = Part { triggers: bits, first_bit: used, bits };
            triggers.all |= bits;
            used += ports[part].changes;
        });

        let mut source_bits = [0; SOURCES];
        each!(source < SOURCES, {
            source_bits[source] = match sources[source] {
                (None, name) => input_named(block.inputs, name),
                (Some(part), name) => match bit_named(ports[part].outputs, name) {
                    0 => parts[part].bits & (1 as Mask).rotate_left(parts[part].first_bit),
                    bit => bit.rotate_left(parts[part].first_bit),
                },
            };
        });

        let mut targets = [Target { at_edge: 0, within_cycle: 0, bit: 0, is_compared: true }; _];
        each!(index < TARGETS, {
            let (target, assigned) = (&mut targets[index], &assigned[index]);
            let mut its_triggers = 0;
            each!(source < assigned.sources.len(), {
                its_triggers |= source_bits[assigned.sources[source]];
            });
            if its_triggers == 0 {
                its_triggers = START;
            }
            match assigned.signal {
                (None, name) => {
                    target.bit = bit_named(block.outputs, name);
                    target.within_cycle = if target.bit == 0 { 0 } else { its_triggers };
                }
                (Some(part), _) if assigned.is_register => {
                    (target.bit, target.at_edge) = (parts[part].bits, its_triggers);
                }
                (Some(part), name) => {
                    target.bit = input_named(ports[part].inputs, name);
                    parts[part].triggers |= its_triggers;
                    if target.bit & ports[part].followed == 0 {
                        target.at_edge = its_triggers;
                    } else {
                        target.within_cycle = its_triggers;
                    }
                }
            }
            target.is_compared = target.bit != 0 && !(assigned.is_copy && used <= Mask::BITS);
            triggers.within_cycle |= target.within_cycle;
        });
        triggers.followed = triggers.within_cycle & inputs;
        Self { parts, targets, triggers }
    }
}

const fn ports_of(block: Fields, part: &str) -> Ports {
    each!(index < block.parts.len(), {
        if is_same(block.parts[index].0, part) {
            return block.parts[index].1;
        }
    });
    panic!("`update` names a part that the block lacks")
}

const fn input_named(inputs: &[&str], name: &str) -> Mask {
    bit_named(inputs, name) * input(0)
}

/// The bit of a name by its place in a list, or 0.
const fn bit_named(names: &[&str], name: &str) -> Mask {
    each!(index < names.len(), {
        if is_same(names[index], name) {
            return 1 << index;
        }
    });
    0
}

const fn is_same(one: &str, other: &str) -> bool {
    let (mut one, mut other) = (one.as_bytes(), other.as_bytes());
    while let ([first, rest @ ..], [other_first, other_rest @ ..]) = (one, other) {
        if *first != *other_first {
            return false;
        }
        (one, other) = (rest, other_rest);
    }
    one.is_empty() && other.is_empty()
}
