//! Writing to streams whose reader may have gone.

use std::fmt::Display;
use std::io::{self, Write};

/// Writes to standard error in one piece. Unlike `eprint!`, it does not panic when that is closed.
pub fn tell(text: impl Display) {
    let _ = io::stderr().write_all(printable_lines(text).as_bytes());
}

/// Keeps a name from steering the terminal that shows it, or from passing for a line of its own.
pub fn printable(name: impl Display) -> String {
    name.to_string().replace(char::is_control, "\u{fffd}")
}

/// The same for a message, which may have lines and tabs.
pub fn printable_lines(text: impl Display) -> String {
    let steers = |c: char| c.is_control() && c != '\n' && c != '\t';
    let text = text.to_string();
    if text.contains(steers) { text.replace(steers, "\u{fffd}") } else { text }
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
