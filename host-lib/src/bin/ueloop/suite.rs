//! The conformance suite and the adapters, which are built into the command, and `ueloop suite`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use ueloop::output::OutputFile;
use ueloop::scenario::{LoadError, Scenario};

use crate::console::{even_if_unread, printable};
use crate::failure::Failure;

/// A scenario's name, and what reading it gave.
pub type Loaded = (String, Result<Scenario, LoadError>);

/// The path and the text of each.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/suite.rs"));

/// The scenarios that have one of these words in their name, or all if there is none.
pub fn scenarios(words: &[PathBuf]) -> Result<Vec<Loaded>, Failure> {
    let all = || FILES.iter().filter(|(path, _)| path.ends_with(".ueloop"));
    let has = |path: &str, word: &PathBuf| path.contains(&*word.to_string_lossy());
    if let Some(word) = words.iter().find(|word| !all().any(|(path, _)| has(path, word))) {
        return Err(Failure::usage(format_args!(
            "no scenario of the suite has `{}` in its name; `ueloop suite` lists them",
            word.display()
        )));
    }
    let chosen = all().filter(|(path, _)| words.is_empty() || words.iter().any(|w| has(path, w)));
    let parse = |path, text: &str| Ok(Scenario::parse(path, text.as_bytes(), Path::new(""))?);
    Ok(chosen.map(|(path, text)| (path.to_string(), parse(path, text))).collect())
}

#[derive(Args, Debug)]
#[command(
    after_help = "Example:\n  ueloop suite --out . && ueloop run -q --suite --dut 'python3 adapters/mode_a.py'"
)]
pub struct Suite {
    /// Write the folders `conformance` and `adapters` here. No file that differs is replaced
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,
}

impl Suite {
    pub fn run(&self) -> Result<(), Failure> {
        let mut stdout = io::stdout().lock();
        let Some(folder) = &self.out else {
            for (name, scenario) in scenarios(&[])? {
                writeln!(stdout, "{name}  {}", scenario?.description().unwrap_or_default())?;
            }
            return Ok(());
        };
        let files = || FILES.iter().map(|(path, text)| (folder.join(path), text.as_bytes()));
        let differs = |(path, text): &(_, &[u8])| std::fs::read(path).is_ok_and(|old| old != *text);
        if let Some((path, _)) = files().find(differs) {
            let path = path.display();
            return Err(Failure::usage(format_args!("{path} differs; choose another folder")));
        }
        for (path, text) in files() {
            // If that fails, so does the next, and names the file.
            let _ = path.parent().map(std::fs::create_dir_all);
            let mut file = OutputFile::create(path, &[])?;
            file.write_all(text).map_err(|cause| file.error(cause))?;
            file.commit()?;
        }
        let folder = printable(folder.display());
        Ok(even_if_unread(writeln!(stdout, "wrote {} files in {folder}", FILES.len()))?)
    }
}
