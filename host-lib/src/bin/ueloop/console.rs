//! Writing to streams whose reader may have gone.

use std::fmt::Display;
use std::io::{self, Write};

/// Writes to standard error in one piece. Unlike `eprint!`, it does not panic when that is closed.
pub fn tell(text: impl Display) {
    let _ = io::stderr().write_all(text.to_string().as_bytes());
}

pub fn diagnose(level: &str, message: impl Display) {
    tell(format_args!("{level}: {message}\n"));
}
