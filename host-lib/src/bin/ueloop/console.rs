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

/// For a command that has a verdict to give or a file to write, whoever reads what it prints.
pub fn even_if_unread(printed: io::Result<()>) -> io::Result<()> {
    match printed {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        printed => printed,
    }
}
