//! Shorthands for the guest's shell.

use crate::qemu::{CARDS, Guest};

pub const CARD: &str = CARDS[0];

pub fn short_run() -> String {
    format!("ueloop run --card {CARD} /conformance/38523-7.1.1.1.6-random-access.ueloop")
}

#[track_caller]
pub fn assert_says(output: &str, words: &str) {
    assert!(output.contains(words), "`{words}` is not in:\n{output}");
}

/// The commands in a message that contain a word, as one line.
pub fn commands(message: &str, word: &str) -> String {
    let commands = message.lines().filter(|line| line.starts_with("    ") && line.contains(word));
    commands.map(str::trim).collect::<Vec<_>>().join(" && ")
}

/// The command that runs a part of [`inside`](crate::inside).
pub fn inside(part: &str) -> String {
    format!("UELOOP_IN_GUEST={part} guest-test --ignored --nocapture")
}

/// Runs that after some other commands, and returns what it printed.
#[track_caller]
pub fn run_inside(guest: &mut Guest, before: &str, part: &str) -> String {
    let output = guest.run(0, &format!("{before} {}", inside(part)));
    assert_says(&output, &format!("passed {part}"));
    output
}
