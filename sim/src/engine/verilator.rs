//! The exported Verilog, compiled by Verilator and loaded as a shared library.

#![allow(unsafe_code)]

use std::collections::btree_map::{BTreeMap, Entry};
use std::ffi::{CString, c_char, c_int, c_void};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use libloading::Library;

use super::{Logic, cache};
use crate::breach::Checked;
use crate::ports::{Inputs, Outputs};
use crate::wire::PS_PER_CYCLE;
use crate::{Error, Options};

/// The functions of `shim.cpp`.
#[derive(Clone, Copy)]
struct Shim {
    new: unsafe extern "C" fn(*const c_char) -> *mut c_void,
    clock: unsafe extern "C" fn(*mut c_void, u64, *const Inputs, *mut Outputs),
    flush: unsafe extern "C" fn(*mut c_void) -> c_int,
    delete: unsafe extern "C" fn(*mut c_void),
}

/// Whether a library writes waveforms, and its Verilog unless that is this release's.
type Variant = (bool, Option<Arc<str>>);

/// Making and deleting a card also happens under this lock, since Verilator's runtime then touches
/// its globals.
static LOADED: Mutex<BTreeMap<Variant, Shim>> = Mutex::new(BTreeMap::new());

impl Shim {
    fn load(path: &Path) -> Result<Self, libloading::Error> {
        // SAFETY: the library was built from `shim.cpp`, whose functions have these signatures.
        // It is never unloaded, because its runtime leaves destructors with each thread.
        unsafe {
            let library = Box::leak(Box::new(Library::new(path)?));
            Ok(Self {
                new: *library.get(b"card_new")?,
                clock: *library.get(b"card_clock")?,
                flush: *library.get(b"card_flush")?,
                delete: *library.get(b"card_delete")?,
            })
        }
    }
}

pub(super) struct Verilated {
    shim: Shim,
    card: *mut c_void,
    vcd: PathBuf,
}

// SAFETY: each card has a context of its own, and `&mut self` keeps it to one thread at a time.
unsafe impl Send for Verilated {}

impl Verilated {
    pub fn new(vcd: Option<&Path>, options: &Options) -> Result<Self, Error> {
        // Verilator would say nothing of a file that it cannot create.
        vcd.map(|path| File::create(path).map_err(Error::writing(path))).transpose()?;
        let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        let shim = match loaded.entry((vcd.is_some(), options.verilog.clone())) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                let path =
                    cache::library(options.verilog.as_deref(), vcd.is_some(), options.quiet)?;
                let shim = Shim::load(&path);
                *new.insert(shim.map_err(|error| Error::Load { path, reason: error.to_string() })?)
            }
        };
        let vcd = vcd.map(Path::to_owned).unwrap_or_default();
        let name = CString::new(vcd.as_os_str().as_encoded_bytes()).unwrap_or_default();
        // SAFETY: `name` is a C string, which the shim copies.
        let card = unsafe { (shim.new)(name.as_ptr()) };
        Ok(Self { shim, card, vcd })
    }
}

impl Logic for Verilated {
    fn clock(&mut self, now: u64, inputs: &Inputs, outputs: &mut Outputs) -> Checked {
        // SAFETY: the card is live. The shim was compiled for the layout of these structures,
        // which is part of the library's digest, and Verilator keeps a single bit at 0 or 1.
        unsafe { (self.shim.clock)(self.card, now.wrapping_mul(PS_PER_CYCLE), inputs, outputs) };
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        // SAFETY: the card is live.
        match unsafe { (self.shim.flush)(self.card) } {
            0 => Ok(()),
            errno => Err(Error::writing(&self.vcd)(io::Error::from_raw_os_error(errno))),
        }
    }
}

impl Drop for Verilated {
    fn drop(&mut self) {
        let _globals = LOADED.lock();
        // SAFETY: the card is live, and is not used again.
        unsafe { (self.shim.delete)(self.card) }
    }
}
