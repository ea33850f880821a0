//! Clocks a design by running only the `update`s whose inputs have changed.
//!
//! RustHDL's `simulate` runs every `update` of the design in each of some 30 passes a cycle. The
//! same code runs here, about twice a cycle in a busy block and not at all in an idle one. It
//! relies on there being one clock. [`Waves`](crate::Waves) clocks the design RustHDL's way, and
//! a test holds the two equal.

use std::mem::take;
use std::ops::BitOr;

use rust_hdl_core::prelude::{Block, In, Local, Out, Signal, Synth};

/// What a clock edge changed in a part of a block.
#[derive(Clone, Copy, PartialEq)]
pub struct Change(u8);

impl Change {
    pub(crate) const NONE: Self = Self(0);
    /// Something that the block's `update` reads.
    const VISIBLE: Self = Self(1);
    /// Something inside a child, whose outputs may follow.
    pub(crate) const WITHIN: Self = Self(2);

    pub(crate) fn visible_if(changed: bool) -> Self {
        if changed { Self::VISIBLE } else { Self::NONE }
    }
}

impl BitOr for Change {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What a block still has to do in this cycle.
pub(crate) struct Activity {
    due: bool,
    due_within: bool,
    touched: bool,
}

impl Default for Activity {
    fn default() -> Self {
        Self { due: true, due_within: false, touched: false }
    }
}

impl Activity {
    pub(crate) fn take_due(&mut self) -> bool {
        take(&mut self.due)
    }

    pub(crate) fn take_due_within(&mut self) -> bool {
        take(&mut self.due_within)
    }

    pub(crate) fn touch(&mut self) {
        (self.touched, self.due_within) = (true, false);
    }

    pub(crate) fn take_touched(&mut self) -> bool {
        take(&mut self.touched)
    }

    /// Takes what an edge changed among the block's parts, and gives what its parent sees.
    pub(crate) fn note(&mut self, change: Change) -> Change {
        self.due = change.0 & Change::VISIBLE.0 != 0;
        self.due_within = change != Change::NONE;
        if self.due_within { Change::WITHIN } else { Change::NONE }
    }
}

/// A part of a block, as the scheduler sees it.
pub trait Schedule {
    /// An input port takes its new value, and tells whether that differs.
    fn take_input(&mut self) -> bool {
        false
    }

    /// An output port tells whether it has changed.
    fn give_output(&mut self) -> bool {
        false
    }

    /// A block follows its inputs, and tells whether an output has changed.
    fn settle(&mut self) -> bool {
        false
    }

    /// The clock rises.
    fn edge(&mut self) -> Change {
        Change::NONE
    }
}

/// Applies the inputs, and runs one rising edge of the clock.
pub fn clock_cycle(design: &mut impl Schedule) {
    design.settle();
    design.edge();
    design.settle();
}

impl<T: Synth> Schedule for Signal<In, T> {
    #[inline(always)]
    fn take_input(&mut self) -> bool {
        self.update_all();
        self.changed
    }
}

impl<T: Synth> Schedule for Signal<Out, T> {
    #[inline(always)]
    fn give_output(&mut self) -> bool {
        self.update_all();
        self.changed
    }
}

impl<T: Synth> Schedule for Signal<Local, T> {}

macro_rules! schedule_each {
    () => {
        #[inline(always)]
        fn settle(&mut self) -> bool {
            self.iter_mut().fold(false, |changed, part| changed | part.settle())
        }

        #[inline(always)]
        fn edge(&mut self) -> Change {
            self.iter_mut().fold(Change::NONE, |change, part| change | part.edge())
        }
    };
}

impl<S: Schedule> Schedule for Vec<S> {
    schedule_each!();
}

impl<S: Schedule, const N: usize> Schedule for [S; N] {
    schedule_each!();
}
