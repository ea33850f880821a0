//! Everything short of the vendor's tools: what is exported, under stand-ins for them.

mod boards;
mod flash;
mod tcl;
mod verilog;

use std::process::{Command, Output};
use std::sync::LazyLock;

use tempfile::TempDir;
use ueloop_bitstreams::{Board, Project};

static PROJECTS: LazyLock<Vec<(Board, Project)>> = LazyLock::new(|| {
    let boards = Board::names().map(|name| Board::find(name).unwrap());
    boards.map(|board| (board.clone(), Project::new(board))).collect()
});

fn project(name: &str) -> &'static Project {
    &PROJECTS.iter().find(|(board, _)| board.name() == name).unwrap().1
}

fn file<'a>(project: &'a Project, wanted: &str) -> &'a str {
    project.files().find(|(name, _)| *name == wanted).unwrap().1
}

/// In a directory whose name would upset a careless script.
fn written(project: &Project) -> TempDir {
    let dir = TempDir::with_prefix("a b$c[d]{e").unwrap();
    project.write(dir.path()).unwrap();
    dir
}

fn fixture(name: &str) -> String {
    format!("{}/tests/flows/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// Whether it succeeded, and all that it printed.
fn run(command: &mut Command) -> (bool, String) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    (status.success(), String::from_utf8([stdout, stderr].concat()).unwrap())
}
