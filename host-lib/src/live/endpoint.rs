//! Opens the sockets, and serves on them.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::Serialize;

use super::card::Card;
use super::config::Config;
use super::control::Control;
use super::counts::Counts;
use super::error::{LiveError, unusable};
use super::gateway::Gateway;
use super::memif::Memif;
use super::metrics::Metrics;
use super::outputs::Outputs;
use super::ports::Ports;
use super::server::Server;
use super::stats::DrbStats;
use super::terminal::Terminal;
use super::udp::Udp;
use super::watcher::Watcher;
use crate::Ue;
use crate::scenario::Scenario;
use crate::trace::Trace;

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
        let outputs = Outputs::new(watcher, &mut self.gateway, &mut self.control, &self.stop);
        let (terminal, metrics) = (self.terminal.as_mut(), self.metrics.as_mut());
        Server::new(Card::new(ue), outputs, terminal, metrics).run(set_up)
    }

    /// Records all GTP-U as it came and went, and all else that crosses the UEs, in wall time.
    ///
    /// A pipe that is not read misses records, and holds nothing up. Any other failure to write
    /// ends [`serve`](Self::serve), and leaves the trace whole up to there.
    pub fn set_trace(&mut self, trace: Trace) {
        self.gateway.recorder.start(trace);
    }

    /// Gives the trace back, to be [finished](Trace::finish).
    pub fn take_trace(&mut self) -> Option<Trace> {
        self.gateway.recorder.take()
    }

    /// What has been measured on each DRB that is established, as the step `stats` gives it.
    pub fn stats(&mut self) -> Vec<DrbStats> {
        let ues: Vec<_> = self.gateway.tunnels.open_ues().collect();
        ues.into_iter().flat_map(|ue| self.gateway.stats(ue, false)).collect()
    }

    /// What has become of the datagrams.
    pub fn counts(&self) -> Counts {
        self.gateway.ports.counts()
    }
}
