//! Metrics for Prometheus, taken at the moment at which they are asked for.

mod http;

use std::fmt;
use std::io;
use std::net::SocketAddr;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;
use rustix::event::PollFd;

use self::http::Http;
use super::counts::Counts;
use super::gateway::Gateway;
use super::memif::Memif;
use crate::{Account, DropReason, Error, Stall, Stalls, Ue};

pub struct Metrics {
    http: Http,
    /// The card's counters as last read, and their sums, which do not wrap. The model has none.
    stalls: Option<(Stalls, [u64; Stall::ALL.len()])>,
}

impl Metrics {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        Ok(Self { http: Http::bind(address)?, stalls: None })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.http.address()
    }

    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.http.interests()
    }

    /// The card's counters wrap after 17 s, so they must be read more often than that.
    pub fn follow_stalls(&mut self, ue: &Ue) -> Result<(), Error> {
        if let Some(now) = ue.stalls()? {
            let (last, sums) = self.stalls.get_or_insert_default();
            let more = now.since(last);
            sums.iter_mut()
                .zip(Stall::ALL)
                .for_each(|(sum, &kind)| *sum += u64::from(more.get(kind)));
            *last = now;
        }
        Ok(())
    }

    /// Serves the clients as far as that needs no waiting.
    pub fn serve(&mut self, ue: &Ue, gateway: &Gateway) -> Result<(), Error> {
        if self.http.receive() {
            self.follow_stalls(ue)?;
            let snapshot = Snapshot {
                account: ue.account(),
                drops: DropReason::ALL.iter().map(|&why| (why.name(), ue.dropped(why))).collect(),
                ues: [ue.ues(), gateway.tunnels.open_ues().count()],
                counts: gateway.ports.counts(),
                memif_clients: gateway.ports.memif.as_ref().map(Memif::connected),
                stalls: self.stalls.map(|(_, sums)| sums),
            };
            let (mut registry, mut page) = (Registry::with_prefix("ueloop"), String::new());
            registry.register_collector(Box::new(snapshot));
            text::encode(&mut page, &registry).expect("a string takes any text");
            self.http.answer(&page);
        }
        self.http.flush();
        Ok(())
    }
}

#[derive(Debug)]
struct Snapshot {
    account: Account,
    drops: Vec<(&'static str, u64)>,
    /// Those of the card, and those with a tunnel. No series is of one UE, so their number is fixed.
    ues: [usize; 2],
    counts: Counts,
    memif_clients: Option<usize>,
    stalls: Option<[u64; Stall::ALL.len()]>,
}

impl Collector for Snapshot {
    fn encode(&self, mut to: DescriptorEncoder) -> fmt::Result {
        let Self { account, counts, .. } = self;
        for (name, help, value) in [
            ("downlink_sdus", "SDUs that were sent to the UE", account.dl),
            ("uplink_sdus", "SDUs that the UE returned", account.ul),
            ("counted_sdus", "SDUs that mode C, D, E or F counted", account.counted),
            ("downlink_bytes", "Octets of the SDUs that came by GTP-U", counts.downlink_octets),
            ("uplink_bytes", "Octets of the SDUs that went back by GTP-U", counts.uplink_octets),
            ("received_datagrams", "Datagrams and frames that were read", counts.received),
            ("overflowed_datagrams", "Discarded before they could be read", counts.overflowed),
            ("error_indications", "Error indications that came", counts.error_indications),
            ("unsent_datagrams", "Replies that could not be sent", counts.unsent),
        ] {
            to.encode_descriptor(name, help, None, MetricType::Counter)?
                .encode_counter::<NoLabelSet, u64, u64>(&value, None)?;
        }
        gauge(&mut to, "held_sdus", "SDUs that wait, or are on their way", account.held)?;
        gauge(&mut to, "ues", "UEs that the card has", self.ues[0] as u64)?;
        gauge(&mut to, "tunnelled_ues", "UEs that have a tunnel", self.ues[1] as u64)?;
        family(&mut to, "dropped_sdus", "SDUs that the loop dropped", "reason", &self.drops)?;
        let skipped = counts.skipped().map(|kind| (kind.name, kind.count));
        family(&mut to, "skipped_datagrams", "Those that gave no SDU", "reason", &skipped)?;
        if let Some(clients) = self.memif_clients {
            gauge(&mut to, "memif_clients", "Connected memif clients", clients as u64)?;
        }
        if let Some(sums) = self.stalls {
            let mut stalls: Vec<_> = Stall::ALL.iter().copied().zip(sums).collect();
            let all =
                stalls.extract_if(.., |(kind, _)| *kind == Stall::Cycles).map(|all| all.1).sum();
            to.encode_descriptor(
                "card_cycles",
                "Cycles of the card's clock",
                None,
                MetricType::Counter,
            )?
            .encode_counter::<NoLabelSet, u64, u64>(&all, None)?;
            let stalls: Vec<_> = stalls.into_iter().map(|(kind, sum)| (label(kind), sum)).collect();
            family(&mut to, "card_stall_cycles", "Cycles that the card waited", "reason", &stalls)?;
        }
        Ok(())
    }
}

fn gauge(to: &mut DescriptorEncoder, name: &str, help: &str, value: u64) -> fmt::Result {
    to.encode_descriptor(name, help, None, MetricType::Gauge)?.encode_gauge(&(value as i64))
}

fn family(
    to: &mut DescriptorEncoder,
    name: &str,
    help: &str,
    label: &str,
    values: &[(impl AsRef<str>, u64)],
) -> fmt::Result {
    let mut family = to.encode_descriptor(name, help, None, MetricType::Counter)?;
    values.iter().try_for_each(|(kind, value)| {
        family
            .encode_family(&[(label, kind.as_ref())])?
            .encode_counter::<NoLabelSet, u64, u64>(value, None)
    })
}

/// `HostIdle` is `host-idle`, in the manner of the reasons for drops.
fn label(stall: Stall) -> String {
    let hyphenate = |(at, letter): (usize, char)| {
        (at > 0 && letter.is_uppercase()).then_some('-').into_iter().chain(letter.to_lowercase())
    };
    format!("{stall:?}").char_indices().flat_map(hyphenate).collect()
}
