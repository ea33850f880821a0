//! Shows the driver's log on standard error.

use std::io;

use clap::{ArgAction, Args};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt;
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

impl LogArgs {
    pub fn install(self) {
        let filter = match (self.verbose, self.log) {
            (0, None) => return,
            (0, Some(filter)) => filter,
            (1, _) => Targets::new().with_default(LevelFilter::INFO),
            (2.., _) => Targets::new().with_default(LevelFilter::DEBUG),
        };
        // Its own complaint about a closed standard error would panic.
        let lines = fmt::layer().with_writer(io::stderr).log_internal_errors(false);
        tracing_subscriber::registry()
            .with(lines.with_timer(fmt::time::uptime()))
            .with(filter)
            .init();
    }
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
