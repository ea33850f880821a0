//! Tests that cross the crates of ueloop.

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;
