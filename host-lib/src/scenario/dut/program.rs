//! The program as a process: its pipes, which never block us, and its end.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use crate::scenario::MAX_LINE_OCTETS;
use crate::scenario::diagnostic::printable;

/// How much of the end of its standard error is shown.
const STDERR_OCTETS: usize = 2048;
const STDERR_LINES: usize = 15;
/// How long it has to end by itself, and then again after SIGTERM.
const TIME_TO_END: Duration = Duration::from_millis(500);

/// What [`Program::next_line`] found.
pub(super) enum Line {
    Whole(Vec<u8>),
    NotYet,
    TooLong(Vec<u8>),
    /// The program has ended, or has closed its standard output.
    End,
}

pub(super) struct Program {
    child: Child,
    stdin: Option<ChildStdin>,
    stdout: Option<ChildStdout>,
    stderr: Option<ChildStderr>,
    unsent: Vec<u8>,
    received: Vec<u8>,
    /// How much of `received` has been handed out.
    taken: usize,
    end_of_stderr: Vec<u8>,
}

impl Program {
    /// It gets a process group of its own, so that whatever it starts can be ended with it.
    pub fn start(command: &str) -> io::Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell.arg("-c").arg(command).process_group(0);
        shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = shell.spawn()?;
        let (stdin, stdout, stderr) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (unsent, received, end_of_stderr) = Default::default();
        let program =
            Self { child, stdin, stdout, stderr, unsent, received, taken: 0, end_of_stderr };
        for pipe in program.pipes(true) {
            rustix::io::ioctl_fionbio(pipe, true)?;
        }
        Ok(program)
    }

    pub fn send(&mut self, line: &str) {
        self.unsent.extend(line.bytes().chain([b'\n']));
        self.write();
    }

    /// Whether it has stopped reading, so that inputs pile up.
    pub fn is_behind(&self) -> bool {
        self.unsent.len() > 4 * MAX_LINE_OCTETS
    }

    /// Waits no more than a moment.
    pub fn next_line(&mut self) -> Line {
        if let Some(line) = self.buffered_line() {
            return line;
        }
        // Asked before reading, so that its last lines are not missed.
        let had_ended = self.has_ended();
        self.received.drain(..std::mem::take(&mut self.taken));
        let before = self.received.len();
        self.transfer(Duration::from_millis(if had_ended { 0 } else { 50 }));
        if self.received.len() > before || !(had_ended || self.stdout.is_none()) {
            return self.buffered_line().unwrap_or(Line::NotYet);
        }
        if before > 0 { Line::Whole(std::mem::take(&mut self.received)) } else { Line::End }
    }

    fn buffered_line(&mut self) -> Option<Line> {
        let rest = &self.received[self.taken..];
        match rest.iter().take(MAX_LINE_OCTETS + 1).position(|octet| *octet == b'\n') {
            Some(length) => {
                self.taken += length + 1;
                Some(Line::Whole(rest[..length].into()))
            }
            None => (rest.len() > MAX_LINE_OCTETS).then(|| Line::TooLong(rest.into())),
        }
    }

    fn pipes(&self, with_stdin: bool) -> Vec<PollFd<'_>> {
        let stdin = self.stdin.as_ref().filter(|_| with_stdin).map(AsFd::as_fd);
        let outputs =
            [self.stdout.as_ref().map(AsFd::as_fd), self.stderr.as_ref().map(AsFd::as_fd)];
        let readable = outputs.into_iter().flatten().map(|pipe| (pipe, PollFlags::IN));
        let all = readable.chain(stdin.map(|pipe| (pipe, PollFlags::OUT)));
        all.map(|(pipe, flags)| PollFd::from_borrowed_fd(pipe, flags)).collect()
    }

    /// Waits for a pipe to be ready, and then moves what each will move.
    fn transfer(&mut self, limit: Duration) {
        let limit = Timespec::try_from(limit).unwrap_or_default();
        // After an error, such as a signal, the caller just comes round sooner.
        let _ = poll(&mut self.pipes(!self.unsent.is_empty()), Some(&limit));
        self.write();
        read(&mut self.stdout, &mut self.received);
        read(&mut self.stderr, &mut self.end_of_stderr);
        self.end_of_stderr.drain(..self.end_of_stderr.len().saturating_sub(STDERR_OCTETS));
    }

    fn write(&mut self) {
        let Some(stdin) = self.stdin.as_mut().filter(|_| !self.unsent.is_empty()) else { return };
        match stdin.write(&self.unsent) {
            Ok(written) => drop(self.unsent.drain(..written)),
            Err(error) if is_passing(&error) => {}
            Err(_) => self.stdin = None,
        }
    }

    /// It is not reaped, so the number of its group cannot pass to another process.
    fn has_ended(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        !matches!(waitid(WaitId::Pid(Pid::from_child(&self.child)), options), Ok(None))
    }

    fn ends_in_time(&mut self) -> bool {
        let deadline = Instant::now() + TIME_TO_END;
        while !self.has_ended() && Instant::now() < deadline {
            self.received.clear();
            self.transfer(Duration::from_millis(2));
        }
        self.has_ended()
    }

    fn signal(&self, signal: Signal) {
        let _ = kill_process_group(Pid::from_child(&self.child), signal);
    }

    /// Ends it, and gives its status if it ended by itself, and the last lines of its standard error.
    pub fn end(mut self) -> (Option<ExitStatus>, Vec<String>) {
        self.stdin = None;
        let by_itself = self.ends_in_time();
        if !by_itself {
            self.signal(Signal::TERM);
            self.ends_in_time();
        }
        self.signal(Signal::KILL);
        let status = self.child.wait().ok().filter(|_| by_itself);
        self.transfer(Duration::ZERO);
        let text = String::from_utf8_lossy(&self.end_of_stderr);
        let lines: Vec<_> = text.trim_end().lines().map(printable).collect();
        (status, lines[lines.len().saturating_sub(STDERR_LINES)..].into())
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// Takes as much as a pipe holds, and closes it at its end.
fn read(pipe: &mut Option<impl Read>, into: &mut Vec<u8>) {
    const PIPE_OCTETS: u64 = 64 << 10;
    match pipe.as_mut().map(|pipe| pipe.take(PIPE_OCTETS).read_to_end(into)) {
        Some(Ok(1..)) => {}
        Some(Err(error)) if is_passing(&error) => {}
        _ => *pipe = None,
    }
}
