//! `regex-lite` under the name of `regex`, whose interface it has.

pub use regex_lite::*;
