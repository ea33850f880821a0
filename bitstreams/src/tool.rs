//! Finds and runs the programs that do the building.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use crate::Error;

pub(crate) const BITSTREAM: &str = "ueloop.bit";
const EXCERPT_LINES: usize = 5;

pub(crate) struct Tool {
    pub name: &'static str,
    /// Its commands, the preferred first.
    pub commands: &'static [&'static str],
    /// How to get it.
    pub remedy: &'static str,
}

pub(crate) struct Installed {
    name: &'static str,
    program: PathBuf,
}

impl Tool {
    pub(crate) fn find(&self) -> Result<Installed, Error> {
        let search = std::env::var_os("PATH").unwrap_or_default();
        let places = |command| std::env::split_paths(&search).map(move |dir| dir.join(command));
        let program = self.commands.iter().flat_map(places).find(|path| path.is_file());
        // It will run in another directory than the one that a relative PATH means.
        match program.and_then(|program| std::path::absolute(program).ok()) {
            Some(program) => Ok(Installed { name: self.name, program }),
            None => Err(Error::MissingTool { tool: self.name, remedy: self.remedy }),
        }
    }
}

impl Installed {
    /// Where [`run`](Self::run) puts all that the tool prints.
    pub(crate) fn log(&self, dir: &Path) -> PathBuf {
        dir.join(format!("{}.log", self.name))
    }

    pub(crate) fn run(&self, dir: &Path, arguments: &[&str]) -> Result<(), Error> {
        self.run_within(dir, arguments, None)
    }

    /// Kills the tool if it is still running after `limit`.
    pub(crate) fn run_within(
        &self,
        dir: &Path,
        arguments: &[&str],
        limit: Option<Duration>,
    ) -> Result<(), Error> {
        let log = self.log(dir);
        let output = File::create(&log).map_err(Error::io("write", &log))?;
        let status = Command::new(&self.program)
            .args(arguments)
            .current_dir(dir)
            .stdin(Stdio::null())
            .stderr(output.try_clone().map_err(Error::io("write", &log))?)
            .stdout(output)
            .spawn()
            .and_then(|child| wait(child, limit))
            .map_err(Error::io("run", &self.program))?;
        let end = match status {
            Some(status) if status.success() => return Ok(()),
            Some(status) => status.to_string(),
            None => format!("stopped at its time limit of {:.0?}", limit.unwrap_or_default()),
        };
        let printed = fs::read(&log).unwrap_or_default();
        let excerpt = format!("{}({end})", excerpt(&String::from_utf8_lossy(&printed)));
        Err(Error::ToolFailed { tool: self.name, log, excerpt })
    }
}

/// `None` if the child had to be killed.
fn wait(mut child: Child, limit: Option<Duration>) -> io::Result<Option<ExitStatus>> {
    let Some(limit) = limit else { return child.wait().map(Some) };
    let start = Instant::now();
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status));
        }
        if start.elapsed() >= limit {
            return child.kill().and_then(|()| child.wait()).map(|_| None);
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// The last errors in a log, or else its last lines.
fn excerpt(log: &str) -> String {
    let errors: Vec<_> = log.lines().filter(|line| line.contains("ERROR:")).collect();
    let lines = if errors.is_empty() { log.lines().collect() } else { errors };
    lines[lines.len().saturating_sub(EXCERPT_LINES)..]
        .iter()
        .flat_map(|line| [line, "\n"])
        .collect()
}

/// Writes files into a directory, which is made if need be.
pub(crate) fn write_files(dir: &Path, files: &[(&str, String)]) -> Result<(), Error> {
    fs::create_dir_all(dir).map_err(Error::io("make the directory", dir))?;
    files.iter().try_for_each(|(name, text)| {
        let path = dir.join(name);
        fs::write(&path, text).map_err(Error::io("write", &path))
    })
}

/// Keeps an older bitstream from being taken for the result of a build that fails.
pub(crate) fn set_aside_bitstream(dir: &Path) -> Result<(), Error> {
    let path = dir.join(BITSTREAM);
    match fs::rename(&path, dir.join("previous.bit")) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => Err(Error::io("rename", &path)(cause)),
        _ => Ok(()),
    }
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    let file = File::open(path).map_err(|error| Error::bad_output(path, error))?;
    serde_json::from_reader(BufReader::new(file)).map_err(|error| Error::bad_output(path, error))
}
