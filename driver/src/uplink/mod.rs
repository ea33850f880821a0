//! The uplink's records, and where they wait to be read.

mod counts;
mod record;
mod run;
mod store;

pub(crate) use counts::UeCounts;
pub(crate) use record::{Cursor, OwnRecord, record_words};
pub use record::{Uplink, UplinkKind};
pub use run::Run;
pub(crate) use store::{SharedStore, Store, Window};
