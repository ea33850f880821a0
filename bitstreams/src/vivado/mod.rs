//! The whole card on an UltraScale+ board, built by Vivado.

mod files;
mod flash;
mod hard_ip;
mod ila;
mod pcie;

use std::fs;
use std::path::Path;

pub(crate) use self::files::files;
pub(crate) use self::pcie::Pcie;
use crate::Error;
use crate::tool::{Tool, set_aside_bitstream};

const VIVADO: Tool = Tool {
    name: "vivado",
    commands: &["vivado"],
    remedy: "install AMD Vivado with support for the board's part and source its settings64.sh, or \
             take the output directory to a machine that has it and run \
             `vivado -mode batch -source build.tcl` there",
};
/// Where `build.tcl` lists the paths that miss timing.
const WORST_PATHS: &str = "worst-paths.txt";

pub(crate) fn build(dir: &Path, progress: &mut dyn FnMut(&str)) -> Result<(), Error> {
    let vivado = VIVADO.find()?;
    set_aside_bitstream(dir)?;
    // Vivado may fail before the script has removed an older list.
    let _ = fs::remove_file(dir.join(WORST_PATHS));
    progress(&format!("running Vivado; follow it in {}", vivado.log(dir).display()));
    let arguments = ["-mode", "batch", "-nolog", "-nojournal", "-notrace", "-source", "build.tcl"];
    vivado.run(dir, &arguments).map_err(|mut error| {
        if let Error::ToolFailed { excerpt, .. } = &mut error {
            excerpt.insert_str(0, &fs::read_to_string(dir.join(WORST_PATHS)).unwrap_or_default());
        }
        error
    })
}
