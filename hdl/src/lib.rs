//! The synthesizable logic of the ueloop card, in RustHDL.
