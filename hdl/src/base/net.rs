//! A port or a wire.

use std::cell::Cell;

use rust_hdl_core::direction::Direction;
use rust_hdl_core::prelude::{
    Atom, AtomKind, Block, Clock, In, Local, Logic, Out, PinConstraint, Probe, Signal, Synth,
    TypeDescriptor, VCDValue, VerilogLiteral,
};

/// RustHDL's `Signal`, with all but `next` kept elsewhere.
///
/// The scheduler uses only `next`. With the rest in line, each signal would fill a cache line, and
/// the card would not fit the first-level cache.
pub struct Net<D: Direction, T: Synth> {
    /// The value that it is driven to.
    pub next: T,
    watched: Box<Watched<D, T>>,
}

/// A signal that tells a probe whether it changed since the last probe, not only in the last pass.
struct Watched<D: Direction, T: Synth> {
    signal: Signal<D, T>,
    has_moved: Cell<bool>,
}

impl<D: Direction, T: Synth> Default for Net<D, T> {
    fn default() -> Self {
        let watched = Watched { signal: Signal::default(), has_moved: Cell::new(false) };
        Self { next: T::default(), watched: Box::new(watched) }
    }
}

impl<T: Synth> Net<In, T> {
    /// Under RustHDL's simulator, the value as of its last pass.
    pub fn val(&self) -> T {
        self.watched.signal.val()
    }
}

impl Net<In, Clock> {
    pub(crate) fn pos_edge(&self) -> bool {
        self.watched.signal.pos_edge()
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
        self.watched.signal.connect();
    }
}

impl<D: Direction, T: Synth> Block for Net<D, T> {
    fn connect_all(&mut self) {}

    fn update_all(&mut self) {
        let Watched { signal, has_moved } = &mut *self.watched;
        signal.next = self.next;
        signal.update_all();
        *has_moved.get_mut() |= signal.has_changed();
    }

    fn has_changed(&self) -> bool {
        self.watched.signal.has_changed()
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        probe.visit_atom(name, &*self.watched);
        self.watched.has_moved.set(false);
    }
}

macro_rules! as_the_signal {
    ($($method:ident: $result:ty,)+) => {$(
        fn $method(&self) -> $result {
            Atom::$method(&self.signal)
        }
    )+};
}

impl<D: Direction, T: Synth> Atom for Watched<D, T> {
    fn changed(&self) -> bool {
        self.has_moved.get()
    }

    as_the_signal! {
        bits: usize,
        connected: bool,
        kind: AtomKind,
        descriptor: TypeDescriptor,
        vcd: VCDValue,
        id: usize,
        verilog: VerilogLiteral,
        constraints: Vec<PinConstraint>,
    }
}
