//! Lists `boards/`, so that a new board is one file.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=boards");
    let mut names = Vec::new();
    for entry in fs::read_dir("boards")? {
        let file = entry?.file_name();
        names.extend(file.to_string_lossy().strip_suffix(".toml").map(str::to_owned));
    }
    names.sort();
    let entry = |name: &String| {
        let file = format!("/boards/{name}.toml");
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {file:?}))),")
    };
    let out = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    let entries: String = names.iter().map(entry).collect();
    fs::write(Path::new(&out).join("boards.rs"), format!("&[{entries}]"))
}
