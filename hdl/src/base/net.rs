//! A port or a wire.

use std::cell::Cell;
use std::marker::PhantomData;

use rust_hdl_core::direction::Direction;
use rust_hdl_core::prelude::{
    Atom, AtomKind, Block, Clock, In, Local, Logic, Out, PinConstraint, Probe, Synth,
    TypeDescriptor, VCDValue, VerilogLiteral,
};
use rust_hdl_core::signal::get_signal_id;

/// RustHDL's `Signal`, with all but `next` kept elsewhere.
///
/// The scheduler uses only `next`. With the rest in line, each signal would fill a cache line, and
/// the card would not fit the first-level cache.
pub struct Net<D: Direction, T: Synth> {
    /// The value that it is driven to.
    pub next: T,
    watched: Box<Watched<T>>,
    direction: PhantomData<D>,
}

/// A signal as RustHDL's simulator and its probes see it.
///
/// A card has thousands, so its methods stay out of line, which spares the compiler.
struct Watched<T> {
    value: T,
    /// It changed in the last pass.
    has_changed: bool,
    /// It changed since the last probe.
    has_moved: Cell<bool>,
    is_connected: bool,
    kind: AtomKind,
    id: usize,
}

impl<T: Synth> Watched<T> {
    #[inline(never)]
    fn new(kind: AtomKind) -> Box<Self> {
        let (value, has_moved, id) = (T::default(), Cell::new(false), get_signal_id());
        Box::new(Self { value, has_changed: false, has_moved, is_connected: false, kind, id })
    }

    #[inline(never)]
    fn update(&mut self, next: &T) {
        self.has_changed = replace(&mut self.value, next);
        *self.has_moved.get_mut() |= self.has_changed;
    }

    #[inline(never)]
    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        probe.visit_atom(name, self);
        self.has_moved.set(false);
    }
}

impl<D: Direction, T: Synth> Default for Net<D, T> {
    #[inline]
    fn default() -> Self {
        Self { watched: Watched::new(D::KIND), next: T::default(), direction: PhantomData }
    }
}

/// Whether it is a bundle of many fields. In line, the compiler would copy each by itself.
#[inline(always)]
pub(crate) fn is_bulky<T: Synth>(_: &T) -> bool {
    const { size_of::<T>() > 40 && size_of::<T>() > T::BITS.div_ceil(64) * 8 }
}

#[inline(never)]
pub(crate) fn replace_bulky<T: Synth>(place: &mut T, value: &T) -> bool {
    replace_in_line(place, value)
}

#[inline(always)]
fn replace_in_line<T: Synth>(place: &mut T, value: &T) -> bool {
    let changes = *place != *value;
    if changes {
        *place = *value;
    }
    changes
}

/// Sets a value, and tells whether that is a change.
#[inline(always)]
pub(super) fn replace<T: Synth>(place: &mut T, value: &T) -> bool {
    if is_bulky(value) { replace_bulky(place, value) } else { replace_in_line(place, value) }
}

impl<D: Direction, T: Synth> Net<D, T> {
    /// What `#[scheduled]` makes of `val`.
    #[inline(always)]
    pub(crate) fn get(&self) -> T {
        self.next
    }

    /// Tells whether that is a change.
    #[inline(always)]
    pub(crate) fn set(&mut self, value: T) -> bool {
        replace(&mut self.next, &value)
    }
}

impl<T: Synth> Net<In, T> {
    /// Under RustHDL's simulator, the value as of its last pass.
    pub fn val(&self) -> T {
        self.watched.value
    }

    /// For an input of the whole design: whether it has been given a new value since the last call.
    #[inline(always)]
    pub(crate) fn has_moved(&mut self) -> bool {
        replace(&mut self.watched.value, &self.next)
    }
}

impl Net<In, Clock> {
    pub(crate) fn pos_edge(&self) -> bool {
        self.watched.has_changed && self.watched.value.clk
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
        self.watched.is_connected = true;
    }
}

impl<D: Direction, T: Synth> Block for Net<D, T> {
    fn connect_all(&mut self) {}

    fn update_all(&mut self) {
        self.watched.update(&self.next);
    }

    fn has_changed(&self) -> bool {
        self.watched.has_changed
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        self.watched.accept(name, probe);
    }
}

impl<T: Synth> Atom for Watched<T> {
    fn bits(&self) -> usize {
        T::BITS
    }

    fn connected(&self) -> bool {
        self.is_connected
    }

    fn changed(&self) -> bool {
        self.has_moved.get()
    }

    fn kind(&self) -> AtomKind {
        self.kind
    }

    fn descriptor(&self) -> TypeDescriptor {
        T::descriptor()
    }

    fn vcd(&self) -> VCDValue {
        self.value.vcd()
    }

    fn id(&self) -> usize {
        self.id
    }

    fn verilog(&self) -> VerilogLiteral {
        self.value.verilog()
    }

    fn constraints(&self) -> Vec<PinConstraint> {
        Vec::new()
    }
}
