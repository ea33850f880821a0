//! `ueloop bench`: throughput and latency beside the limit of the link.

mod args;
mod plot;

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ueloop::bench::{Bench, Row};
use ueloop::output::{OutputFile, refuse_shared};
use ueloop::{CardKind, Options};

pub use self::args::BenchArgs;
use crate::console::{diagnose, even_if_unread};
use crate::failure::Failure;

pub fn run(args: &BenchArgs) -> Result<(), Failure> {
    let (sizes, settings, links) = (args.sizes(), args.settings(), args.links()?);
    settings.check(&sizes)?;
    refuse_shared(&[&args.plot, &args.card.vcd])?;
    if args.card.vcd.is_some() && links.len() > 1 {
        return Err(Failure::usage("--vcd holds one card's waveforms; give one --latency-ns"));
    }
    if !args.host && !matches!(args.card.card, CardKind::Model | CardKind::Pci(_)) {
        args.card.pin()?;
    }
    let picture = args.plot.as_ref().map(|path| OutputFile::create(path, &[])).transpose()?;
    let writes_files = args.plot.is_some() || args.card.vcd.is_some();
    let (mut rows, mut svg) = (Vec::new(), String::new());
    for &link in &links {
        let options = args.card.options(Options::default().link(link), &[])?;
        let mut bench = match args.host {
            true => Bench::host(&settings)?,
            false => Bench::open(args.card.card, &options, &settings)?,
        };
        bench.warnings().iter().for_each(|warning| diagnose("warning", warning));
        let bar = progress_bar(rows.len(), links.len() * sizes.len());
        let print = |line: &dyn Display| {
            let printed = bar.suspend(|| writeln!(io::stdout(), "{line}"));
            if writes_files { even_if_unread(printed) } else { printed }
        };
        if !args.json {
            let gap = if rows.is_empty() { "" } else { "\n" };
            print(&format_args!("{gap}{}\n{}", bench.title(), bench.legend()))?;
        }
        for &size in &sizes {
            bar.set_message(format!("size {size}"));
            let row = bench.measure(size)?;
            match args.json {
                true => print(&serde_json::to_string(&row).map_err(io::Error::from)?)?,
                false => print(&row)?,
            }
            rows.push(row);
            bar.inc(1);
        }
        if let Some(file) = &picture {
            let drawn = plot::draw(&bench, &settings, &rows);
            svg = drawn.map_err(|cause| file.error(io::Error::other(cause)))?;
        }
        bench.close()?;
    }
    rows.iter().try_for_each(Row::verdict)?;
    if let Some(mut file) = picture {
        file.write_all(svg.as_bytes()).map_err(|cause| file.error(cause))?;
        file.commit()?;
    }
    Ok(())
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
