//! The README and the tutorial show what their commands print.

use std::path::Path;
use std::process::Command;

use crate::{example, ueloop};

/// Stands for any lines.
const GAP: &str = "⋮";

/// The kind and the lines of each fenced block.
fn blocks(page: &str) -> Vec<(String, Vec<String>)> {
    let text = std::fs::read_to_string(example("..").join(page)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2).map(|block| block.lines().map(str::to_owned));
    fenced.map(|mut lines| (lines.next().unwrap(), lines.collect())).collect()
}

fn fits(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        [GAP, rest @ ..] => (0..=printed.len()).any(|skipped| fits(rest, &printed[skipped..])),
        [line, rest @ ..] => printed.first() == Some(line) && fits(rest, &printed[1..]),
    }
}

fn assert_shows(shown: &[&str], printed: &str) {
    let lines: Vec<_> = printed.lines().map(str::trim_end).collect();
    assert!(fits(shown, &lines), "the manual shows\n{}\nand not\n{printed}", shown.join("\n"));
}

#[test]
fn the_readme_shows_what_its_first_command_prints() {
    let (_, shown) = blocks("README.md").into_iter().find(|(kind, _)| kind == "text").unwrap();
    let printed = ueloop("loop", &[&example("sample.pcap")]).out;
    assert_shows(&Vec::from_iter(shown.iter().map(String::as_str)), &printed);
}

/// A `text` block is a file, named on its first line. A `console` block is a session of bash.
#[test]
#[ignore = "needs bash and tshark"]
fn the_tutorial_can_be_followed() {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(example(""), folder.path().join("examples")).unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_ueloop")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let mut sessions = 0;
    for (kind, lines) in blocks("docs/tutorial.md") {
        if kind == "text" {
            std::fs::write(folder.path().join(&lines[0][2..]), lines.join("\n")).unwrap();
        } else if kind == "console" {
            let (typed, shown): (Vec<_>, Vec<_>) =
                lines.iter().map(String::as_str).partition(|line| line.starts_with("$ "));
            let script: String = typed.iter().map(|line| format!("{}\n", &line[2..])).collect();
            let mut bash = Command::new("timeout");
            bash.args(["300", "bash", "-c", &format!("exec 2>&1\n{script}")]).current_dir(&folder);
            bash.env("PATH", &path).env_remove("UELOOP_CARD").env_remove("UELOOP_LOG");
            assert_shows(&shown, &String::from_utf8(bash.output().unwrap().stdout).unwrap());
            sessions += 1;
        }
    }
    assert_eq!(sessions, 7);
}
