//! Measures throughput and latency beside the limit of the link, as `ueloop bench` does.
//!
//! ```
//! use ueloop::bench::{Bench, Settings, Size};
//! use ueloop::{CardKind, Options};
//!
//! let mut settings = Settings::default();
//! (settings.load, settings.accuracy) = (0, 5.0);
//! let mut bench = Bench::open(CardKind::Sim, &Options::default(), &settings)?;
//! let row = bench.measure(Size::Fixed(1500))?;
//! row.verdict()?;
//! println!("{:.1} of {:.1} Gb/s, in {} time", row.gbps, row.limit_gbps, row.clock);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bare;
mod bystanders;
mod check;
mod clock;
mod cpus;
mod error;
mod host;
mod latency;
mod row;
mod run;
mod sequence;
mod settings;
mod setup;
mod shape;
mod sizes;
mod spread;
mod threads;
mod throughput;
mod traffic;
mod window;

pub use self::error::BenchError;
pub use self::latency::Latency;
pub use self::row::{Bottleneck, HostRates, Row};
pub use self::run::Bench;
pub use self::settings::{Mode, Settings, usual_link};
pub use self::sizes::{Size, Sizes};
