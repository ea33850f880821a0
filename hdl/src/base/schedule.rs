//! Clocks a design by running only as much of each `update` as is needed.
//!
//! RustHDL's `simulate` runs every `update` of the design in each of some 30 passes a cycle. Here
//! a cycle has two phases. *Settling* computes the few signals that pass from block to block within
//! the cycle, until none changes. The *edge* computes all others, once, from the top down. A block
//! in which nothing has changed takes part in neither.
//!
//! It relies on there being one clock. [`Waves`](crate::Waves) clocks the design RustHDL's way, and
//! a test holds the two equal.

use std::collections::HashMap;
use std::mem::take;
use std::ops::BitOr;

use rust_hdl_core::prelude::{In, Local, Out, Synth};

use super::net::Net;

/// What a clock edge changed in a part of a block.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Change(u8);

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

/// What a block, and what any of its parts, still has to do in this cycle.
pub(crate) struct Activity {
    /// The last edge changed one of its registers.
    is_renewed: bool,
    to_follow: bool,
    parts_to_settle: bool,
    to_prepare: bool,
    parts_to_clock: bool,
}

impl Default for Activity {
    fn default() -> Self {
        Self {
            is_renewed: true,
            to_follow: true,
            parts_to_settle: true,
            to_prepare: true,
            parts_to_clock: true,
        }
    }
}

/// A block's `update` in two phases, which `#[scheduled]` writes.
pub(crate) trait Phases {
    /// Whether this input reaches an output, or an input that a part follows.
    fn is_followed(&self, input: &str) -> bool;
    /// Whether this output depends on an input, and not on registers alone.
    fn is_moving(&self, output: &str) -> bool;
    /// Drives the outputs, and the inputs that parts follow: all of them `after_edge`, and else
    /// those that can move. Tells whether an output has changed.
    fn follow(&mut self, after_edge: bool) -> bool;
    /// Drives the other inputs of the parts, those of the registers among them.
    fn prepare_edge(&mut self);
}

/// A block's fields, which `#[circuit]` lists.
pub(crate) trait Parts {
    fn activity(&mut self) -> &mut Activity;
    fn settle_parts(&mut self) -> bool;
    fn clock_parts(&mut self) -> Change;
    /// [`settle_block`] and [`clock_block`] under the block's name, which is what a profile shows.
    fn settle_block(&mut self) -> bool;
    fn clock_block(&mut self) -> Change;
    fn describe_block(&self, path: &str, comments: &mut Comments);
}

/// The comment of each block, by its path in RustHDL's Verilog.
pub(crate) type Comments = HashMap<String, &'static str>;

/// A part of a block, as the scheduler and the export see it.
pub(crate) trait Schedule {
    /// Whether it needs this input within the cycle, and not only at the edge.
    #[inline(always)]
    fn follows(&self, _input: &str) -> bool {
        false
    }

    /// Whether this output can change between edges.
    #[inline(always)]
    fn moves(&self, _output: &str) -> bool {
        false
    }

    /// Notes whether an input has changed, and whether that is one which it follows.
    #[inline(always)]
    fn wake(&mut self, _changed: bool, _followed: bool) {}

    /// It follows its inputs and its state, and tells whether an output has changed.
    #[inline(always)]
    fn settle(&mut self) -> bool {
        false
    }

    /// The clock rises.
    #[inline(always)]
    fn edge(&mut self) -> Change {
        Change::NONE
    }

    /// Adds its comment, and those of its parts.
    fn describe(&self, _path: &str, _comments: &mut Comments) {}
}

/// Applies the inputs, and runs one rising edge of the clock.
pub(crate) fn clock_cycle(design: &mut impl Schedule) {
    design.wake(true, true);
    design.settle();
    design.edge();
    design.settle();
}

impl<B: Phases + Parts> Schedule for B {
    #[inline(always)]
    fn follows(&self, input: &str) -> bool {
        self.is_followed(input)
    }

    #[inline(always)]
    fn moves(&self, output: &str) -> bool {
        self.is_moving(output)
    }

