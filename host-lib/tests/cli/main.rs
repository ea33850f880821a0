//! The `ueloop` command, as users meet it.

mod bitstream;
mod captures;
mod dut;
mod endings;
mod errors;
mod log;
mod looping;
mod manual;
mod messages;
mod pasting;
mod probe;
mod running;
mod sample;
mod spellings;

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

const MODE_A: &str = "drb add 1\ntmc activate\nexpect tmc 0f85\ntmc close\nexpect tmc 0f81\n";

fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples").join(name)
}

/// `words` are split at blanks; `more` are not.
fn command(words: &str, more: &[&dyn AsRef<OsStr>]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ueloop"));
    command.env_remove("UELOOP_CARD").env_remove("UELOOP_LOG").args(words.split(' ')).args(more);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[derive(Debug)]
struct Ran {
    status: i32,
    out: String,
    err: String,
}

fn ueloop(words: &str, more: &[&dyn AsRef<OsStr>]) -> Ran {
    fed(command(words, more), b"")
}

fn fed(mut command: Command, input: &[u8]) -> Ran {
    let mut child = command.spawn().unwrap();
    // It may rightly end before it has read everything.
    child.stdin.take().unwrap().write_all(input).ok();
    let output = child.wait_with_output().unwrap();
    let text = |octets| String::from_utf8(octets).unwrap();
    Ran {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// Plays a scenario on the model, with JSON.
fn play(scenario: impl AsRef<[u8]>) -> Ran {
    fed(command("run --card model --json -", &[]), scenario.as_ref())
}

impl Ran {
    #[track_caller]
    fn passed(self) -> Self {
        assert_eq!(self.status, 0, "{}", self.err);
        self
    }

    #[track_caller]
    fn failed(self, status: i32, messages: &[&str]) -> Self {
        assert_eq!(self.status, status, "{}", self.err);
        for message in messages {
            assert!(self.err.contains(message), "no `{message}` in:\n{}", self.err);
        }
        self
    }

    fn json(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn events(&self, name: &str) -> Vec<Value> {
        self.json().into_iter().filter(|event| event["event"] == name).collect()
    }

    fn timeless(&self) -> Vec<Value> {
        let mut events = self.json();
        for event in &mut events {
            assert!(event.as_object_mut().unwrap().remove("time_ns").unwrap().is_u64());
        }
        events
    }
}
