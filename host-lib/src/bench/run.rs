//! An open card with its loop closed, and the runs on it.

use std::sync::Arc;
use std::time::Instant;

use ueloop_abi::{CLOCK_HZ, Route};
use ueloop_driver::Limit;
use ueloop_driver::dummy::DummyCard;

use super::bystanders::Bystanders;
use super::clock::Clock;
use super::cpus::Cpus;
use super::error::BenchError;
use super::row::{self, Bottleneck, Row, Throughput};
use super::settings::{Mode, Settings, usual_link};
use super::setup::{self, Closed};
use super::sizes::Size;
use super::spread::{self, Spread};
use super::traffic::Traffic;
use super::{host, latency, threads, throughput};
use crate::engine::Engine;
use crate::{Card, CardKind, Error, Link, Options, Ue, UeId};

/// How the rate is found.
enum Method {
    /// With the host's latency in nanoseconds.
    Simulated(u32),
    Threads(Cpus),
    Host(Cpus, Arc<DummyCard>),
}

/// An open card with its loop closed.
pub struct Bench {
    /// It is away only while it is split.
    ue: Option<Ue>,
    card: String,
    warnings: Vec<String>,
    settings: Settings,
    closed: Closed,
    bystanders: Bystanders,
    /// What the counter of each UE was at the end of the last run.
    counters: Vec<u32>,
    method: Method,
    limit: Limit,
    link: String,
}

impl Bench {
    /// Opens a card and closes its loop. In wall time, two pinned threads will post and check.
    pub fn open(
        kind: CardKind,
        options: &Options,
        settings: &Settings,
    ) -> Result<Self, BenchError> {
        settings.check(&[])?;
        let card = Card::open(kind, options)?;
        let warnings = card.warnings();
        Ok(Self { warnings, ..Self::on(card.into_ue(), kind, options, settings)? })
    }

    /// On a card that was just opened with these options.
    pub(crate) fn on(
        ue: Ue,
        kind: CardKind,
        options: &Options,
        settings: &Settings,
    ) -> Result<Self, BenchError> {
        let link = options.simulator.link;
        let method = match kind {
            CardKind::Model | CardKind::Pci(_) => {
                Method::Threads(Cpus::choose(kind, settings.cpu)?)
            }
            _ => Method::Simulated(link.latency_ns),
        };
        Self::new(ue, kind.to_string(), link, method, settings)
    }

    /// Measures what this machine's CPU can post and check through the driver, with no card.
    ///
    /// A stand-in returns the SDUs, and its time is left out. It neither scales nor counts.
    pub fn host(settings: &Settings) -> Result<Self, BenchError> {
        settings.check(&[])?;
        if settings.ul_size.is_some() || !matches!(settings.mode, Mode::A | Mode::B) {
            return Err(BenchError::settings("--host takes mode A with no --ul-size, and mode B"));
        }
        let ((drb, qfi), flags) =
            (setup::classified(settings), Route::HAS_FLOW | Route::CLASSIFIED);
        let route = Route { drb: drb.index(), flow: qfi.get(), context: 1, flags };
        let dummy = DummyCard::new((settings.mode == Mode::B).then_some(route));
        let card = ueloop_driver::Card::open(dummy.clone(), &Default::default());
        let ue = Ue::new(Engine::logic(card.map_err(Error::from)?));
        let method = Method::Host(Cpus::choose(CardKind::Model, settings.cpu)?, dummy);
        let settings = Settings { load: 0, ..settings.clone() };
        Self::new(ue, "stand-in".into(), usual_link(), method, &settings)
    }

    fn new(
        mut ue: Ue,
        card: String,
        simulated: Link,
        method: Method,
        settings: &Settings,
    ) -> Result<Self, BenchError> {
        if settings.steps > 0 && !matches!(method, Method::Simulated(_)) {
            return Err(BenchError::settings("--steps needs simulated time; use --card verilator"));
        }
        let closed = setup::close(&mut ue, settings)?;
        let bystanders = Bystanders::start(&mut ue, settings)?;
        let counters = vec![0; settings.ues.into()];
        let real = ue.monitor().filter(|_| matches!(method, Method::Threads(_)));
        let (limit, link) = match real.map(|monitor| monitor.info().link) {
            Some(link) => (link.limit(), link.to_string()),
            None => (simulated.limit(), simulated.to_string()),
        };
        let (ue, warnings, settings) = (Some(ue), Vec::new(), settings.clone());
        Ok(Self { ue, card, warnings, settings, closed, bystanders, counters, method, limit, link })
    }

