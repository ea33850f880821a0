//! Clocks a design by running only those statements of each `update` whose sources have changed.
//!
//! RustHDL's `simulate` runs every `update` of the design in each of some 30 passes a cycle. Here a
//! cycle is one walk of the blocks. On the way down, each block clocks its registers and drives the
//! inputs that its parts need *at the edge*. On the way up it drives its outputs, and the few inputs
//! that its parts follow *within the cycle*, until none changes. The walk leaves out a block in
//! which nothing has changed.
//!
//! It relies on there being one clock. [`Waves`](crate::Waves) clocks the design RustHDL's way, and
//! a test holds the two equal.

use std::collections::HashMap;
use std::mem::take;

use super::plan::{Change, Fields, Mask, Ports, START, Triggers};

/// The sources of a block that have changed.
pub(crate) struct Activity {
    /// Since its last clock edge.
    since_edge: Mask,
    /// The inputs that it has yet to follow.
    to_follow: Mask,
}

impl Default for Activity {
    fn default() -> Self {
        Self { since_edge: Mask::MAX, to_follow: Mask::MAX }
    }
}

impl Activity {
    #[inline(always)]
    pub(crate) fn take(&mut self, at_edge: bool) -> Mask {
        if at_edge { take(&mut self.since_edge) } else { take(&mut self.to_follow) }
    }

    #[inline(always)]
    pub(crate) fn note(&mut self, changed: Mask) {
        self.since_edge |= changed;
    }

    /// What a step of the block gives, in which these outputs changed.
    ///
    /// The bit above them wakes the block's parent for the next edge.
    #[inline(always)]
    pub(crate) fn report<B: Phases + Parts>(&self, outputs: Mask) -> Change {
        let is_awake = self.since_edge & B::TRIGGERS.all != 0;
        Change(outputs as u64 | u64::from(is_awake) << B::FIELDS.outputs.len())
    }
}

/// A block's `update`, as `#[scheduled]` writes it.
pub(crate) trait Phases {
    const TRIGGERS: Triggers;

    /// Runs a clock edge, or else follows the inputs that have changed.
    fn step(&mut self, at_edge: bool) -> Change;
}

/// A block's fields, which `#[circuit]` lists.
pub(crate) trait Parts {
    const FIELDS: Fields;

    fn activity(&mut self) -> &mut Activity;
    fn poll_inputs(&mut self);
    fn start_parts(&mut self);
    fn describe_block(&self, path: &str, comments: &mut Comments);
}

/// The comment of each block, by its path in RustHDL's Verilog.
pub(crate) type Comments = HashMap<String, &'static str>;

/// A part of a block, as the scheduler and the export see it.
pub(crate) trait Schedule {
    const PORTS: Ports = Ports::CLOCKED;

    /// Notes that one of the inputs in `PORTS` has changed.
    #[inline(always)]
    fn wake(&mut self, _input: Mask) {}

    /// Follows the inputs that have changed.
    #[inline(always)]
    fn settle(&mut self) -> Change {
        Change::NONE
    }

    /// The clock rises. It is not called again while it gives no change and no input changes.
    #[inline(always)]
    fn edge(&mut self) -> Change {
        Change::NONE
    }

    /// Drives its outputs for the first time.
    #[inline(always)]
    fn start(&mut self) {}

    /// At the top of a design, finds the inputs that have been given new values.
    #[inline(always)]
    fn poll(&mut self) {
        self.wake(Mask::MAX);
    }

    /// Adds its comment, and those of its parts.
    fn describe(&self, _path: &str, _comments: &mut Comments) {}

    /// The same, for a field of the block at `parent`.
    #[inline(always)]
    fn describe_as(&self, parent: &str, field: &str, comments: &mut Comments) {
        with_path(parent, field, &mut |path| self.describe(path, comments));
    }
}

#[inline(never)]
fn with_path(parent: &str, field: &str, visit: &mut dyn FnMut(&str)) {
    visit(&format!("{parent}${field}"));
}

/// Lets the outputs follow the inputs, with no clock edge.
pub(crate) fn apply_inputs(design: &mut impl Schedule) {
    design.poll();
    design.settle();
}

/// Applies the inputs, and runs one rising edge of the clock.
pub(crate) fn clock_cycle(design: &mut impl Schedule) {
    apply_inputs(design);
    design.edge();
}

impl<B: Phases + Parts> Schedule for B {
    const PORTS: Ports = Ports {
        inputs: B::FIELDS.inputs,
        followed: B::TRIGGERS.followed,
        outputs: B::FIELDS.outputs,
        changes: B::FIELDS.outputs.len() as u32 + 1,
    };

    #[inline(always)]
    fn wake(&mut self, input: Mask) {
        if input & B::TRIGGERS.followed == 0 {
            self.activity().since_edge |= input;
        } else {
            self.activity().to_follow |= input;
        }
    }

    #[inline(always)]
    fn settle(&mut self) -> Change {
        let has_moved = self.activity().to_follow & B::TRIGGERS.followed != 0;
        if has_moved { self.step(false) } else { Change::NONE }
    }

    #[inline(always)]
    fn edge(&mut self) -> Change {
        let is_awake = self.activity().since_edge & B::TRIGGERS.all != 0;
        if is_awake { self.step(true) } else { Change::NONE }
    }

    #[inline(never)]
    fn start(&mut self) {
        self.start_parts();
        self.step(false);
    }

    #[inline(always)]
    fn poll(&mut self) {
        if self.activity().to_follow & START != 0 {
            self.start();
        }
        self.poll_inputs();
    }

    fn describe(&self, path: &str, comments: &mut Comments) {
        self.describe_block(path, comments);
    }
}

macro_rules! schedule_each {
    () => {
        const PORTS: Ports = S::PORTS;

        #[inline(always)]
        fn settle(&mut self) -> Change {
            self.iter_mut().fold(Change::NONE, |change, part| change | part.settle())
        }

        #[inline(always)]
        fn edge(&mut self) -> Change {
            self.iter_mut().fold(Change::NONE, |change, part| change | part.edge())
        }

        fn start(&mut self) {
            self.iter_mut().for_each(S::start);
        }

        fn describe(&self, path: &str, comments: &mut Comments) {
            for (index, part) in self.iter().enumerate() {
                part.describe_as(path, &index.to_string(), comments);
            }
        }
    };
}

impl<S: Schedule> Schedule for Vec<S> {
    schedule_each!();
}

impl<S: Schedule, const N: usize> Schedule for [S; N] {
    schedule_each!();
}
