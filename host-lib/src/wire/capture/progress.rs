//! A progress bar that appears only once reading has taken a while.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const QUIET_AT_FIRST: Duration = Duration::from_secs(1);
const FRAMES_PER_UPDATE: u64 = 64;

pub(super) struct Progress {
    started: Instant,
    stored_octets: Option<u64>,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(stored_octets: Option<u64>) -> Self {
        Self { started: Instant::now(), stored_octets, bar: None }
    }

    pub fn update(&mut self, name: &str, frames: u64, octets_read: u64) {
        if !frames.is_multiple_of(FRAMES_PER_UPDATE) || self.started.elapsed() < QUIET_AT_FIRST {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let (bar, template) = match self.stored_octets {
                Some(total) => (ProgressBar::new(total), "{prefix} {wide_bar} {msg}, {eta} left"),
                None => (ProgressBar::no_length(), "{prefix} {spinner} {msg}, {bytes}"),
            };
            let style = ProgressStyle::with_template(template).expect("a valid template");
            bar.with_style(style)
                .with_prefix(name.replace(char::is_control, "\u{fffd}"))
                .with_finish(ProgressFinish::AndClear)
        });
        bar.set_message(format!("{frames} frames"));
        bar.set_position(octets_read);
    }
}
