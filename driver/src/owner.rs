//! Tells the process that opened a card from its forked children.
//!
//! A child inherits the card's descriptors and registers, but neither its rings nor the driver's
//! threads. It may drop its copy of the card, and that must leave the parent's alone.

#[derive(Clone, Copy)]
pub(crate) struct Owner(u32);

impl Owner {
    pub(crate) fn this_process() -> Self {
        Self(std::process::id())
    }

    pub(crate) fn is_this_process(self) -> bool {
        self.0 == std::process::id()
    }
}
