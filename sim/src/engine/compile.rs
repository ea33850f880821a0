//! Has Verilator compile the card into a shared library, once for each version of the Verilog.

use std::collections::HashSet;
use std::fmt::Write;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{env, thread};

use sha2::{Digest, Sha256};

use crate::Error;
use crate::ports::{Inputs, Outputs};
use crate::wire::PS_PER_CYCLE;

const SHIM: &str = include_str!("shim.cpp");
/// Cut into small functions, the C++ compiles at `-O2` in less than half the time.
const VERILATOR_FLAGS: &str = "--cc --exe card.v shim.cpp --top-module ueloop_card --prefix Vcard \
    --Mdir objects -o card.so -O3 --x-assign 0 --x-initial 0 --noassert --timescale 1ps/1ps \
    --output-split 60000 --output-split-cfuncs 1500 -Wno-fatal -Wno-lint -Wno-style -Wno-UNOPTFLAT \
    -CFLAGS -fPIC -CFLAGS -fvisibility=hidden -CFLAGS -w -LDFLAGS -shared";
const MAKE_FLAGS: &str = "-s -C objects -f Vcard.mk OPT_FAST=-O2 OPT_SLOW=-O0 OPT_GLOBAL=-O1";
/// How much of a failing program's output an error shows.
const OUTPUT_LINES: usize = 20;

/// The path of the library for this Verilog, which is compiled unless the cache has it.
pub(super) fn library(verilog: &str, traced: bool, quiet: bool) -> Result<PathBuf, Error> {
    let sources = [("card.v", verilog), ("shim.cpp", SHIM), ("ports.h", &ports_header(verilog))];
    let flags = format!("{VERILATOR_FLAGS}{}", if traced { " --trace" } else { "" });
    let mut digest = Sha256::new();
    for text in sources.iter().map(|(_, text)| *text).chain([&flags, MAKE_FLAGS, env::consts::ARCH])
    {
        digest.update(text);
    }
    let name = format!("card-{:.24x}", digest.finalize());
    let cache = cache_folder()?;
    let library = cache.join(&name).with_extension("so");
    if library.exists() {
        return Ok(library);
    }
    for program in ["verilator", "make"] {
        run(program, "--version", Path::new("."))?;
    }

    let say = |text: &str| {
        if !quiet {
            eprintln!("{text}");
        }
    };
    say("Compiling the card with Verilator; this is done once, and takes about half a minute.");
    let began = Instant::now();
    fs::create_dir_all(&cache).map_err(Error::writing(&cache))?;
    // One process compiles and the others wait. The lock ends with the process that holds it.
    let lock_path = library.with_extension("lock");
    let lock = File::create(&lock_path).map_err(Error::writing(&lock_path))?;
    lock.lock().map_err(Error::writing(&lock_path))?;
    if !library.exists() {
        compile(&sources, &flags, &library)?;
    }
    let _ = fs::remove_file(lock_path);
    say(&format!("Compiled in {} s: {}", began.elapsed().as_secs(), library.display()));
    Ok(library)
}

fn compile(sources: &[(&str, &str)], flags: &str, library: &Path) -> Result<(), Error> {
    // Not in the cache, whose path may have a space, which Verilator's makefile refuses.
    let work = tempfile::tempdir().map_err(Error::writing(&env::temp_dir()))?;
    for (name, text) in sources {
        let path = work.path().join(name);
        fs::write(&path, text).map_err(Error::writing(&path))?;
    }
    run("verilator", flags, work.path())?;
    let jobs = thread::available_parallelism().map_or(1, usize::from);
    run("make", &format!("{MAKE_FLAGS} -j {jobs}"), work.path())?;
    // The library appears whole or not at all.
    let partial = library.with_extension(format!("{}.partial", std::process::id()));
    fs::copy(work.path().join("objects/card.so"), &partial).map_err(Error::writing(&partial))?;
    fs::rename(&partial, library).map_err(Error::writing(library))
}

fn run(program: &'static str, arguments: &str, folder: &Path) -> Result<(), Error> {
    let mut command = Command::new(program);
    command.args(arguments.split_whitespace()).current_dir(folder).env_remove("MAKEFLAGS");
    let output = command.output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => Error::ToolMissing { program },
        _ => Error::Compile { program, output: error.to_string() },
    })?;
    if output.status.success() {
        return Ok(());
    }
    let text = String::from_utf8_lossy(&output.stderr);
    // The status with which make reports a command that does not exist.
    if program == "make" && text.contains("Error 127") {
        return Err(Error::ToolMissing { program: "g++" });
    }
    let lines: Vec<_> = text.lines().collect();
    let output = lines[lines.len().saturating_sub(OUTPUT_LINES)..].join("\n");
    Err(Error::Compile { program, output })
}

fn cache_folder() -> Result<PathBuf, Error> {
    let given = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    // There is no falling back on the shared temporary folder: what lies in the cache gets run.
    let cache = given.or_else(|| Some(env::home_dir()?.join(".cache"))).ok_or(Error::NoCache)?;
    Ok(cache.join("ueloop"))
}

/// An earlier release's logic may lack a port, whose output then stays low.
fn ports_header(verilog: &str) -> String {
    let words = |text| str::split(text, |c: char| c != '_' && !c.is_alphanumeric());
    let top = verilog.split("\nmodule ").find(|module| words(module).next() == Some("ueloop_card"));
    let names: HashSet<_> = words(top.unwrap_or_default()).collect();
    let mut header = format!("#define PS_PER_CYCLE {PS_PER_CYCLE}\n");
    for (list, ports) in [("INPUTS", Inputs::PORTS), ("OUTPUTS", Outputs::PORTS)] {
        let _ = write!(header, "#define {list}(PORT)");
        for port in ports.iter().filter(|port| names.contains(port.name)) {
            let _ = write!(header, " PORT({}, {}, {})", port.name, port.offset, port.octets);
        }
        header.push('\n');
    }
    header
}
