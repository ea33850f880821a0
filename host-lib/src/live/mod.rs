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
//! One thread serves everything, so inputs take effect in the order in which they are taken. It
//! never waits for one peer.
//!
//! ```text
//! UDP, memif ────── downlink ──▶ ┌────┐            ┌─▶ UDP, memif
//! control clients ─ steps ─────▶ │ UE │─ outputs ──┼─▶ control clients, the terminal
//! terminal ──────── AT lines ──▶ └────┘            └─▶ the watcher, the metrics
//! ```

mod config;
mod control;
mod counts;
mod downlink;
mod error;
mod gateway;
mod inbox;
mod lines;
mod memif;
mod metrics;
mod outputs;
mod pace;
mod peer;
mod ports;
mod senders;
mod server;
mod terminal;
mod tunnels;
mod udp;
mod watcher;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::Serialize;

pub use self::config::Config;
use self::control::Control;
pub use self::counts::Counts;
pub use self::error::LiveError;
use self::error::unusable;
use self::gateway::Gateway;
use self::memif::Memif;
use self::metrics::Metrics;
use self::ports::Ports;
use self::server::Server;
use self::terminal::Terminal;
use self::udp::Udp;
pub use self::watcher::{Notice, Status, Watcher};
use crate::Ue;
use crate::scenario::Scenario;

/// The RAN end of N3 or S1-U for the UEs of a card, with its control socket and AT terminal.
pub struct Endpoint {
    addresses: Addresses,
    gateway: Gateway,
    control: Control,
    terminal: Option<Terminal>,
    metrics: Option<Metrics>,
    stop: Arc<AtomicBool>,
}

/// Where an endpoint listens, with the ports that the system chose.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Addresses {
    /// For GTP-U.
    pub gtpu: SocketAddr,
    /// For control clients.
    pub control: SocketAddr,
    /// The link to the terminal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<String>,
    /// The socket for memif clients.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memif: Option<String>,
    /// For Prometheus.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metrics: Option<SocketAddr>,
}

impl Endpoint {
    /// Opens the sockets and the terminal. What arrives there waits for [`serve`](Self::serve).
    pub fn bind(config: &Config) -> Result<Self, LiveError> {
        let udp = Udp::bind(config.gtpu).map_err(unusable("gtpu", config.gtpu))?;
        let control = Control::bind(config.control).map_err(unusable("control", config.control))?;
        let terminal = |link| Terminal::create(link).map_err(unusable("at", link.display()));
        let terminal = config.at.as_deref().map(terminal).transpose()?;
        let memif = config.memif.as_deref().map(|socket| {
            Memif::bind(socket, &config.memif_addresses)
                .map_err(unusable("memif", socket.display()))
        });
        let memif = memif.transpose()?;
        let metrics = |address| Metrics::bind(address).map_err(unusable("metrics", address));
        let metrics = config.metrics.map(metrics).transpose()?;
        let addresses = Addresses {
            gtpu: udp.address(),
            control: control.address()?,
            at: config.at.as_ref().map(|link| link.display().to_string()),
            memif: config.memif.as_ref().map(|socket| socket.display().to_string()),
            metrics: metrics.as_ref().map(Metrics::address).transpose()?,
        };
        let gateway = Gateway::new(config.clone(), Ports { udp, memif, counts: Counts::default() });
        Ok(Self { addresses, gateway, control, terminal, metrics, stop: Arc::default() })
    }

    /// Where it listens.
    pub fn addresses(&self) -> &Addresses {
        &self.addresses
    }

    /// A flag that another thread or a signal handler sets to end [`serve`](Self::serve).
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }

    /// Plays the set-up, then loops traffic until the [flag](Self::stop_flag) or the watcher asks
    /// it to stop. Each `drb add` step, here or from a control client, opens a tunnel.
    pub fn serve(
        &mut self,
        ue: &mut Ue,
        set_up: &Scenario,
        watcher: &mut dyn Watcher,
    ) -> Result<(), LiveError> {
        Server::new(self, ue, watcher).run(set_up)
    }

    /// What has become of the datagrams.
    pub fn counts(&self) -> Counts {
        self.gateway.ports.counts()
    }
}
