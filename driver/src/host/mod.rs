//! What keeps a real card from working on this host, and how to mend it.

mod address;
mod diagnose;
mod finding;
mod sysfs;

pub use address::{Address, BadAddress};
pub use diagnose::link_warnings;
pub use finding::{Finding, Problem};
pub use sysfs::Host;
