//! Lists the files that the command has built in, so that it needs no checkout to run the suite.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut list = String::new();
    // These are links to the top of the checkout, which `cargo package` follows.
    for folder in ["conformance", "adapters"] {
        println!("cargo::rerun-if-changed={folder}");
        let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<std::io::Result<Vec<_>>>()?;
        paths.retain(|path| {
            path.extension().is_some_and(|e| e == "ueloop" || e == "py" || e == "c")
        });
        paths.sort();
        for path in paths {
            writeln!(list, "({path:?}, {:?}),", fs::read_to_string(&path)?)?;
        }
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("suite.rs"), format!("&[{list}]"))?)
}
