//! The scenario language, which serves files, the prompt and the control socket.
//!
//! ```
//! use ueloop::scenario::{Player, Scenario};
//! use ueloop::{Card, CardKind, Event, Options};
//!
//! let text = "drb add 1
//!             tmc activate
//!             expect tmc 0f 85";
//! let scenario = Scenario::parse("example", text.as_bytes(), ".".as_ref())?;
//! let mut ue = Card::open(CardKind::Model, &Options::default())?.into_ue();
//! Player::new().run(&mut ue, &scenario, &mut |event: &Event| println!("{event}"))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod addresses;
mod alone;
mod arguments;
mod check;
mod diagnostic;
mod downlink;
pub mod dut;
mod expect;
mod failure;
mod feed;
mod file;
mod history;
mod input;
mod lexer;
mod live;
mod payload;
mod player;
#[cfg(feature = "live")]
mod serving;
mod session;
mod setup;
mod step;
mod text;
mod tunnel;
mod ues;
mod unchecked;
mod values;

use std::time::Duration;

pub use self::diagnostic::Diagnostic;
pub use self::downlink::Pace;
#[doc(hidden)]
pub use self::failure::{Failure, FailureKind};
pub use self::file::{LoadError, Scenario};
pub use self::input::Input;
#[cfg(feature = "live")]
pub(crate) use self::live::{Refusal, Request, STAMP_OCTETS, Stream};
#[cfg(feature = "live")]
pub(crate) use self::payload::udp as udp_packet;
pub use self::player::{Observer, PlayError, Player};
#[doc(hidden)]
pub use self::session::Session;
pub use self::step::{Files, STEP_FORMS, Step};
#[doc(hidden)]
pub use self::tunnel::Tunnel;
#[cfg(feature = "live")]
pub(crate) use self::tunnel::{TunnelChange, read_as_decimal};

/// The longest line. The largest SDU fits in every spelling of hex.
pub const MAX_LINE_OCTETS: usize = 64 << 10;
/// The largest `count=`.
const MAX_COUNT: u64 = 1_000_000_000;
/// The longest time that a step may give.
const MAX_WAIT: Duration = Duration::from_secs(86_400);
/// How much may wait for an `expect`. Equal events in a row count once.
const MAX_UNCHECKED_OCTETS: usize = 256 << 20;
