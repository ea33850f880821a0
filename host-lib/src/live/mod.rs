//! The GTP-U endpoint of `ueloop serve`, for a program to embed.
//!
//! ```
//! use std::net::UdpSocket;
//! use std::sync::atomic::Ordering;
//!
//! use ueloop::live::{Config, Endpoint};
//! use ueloop::scenario::Scenario;
//! use ueloop::{Card, CardKind, Event, Options};
//!
//! let steps = "drb add 1
//!              tmc activate mode=a
//!              tmc close mode=a";
//! let set_up = Scenario::parse("set-up", steps.as_bytes(), ".".as_ref())?;
//! let mut ue = Card::open(CardKind::Model, &Options::default())?.into_ue();
//!
//! let mut config = Config::default();
//! config.gtpu.set_port(0); // Any free one.
//! let mut endpoint = Endpoint::bind(&config)?;
//! let (address, stop) = (endpoint.addresses().gtpu, endpoint.stop_flag());
//!
//! let core = UdpSocket::bind("127.0.0.1:0")?;
//! let g_pdu = [0x30, 0xff, 0, 3, 0, 0, 0, 1, b'a', b'b', b'c'];
//! core.send_to(&g_pdu, address)?;
//!
//! endpoint.serve(&mut ue, &set_up, &mut |event: &Event| {
//!     println!("{event}");
//!     if event.uplink().is_some() {
//!         stop.store(true, Ordering::Relaxed);
//!     }
//! })?;
//!
//! let mut reply = [0; 11];
//! core.recv(&mut reply)?;
//! assert_eq!(reply, g_pdu);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! One thread serves everything, in turns: take a burst of downlink, post it, read some uplink and
//! send it. A turn waits neither for a peer nor for the card to finish what one UE has set going.
//!
//! ```text
//! UDP, memif ────── downlink ──▶ ┌────┐            ┌─▶ UDP, memif
//! control clients ─ steps ─────▶ │ UE │─ outputs ──┼─▶ control clients, the terminal
//! terminal ──────── AT lines ──▶ └────┘            └─▶ the watcher, the trace, the metrics
//! ```

mod card;
mod config;
mod control;
mod counts;
mod downlink;
mod endpoint;
mod error;
mod gateway;
mod generator;
mod inbox;
mod lines;
mod memif;
mod metrics;
mod notice;
mod outputs;
mod pace;
mod peer;
mod ports;
mod recorder;
mod senders;
mod sequence;
mod server;
mod signalling;
mod stats;
mod steps;
mod terminal;
mod tunnels;
mod udp;
mod watcher;

pub use self::config::Config;
pub use self::counts::Counts;
pub use self::endpoint::{Addresses, Endpoint};
pub use self::error::LiveError;
pub use self::notice::{GtpuMessage, GtpuMessageKind, Notice};
pub use self::stats::{DrbStats, RoundTrips, SequenceStats};
pub use self::watcher::{Status, Watcher};
