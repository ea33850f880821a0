//! Tests that cross the crates of ueloop.
