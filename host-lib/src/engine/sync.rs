//! What the hand-over is made of. Its tests put loom's in their place.

pub(super) use std::sync::atomic::{AtomicBool, Ordering, fence};

pub(super) use crossbeam::queue::SegQueue as Queue;
