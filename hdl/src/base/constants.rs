//! Named numbers that `hdl_gen` code can use.
//!
//! RustHDL turns the path `k::NAME` into the Verilog name `k$NAME`, and declares nothing for it.
//! A field `k: k::Declared` in the block adds the `localparam`s.

use std::marker::PhantomData;

use rust_hdl_core::prelude::{Block, Constant, Probe};

use super::prelude::*;

/// The names and values of one `constants!`.
pub(crate) trait Table: Default {
    const ENTRIES: &[(&str, usize)];
}

/// Declares a table's constants in the Verilog of the block that holds it.
#[derive(Default)]
pub(crate) struct Declarations<T>(PhantomData<T>);

impl<T> Logic for Declarations<T> {
    fn update(&mut self) {}
}

impl<T> Schedule for Declarations<T> {}

impl<T: Table> Block for Declarations<T> {
    fn connect_all(&mut self) {}

    fn update_all(&mut self) {}

    fn has_changed(&self) -> bool {
        false
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        probe.visit_start_namespace(name, self);
        for &(name, value) in T::ENTRIES {
            probe.visit_atom(name, &Constant::new(bits::<32>(value)));
        }
        probe.visit_end_namespace(name, self);
    }
}

/// A wide constant, which unlike RustHDL's `Constant` has a default.
pub(crate) struct Rom<T: Synth>(Constant<T>);

impl<T: Synth> Rom<T> {
    pub(crate) fn new(contents: T) -> Self {
        Self(Constant::new(contents))
    }

    pub(crate) fn val(&self) -> T {
        self.0.val()
    }

    /// What `#[scheduled]` makes of `val`.
    pub(crate) fn get(&self) -> T {
        self.val()
    }
}

impl<T: Synth> Default for Rom<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Synth> Logic for Rom<T> {
    fn update(&mut self) {}
}

impl<T: Synth> Schedule for Rom<T> {}

impl<T: Synth> Block for Rom<T> {
    fn connect_all(&mut self) {}

    fn update_all(&mut self) {}

    fn has_changed(&self) -> bool {
        false
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        self.0.accept(name, probe);
    }
}

/// Makes the module `k` of a block's constants.
macro_rules! constants {
    ($($(#[$doc:meta])* $name:ident = $value:expr;)+) => {
        #[allow(clippy::unnecessary_cast)]
        mod k {
            use super::*;

            $($(#[$doc])* pub const $name: usize = $value as usize;)+

            #[derive(Default)]
            pub struct Names;

            impl Table for Names {
                const ENTRIES: &[(&str, usize)] = &[$((stringify!($name), $name)),+];
            }

            pub type Declared = Declarations<Names>;
        }
    };
}

pub(crate) use constants;
