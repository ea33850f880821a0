//! Has Verilator compile the card into a shared library.

use std::collections::HashSet;
use std::fmt::Write;
use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use crate::Error;
use crate::ports::{Inputs, Outputs};
use crate::wire::PS_PER_CYCLE;

const SHIM: &str = include_str!("shim.cpp");
/// Cut into small functions, the C++ compiles at `-O2` in less than half the time. `SYNTHESIS`
/// leaves out the slow loops that clear the tables, which `--x-initial 0` has cleared already.
const VERILATOR_FLAGS: &str = "--cc --exe card.v shim.cpp --top-module ueloop_card --prefix Vcard \
    --Mdir objects -o card.so -O3 --x-assign 0 --x-initial 0 --noassert --timescale 1ps/1ps \
    --output-split 60000 --output-split-cfuncs 1500 -Wno-fatal -Wno-lint -Wno-style -Wno-UNOPTFLAT \
    -DSYNTHESIS -CFLAGS -fPIC -CFLAGS -fvisibility=hidden -CFLAGS -w -LDFLAGS -shared";
pub(super) const MAKE_FLAGS: &str =
    "-s -C objects -f Vcard.mk OPT_FAST=-O2 OPT_SLOW=-O0 OPT_GLOBAL=-O1";
/// How much of a failing program's output an error shows.
const OUTPUT_LINES: usize = 20;

/// Verilator's flags. They name the processor's extensions that the library may use.
pub(super) fn flags(traced: bool) -> String {
    let mut flags = format!("{VERILATOR_FLAGS}{}", if traced { " --trace" } else { "" });
    // Those of x86-64-v3 that work on integers.
    #[cfg(target_arch = "x86_64")]
    for (flag, is_present) in [
        (" -CFLAGS -mavx2", is_x86_feature_detected!("avx2")),
        (" -CFLAGS -mbmi", is_x86_feature_detected!("bmi1")),
        (" -CFLAGS -mbmi2", is_x86_feature_detected!("bmi2")),
        (" -CFLAGS -mlzcnt", is_x86_feature_detected!("lzcnt")),
        (" -CFLAGS -mmovbe", is_x86_feature_detected!("movbe")),
    ] {
        flags += if is_present { flag } else { "" };
    }
    flags
}

/// The name and the text of each file that goes into the library.
pub(super) fn sources(verilog: &str) -> [(&'static str, String); 3] {
    [("card.v", verilog.into()), ("shim.cpp", SHIM.into()), ("ports.h", ports_header(verilog))]
}

pub(super) fn find_tools() -> Result<(), Error> {
    ["verilator", "make"].into_iter().try_for_each(|tool| run(tool, "--version", Path::new(".")))
}

pub(super) fn compile(
    sources: &[(&str, String)],
    flags: &str,
    library: &Path,
) -> Result<(), Error> {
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
