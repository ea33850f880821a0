//! `ueloop bench`: throughput and latency beside the limit of the link.

mod args;
mod clock;
mod latency;
mod limit;
mod plot;
mod row;
mod setup;
mod sizes;
mod throughput;
mod traffic;
mod window;

use std::fmt::Display;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ueloop::output::{OutputFile, refuse_shared};
use ueloop::{Options, Ue};
use ueloop_abi::CLOCK_HZ;
use ueloop_sim::Link;

pub use self::args::BenchArgs;
use self::clock::Clock;
use self::limit::Limit;
use self::row::Row;
use self::setup::{Closed, Mode};
use self::traffic::{Returned, Shape, Traffic};
use crate::console::even_if_unread;
use crate::failure::Failure;

pub fn run(args: &BenchArgs) -> Result<(), Failure> {
    let (sizes, returned, links) = (args.sizes()?, args.returned()?, args.links()?);
    refuse_shared(&[&args.plot, &args.card.vcd])?;
    if args.card.vcd.is_some() && links.len() > 1 {
        return Err(Failure::usage("--vcd holds one card's waveforms; give one --latency-ns"));
    }
    let picture = args.plot.as_ref().map(|path| OutputFile::create(path, &[])).transpose()?;
    let writes_files = args.plot.is_some() || args.card.vcd.is_some();
    let (mut rows, mut limit, mut title) = (Vec::new(), None, String::new());
    for &link in &links {
        let mut bench = Bench::open(args, link)?;
        let bar = progress_bar(rows.len(), links.len() * sizes.len());
        let print = |line: &dyn Display| {
            let printed = bar.suspend(|| writeln!(io::stdout(), "{line}"));
            if writes_files { even_if_unread(printed) } else { printed }
        };
        title = bench.title(returned);
        if !args.json {
            let gap = if rows.is_empty() { "" } else { "\n" };
            print(&format_args!("{gap}{title}\n{}\n\n{}", bench.notes(), row::HEADINGS))?;
        }
        for &size in &sizes {
            bar.set_message(format!("size {size}"));
            let row = bench.measure(Shape { size, returned })?;
            match args.json {
                true => print(&serde_json::to_string(&row).map_err(io::Error::from)?)?,
                false => print(&row)?,
            }
            rows.push(row);
            bar.inc(1);
        }
        bench.ue.close()?;
        limit = Some(bench.limit);
    }
    verdict(&rows)?;
    if let Some((mut file, limit)) = picture.zip(limit) {
        let svg = plot::draw(&title, &rows, &limit, returned).map_err(io::Error::other);
        svg.and_then(|svg| file.write_all(svg.as_bytes())).map_err(|cause| file.error(cause))?;
        file.commit()?;
    }
    Ok(())
}

/// An open card with its loop closed.
struct Bench<'a> {
    args: &'a BenchArgs,
    ue: Ue,
    closed: Closed,
    clock: Clock,
    link: Link,
    limit: Limit,
}

impl<'a> Bench<'a> {
    fn open(args: &'a BenchArgs, link: Link) -> Result<Self, Failure> {
        let mut ue = args.card.open_with(Options::default().link(link), &[])?;
        let closed = setup::close(&mut ue, args.mode, args.uplink_size()?)?;
        let (clock, limit) = (Clock::of(&ue), Limit::new(&ue, link));
        Ok(Self { args, ue, closed, clock, link, limit })
    }

    fn measure(&mut self, shape: Shape) -> Result<Row, Failure> {
        let &mut Self { args, ref mut ue, closed, clock, link, .. } = self;
        let counter_before = setup::counter(ue, args.mode)?;
        let mut traffic = Traffic::new(ue, closed, shape, args.mode == Mode::B);

        let clocked = |ue: &Ue| ue.simulator().map(|bus| bus.statistics().clocked_cycles);
        let (cycles_before, started) = (clocked(ue), Instant::now());
        let rate = match clock {
            Clock::Wall(_) => throughput::wall(ue, &mut traffic, clock)?,
            Clock::Simulated => {
                throughput::simulated(ue, &mut traffic, link.latency_ns, args.accuracy / 100.0)?
            }
        };
        let cycles = clocked(ue).zip(cycles_before).map(|(after, before)| (after - before) as f64);
        let cycles_per_second = cycles.map(|n| (n / started.elapsed().as_secs_f64()) as u64);

        let offered = rate.sdus_per_second * f64::from(args.load) / 100.0;
        let latency = (args.load > 0).then(|| latency::measure(ue, &mut traffic, clock, offered));
        let latency = latency.transpose()?;

        let counters = setup::counter(ue, args.mode)?.zip(counter_before);
        let miscounted = counters.map_or(0, |(after, before)| {
            after.wrapping_sub(before).abs_diff(traffic.posted() as u32)
        });
        Ok(Row {
            card: args.card.card.to_string(),
            clock: clock.name(),
            mode: args.mode,
            size: shape.size,
            ul_size: args.ul_size,
            sdus: traffic.posted(),
            gbps: shape.gbps(rate.sdus_per_second),
            mpps: rate.sdus_per_second / 1e6,
            limit_gbps: self.limit.gbps(&shape),
            errors: traffic.errors(ue).max(miscounted.into()),
            link: self.limit.to_string(),
            host_latency_ns: clock.is_simulated().then_some(link.latency_ns),
            uncertainty: rate.uncertainty,
            latency,
            stalls: rate.stalls.map(row::stall_shares).unwrap_or_default(),
            cycles_per_second,
        })
    }

    fn title(&self, returned: Returned) -> String {
        let detail = match (self.args.mode, returned) {
            (_, Returned::Scaled(octets)) => format!(" scaled to {octets} octets"),
            (Mode::B, _) => " with 32 filters".to_owned(),
            _ => String::new(),
        };
        let time = match self.clock {
            Clock::Simulated => format!("simulated time at {} MHz", CLOCK_HZ / 1_000_000),
            Clock::Wall(_) => "wall time".to_owned(),
        };
        format!("Mode {:?}{detail} on {}, in {time}", self.args.mode, self.args.card.card)
    }

    fn notes(&self) -> String {
        let mut notes = match self.ue.monitor() {
            Some(_) => format!("Link: {}", self.limit),
            None => format!("The model has no link; the limit is that of {}", self.limit),
        };
        notes += "\nGb/s is SDU payload in one direction.";
        if self.args.load > 0 {
            let load = self.args.load;
            notes += &format!(" Latency is in µs; p50 and p99 are at {load}% of the rate.");
        }
        notes
    }
}

fn progress_bar(done: usize, runs: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {pos}/{len}, {eta} left");
    let bar = ProgressBar::new(runs as u64)
        .with_style(style.expect("a valid template"))
        .with_position(done as u64)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}

fn verdict(rows: &[Row]) -> Result<(), Failure> {
    for Row { size, errors, sdus, gbps, limit_gbps, host_latency_ns, .. } in rows {
        if *errors > 0 {
            let what = format!("{errors} of {sdus} SDUs were wrong, missing or miscounted");
            return Err(Failure::check(format!("at size {size}, {what}")));
        }
        if host_latency_ns.is_some() && gbps > limit_gbps {
            let what = format!("{gbps:.3} Gb/s is above the link's limit of {limit_gbps:.3}");
            return Err(Failure::check(format!("at size {size}, {what}: the simulation is wrong")));
        }
    }
    Ok(())
}