    /// Runs SDUs of this size. Whether they all came back right is the row's [`Row::verdict`].
    pub fn measure(&mut self, size: Size) -> Result<Row, BenchError> {
        self.settings.check(&[size])?;
        let (settings, closed) = (self.settings.clone(), self.closed);
        let mut traffic = Traffic::new(self.ue(), closed, &settings, size);
        if let Some(flows) = settings.rqi_flows {
            // The first SDU of each flow derives its rule. The rate is that of all later ones.
            traffic.post(self.ue(), flows.into())?;
            traffic.drain(self.ue())?;
        }

        let clocked = |ue: &Ue| ue.simulator().map(|bus| bus.statistics().clocked_cycles);
        let (cycles_before, started) = (clocked(self.ue()), Instant::now());
        let rate = self.throughput(&mut traffic)?;
        let cycles = clocked(self.ue()).zip(cycles_before).map(|(after, before)| after - before);
        let cycles_per_second = cycles.map(|n| (n as f64 / started.elapsed().as_secs_f64()) as u64);

        let ue = self.ue();
        let (clock, offered) =
            (Clock::of(ue), rate.sdus_per_second * f64::from(settings.load) / 100.0);
        let latency =
            (settings.load > 0).then(|| latency::measure(ue, &mut traffic, clock, offered));
        let latency = latency.transpose()?;
        traffic.drain(ue)?;
        let errors = traffic.errors(ue).max(self.miscounted(traffic.posted())?);

        let (gbps, limit_gbps) = (traffic.shape.gbps(rate.sdus_per_second), self.limit_gbps(size));
        let slower_thread = rate.host.map(|host| match host.post_mpps < host.read_mpps {
            _ if gbps >= limit_gbps => Bottleneck::Card,
            true => Bottleneck::Posting,
            false => Bottleneck::Reading,
        });
        let (host_latency_ns, cpus) = match self.method {
            Method::Simulated(latency_ns) => (Some(latency_ns), None),
            Method::Threads(cpus) | Method::Host(cpus, _) => (None, Some(cpus.0)),
        };
        Ok(Row {
            card: self.card.clone(),
            clock: clock.name(),
            mode: settings.mode,
            size,
            ul_size: settings.ul_size,
            rqi_flows: settings.rqi_flows,
            ues: settings.ues,
            sdus: traffic.posted(),
            gbps,
            mpps: rate.sdus_per_second / 1e6,
            limit_gbps,
            errors,
            link: self.link.clone(),
            host_latency_ns,
            uncertainty: rate.uncertainty,
            latency,
            stalls: rate.stalls.map(row::stall_shares).unwrap_or_default(),
            cycles_per_second,
            cpus,
            limited_by: rate.bottleneck.or(slower_thread),
            host: rate.host,
            tolerance: settings.accuracy / 100.0,
        })
    }

    /// The most that the link can carry of this size, in Gb/s of SDU payload.
    pub fn limit_gbps(&self, size: Size) -> f64 {
        spread::shape(&self.settings, size).limit_gbps(&self.limit)
    }

