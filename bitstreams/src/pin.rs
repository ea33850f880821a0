//! The pins that a board's file names.

use serde::Deserialize;

use crate::text::Name;

/// A single-ended pin and its I/O standard.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pin {
    pub pin: Name,
    pub standard: Name,
}

/// Refuses a pin that is given to two ports.
pub(crate) fn check_distinct<'a>(pins: impl IntoIterator<Item = &'a Name>) -> Result<(), String> {
    let mut seen = std::collections::HashSet::new();
    match pins.into_iter().find(|pin| !seen.insert(pin.as_str().to_ascii_uppercase())) {
        Some(pin) => Err(format!("pin {pin} is used twice")),
        None => Ok(()),
    }
}
