//! What keeps a real card from working on this host, and how to mend it.

mod address;
mod diagnose;
mod finding;
mod nodes;
mod sysfs;
#[cfg(test)]
mod tests;
mod warnings;

pub use address::{Address, BadAddress};
pub use finding::{Finding, Problem};
pub use sysfs::Host;
