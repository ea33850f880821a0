//! Shows the driver's log on standard error.

use std::io;
use std::sync::Mutex;

use clap::{ArgAction, Args};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::{self, MakeWriter};
use tracing_subscriber::prelude::*;

#[derive(Args, Debug)]
#[command(next_help_heading = "Log")]
pub struct LogArgs {
    /// Log each step of the driver on standard error; -vv adds the details
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    /// What to log without -v: a level, or a list such as warn,ueloop_driver::vfio=debug
    #[arg(long, global = true, env = "UELOOP_LOG", value_name = "FILTER", value_parser = filter)]
    log: Option<Targets>,
}

/// The whole log, for a report.
static KEPT: Mutex<Vec<u8>> = Mutex::new(Vec::new());

impl LogArgs {
    /// With `keep`, all of the log is also [`kept`].
    pub fn install(self, keep: bool) {
        let filter = match self.verbose {
            0 => self.log.unwrap_or_default(),
            1 => Targets::new().with_default(LevelFilter::INFO),
            2.. => Targets::new().with_default(LevelFilter::DEBUG),
        };
        // Its own complaint about a closed standard error would panic.
        let lines = || {
            fmt::layer().with_timer(fmt::time::uptime()).with_ansi(false).log_internal_errors(false)
        };
        let shown = lines().with_writer(io::stderr).with_filter(filter);
        let kept = keep.then(|| lines().with_writer(|| KEPT.make_writer()).boxed());
        tracing_subscriber::registry().with(vec![Some(shown.boxed()), kept]).init();
    }
}

pub fn kept() -> String {
    KEPT.lock().map(|log| String::from_utf8_lossy(&log).into_owned()).unwrap_or_default()
}

fn filter(text: &str) -> Result<Targets, String> {
    if text.is_empty() {
        return Ok(Targets::new());
    }
    let targets = text.parse::<Targets>().map_err(|error| error.to_string())?;
    // Any other word would be taken for a module, and nothing would be logged.
    if let Some((word, _)) = targets.iter().find(|(target, _)| !target.starts_with("ueloop")) {
        return Err(format!(
            "`{word}` is neither a level (off, error, warn, info, debug) nor a module of ueloop"
        ));
    }
    Ok(targets)
}