    #[inline(always)]
    fn wake(&mut self, changed: bool, followed: bool) {
        let activity = self.activity();
        activity.to_follow |= changed & followed;
        activity.to_prepare |= changed;
    }

    #[inline(always)]
    fn settle(&mut self) -> bool {
        let activity = self.activity();
        (activity.to_follow | activity.is_renewed | activity.parts_to_settle) && self.settle_block()
    }

    #[inline(always)]
    fn edge(&mut self) -> Change {
        let activity = self.activity();
        if activity.to_prepare | activity.parts_to_clock {
            self.clock_block()
        } else {
            Change::NONE
        }
    }

    fn describe(&self, path: &str, comments: &mut Comments) {
        self.describe_block(path, comments);
    }
}

#[inline(always)]
pub(crate) fn settle_block(block: &mut (impl Phases + Parts)) -> bool {
    let activity = block.activity();
    let (to_follow, is_renewed) = (take(&mut activity.to_follow), take(&mut activity.is_renewed));
    // Parts that the edge has changed go first, so that `follow` sees their new outputs.
    let after_edge = (take(&mut activity.parts_to_settle) && block.settle_parts()) | is_renewed;
    if !after_edge && !to_follow {
        return false;
    }
    block.activity().to_prepare = true;
    let mut changed = after_edge && block.follow(true);
    let mut input_moved = !after_edge;
    while take(&mut input_moved) || block.settle_parts() {
        changed |= block.follow(false);
    }
    changed
}

#[inline(always)]
pub(crate) fn clock_block(block: &mut (impl Phases + Parts)) -> Change {
    if take(&mut block.activity().to_prepare) {
        block.prepare_edge();
    }
    let change = block.clock_parts();
    let activity = block.activity();
    activity.is_renewed = change.0 & Change::VISIBLE.0 != 0;
    activity.parts_to_settle = change.0 & Change::WITHIN.0 != 0;
    activity.parts_to_clock = change != Change::NONE;
    if activity.parts_to_clock { Change::WITHIN } else { Change::NONE }
}

/// A signal, of which the scheduler uses only `next`.
pub(crate) trait Port<T> {
    fn get(&self) -> T;

    /// Tells whether that is a change.
    fn set(&mut self, value: T) -> bool;

    #[inline(always)]
    fn is_output(&self) -> bool {
        false
    }
}

macro_rules! ports {
    ($($direction:ty: is_output $is_output:literal, is_kept $is_kept:literal;)+) => {$(
        impl<T: Synth> Schedule for Net<$direction, T> {}

        impl<T: Synth> Port<T> for Net<$direction, T> {
            #[inline(always)]
            fn get(&self) -> T {
                self.next
            }

            #[inline(always)]
            fn set(&mut self, value: T) -> bool {
                let changed = $is_kept && self.next != value;
                // For a narrow signal, a branch that is hard to predict costs more than a store.
                if changed || ($is_kept && T::BITS <= 64) {
                    self.next = value;
                }
                changed
            }

            #[inline(always)]
            fn is_output(&self) -> bool {
                $is_output
            }
        }
    )+};
}

ports! {
    In: is_output false, is_kept true;
    Out: is_output true, is_kept true;
    Local: is_output false, is_kept false;
}

macro_rules! schedule_each {
    () => {
        #[inline(always)]
        fn follows(&self, input: &str) -> bool {
            self.first().is_some_and(|part| part.follows(input))
        }

        #[inline(always)]
        fn moves(&self, output: &str) -> bool {
            self.first().is_some_and(|part| part.moves(output))
        }

        #[inline(always)]
        fn settle(&mut self) -> bool {
            self.iter_mut().fold(false, |changed, part| changed | part.settle())
        }

        #[inline(always)]
        fn edge(&mut self) -> Change {
            self.iter_mut().fold(Change::NONE, |change, part| change | part.edge())
        }

        fn describe(&self, path: &str, comments: &mut Comments) {
            for (index, part) in self.iter().enumerate() {
                part.describe(&format!("{path}${index}"), comments);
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
