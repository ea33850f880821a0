//! An empty crate, in the place of one that RustHDL lists but does not use.
