//! The product against the standards and against outside judges.

mod clauses;
mod filters;
mod suite;

use std::path::{Path, PathBuf};

/// A path from the top of the checkout.
fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// The files of a folder that have one of these extensions, by name.
fn files(folder: &str, extensions: &[&str]) -> Vec<PathBuf> {
    let entries = in_project(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let wanted =
        |path: &PathBuf| path.extension().is_some_and(|e| extensions.iter().any(|w| e == *w));
    let mut files: Vec<_> = entries.filter(wanted).collect();
    files.sort();
    assert!(!files.is_empty(), "{folder} has no such files");
    files
}