    /// What keeps a real card below its best, each with its remedy.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What is measured, and in which time, in one line.
    pub fn title(&self) -> String {
        let Settings { mode, ul_size, rqi_flows, ues, holding, steps, .. } = self.settings;
        let mut detail = match (mode, ul_size, rqi_flows) {
            (_, Some(octets), _) => format!(" scaled to {octets} octets"),
            (_, _, Some(flows)) => format!(" with RQI on {flows} flows"),
            (Mode::B, ..) if ues > 1 => format!(" with {} filters", setup::FILTERS_OF_MANY),
            (Mode::B, ..) => format!(" with {} filters", ueloop_abi::table::FILTERS),
            _ => String::new(),
        };
        detail.extend((ues > 1).then(|| format!(" for {ues} UEs")));
        detail.extend((holding > 0).then(|| format!(", while {holding} more hold,")));
        detail.extend((steps > 0).then(|| format!(", during {steps} steps a second,")));
        let (card, mhz) = (&self.card, CLOCK_HZ / 1_000_000);
        let place = match self.method {
            Method::Simulated(_) => format!("on {card}, in simulated time at {mhz} MHz"),
            Method::Threads(_) => format!("on {card}, in wall time"),
            Method::Host(..) => "on this host alone, with no card, in wall time".to_owned(),
        };
        let mode = if mode == Mode::Mixed {
            "Modes A, B, C and E".into()
        } else {
            format!("Mode {mode:?}")
        };
        format!("{mode}{} {place}", detail.replace(",,", ","))
    }

    /// What stands between the title and the rows of a table.
    pub fn legend(&self) -> String {
        let (link, load) = (&self.link, self.settings.load);
        let has_link = self.ue.as_ref().is_some_and(|ue| ue.monitor().is_some());
        let mut lines = vec![match self.method {
            Method::Host(..) => format!(
                "A stand-in takes the card's place and no time; the limit is that of {link}"
            ),
            _ if has_link => format!("Link: {link}"),
            _ => format!("The model has no link; the limit is that of {link}"),
        }];
        if let Method::Threads(Cpus([post, read])) | Method::Host(Cpus([post, read]), _) =
            self.method
        {
            lines.push(format!("CPU {post} posts, and CPU {read} checks every octet."));
        }
        let (more, headings) = match self.method {
            Method::Host(..) => (
                " Each thread's Mpps stand beside their share of a bare loop's.".to_owned(),
                row::HOST_HEADINGS,
            ),
            _ if load == 0 => (String::new(), row::HEADINGS),
            _ => (
                format!(" Latency is in µs; p50 and p99 are at {load}% of the rate."),
                row::HEADINGS,
            ),
        };
        lines.push(format!("Gb/s is SDU payload in one direction.{more}\n\n{headings}"));
        lines.join("\n")
    }

    /// Stops the card, as dropping does, and says whether all waveforms could be written.
    pub fn close(self) -> Result<(), Error> {
        self.ue.map_or(Ok(()), Ue::close)
    }

    /// By how much the counters of all UEs are off, after a run of so many SDUs.
    fn miscounted(&mut self, sdus: u64) -> Result<u64, BenchError> {
        let (mode, mut off) = (self.settings.mode, 0);
        for (sent, index) in
            Spread::new(&self.settings).counts(sdus, self.settings.ues).iter().zip(0..)
        {
            if let Some(now) = setup::counter(self.ue(), UeId(index), mode)? {
                let before = std::mem::replace(&mut self.counters[usize::from(index)], now);
                off += u64::from(now.wrapping_sub(before).abs_diff(*sent as u32));
            }
        }
        Ok(off)
    }

    fn throughput(&mut self, traffic: &mut Traffic) -> Result<Throughput, BenchError> {
        let mut ue = self.ue.take().expect("it is not split");
        let rate;
        (ue, rate) = match &self.method {
            &Method::Simulated(latency_ns) => {
                let rate = throughput::simulated(
                    &mut ue,
                    traffic,
                    &mut self.bystanders,
                    latency_ns,
                    self.settings.accuracy / 100.0,
                );
                let checked = |rate| self.bystanders.check(&ue).map(|()| rate);
                let rate = rate.map_err(BenchError::from).and_then(checked);
                (ue, rate)
            }
            Method::Threads(cpus) => ue.while_split(|sender, receiver, controller| {
                threads::measure((sender, receiver, controller), traffic, *cpus)
            }),
            Method::Host(cpus, dummy) => ue.while_split(|sender, receiver, _| {
                host::measure((sender, receiver), dummy, traffic, *cpus)
            }),
        };
        self.ue = Some(ue);
        rate
    }

    fn ue(&mut self) -> &mut Ue {
        self.ue.as_mut().expect("it is not split")
    }
}
