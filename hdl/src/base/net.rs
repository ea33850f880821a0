//! A port or a wire.

use rust_hdl_core::direction::Direction;
use rust_hdl_core::prelude::{Block, Clock, In, Local, Logic, Out, Probe, Signal, Synth};

/// RustHDL's `Signal`, with all but `next` kept elsewhere.
///
/// The scheduler uses only `next`. With the rest in line, each signal would fill a cache line, and
/// the card would not fit the first-level cache.
pub struct Net<D: Direction, T: Synth> {
    /// The value that it is driven to.
    pub next: T,
    signal: Box<Signal<D, T>>,
}

impl<D: Direction, T: Synth> Default for Net<D, T> {
    fn default() -> Self {
        Self { next: T::default(), signal: Box::default() }
    }
}

impl<T: Synth> Net<In, T> {
    /// Under RustHDL's simulator, the value as of its last pass.
    pub fn val(&self) -> T {
        self.signal.val()
    }
}

impl Net<In, Clock> {
    pub(crate) fn pos_edge(&self) -> bool {
        self.signal.pos_edge()
    }
}

impl<T: Synth> Net<Out, T> {
    /// The value.
    pub fn val(&self) -> T {
        self.next
    }
}

impl<T: Synth> Net<Local, T> {
    pub(crate) fn val(&self) -> T {
        self.next
    }
}

impl<D: Direction, T: Synth> Logic for Net<D, T> {
    fn update(&mut self) {}

    fn connect(&mut self) {
        self.signal.connect();
    }
}

impl<D: Direction, T: Synth> Block for Net<D, T> {
    fn connect_all(&mut self) {}

    fn update_all(&mut self) {
        self.signal.next = self.next;
        self.signal.update_all();
    }

    fn has_changed(&self) -> bool {
        self.signal.has_changed()
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        self.signal.accept(name, probe);
    }
}
