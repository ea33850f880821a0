//! The C interface. It translates, and decides nothing; `include/ueloop.h` is made from it.

#![allow(unsafe_code, non_camel_case_types)]
// The header says once what each pointer must be.
#![allow(clippy::missing_safety_doc, clippy::undocumented_unsafe_blocks, unsafe_op_in_unsafe_fn)]

mod card;
mod error;
mod event;
mod first_layout;
mod handle;
mod layout;
mod machine;
mod many;
mod path;
mod source;
mod traffic;

use std::ffi::c_char;

/// The version of the library, such as "0.1.0". The text is static. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn ueloop_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
