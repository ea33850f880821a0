//! The control socket: steps in, JSON events out.

use std::fmt::Display;
use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags};
use serde::Serialize;
use serde_json::json;

use super::lines::{Lines, TooLong};
use crate::scenario::{Diagnostic, Files, MAX_LINE_OCTETS, Player, Step};
use crate::{Event, Rat};

const MAX_CLIENTS: usize = 64;
/// How much is kept for each client's `expect` steps.
const MAX_UNCHECKED_OCTETS: usize = 8 << 20;
/// The longest WORD of `@WORD`.
const MAX_ID_OCTETS: usize = 64;

pub struct Control {
    listener: TcpListener,
    pub clients: Vec<Client>,
}

pub struct Client {
    lines: Lines<TcpStream>,
    /// Its own, so that its `expect` steps do not trip over the steps of others.
    pub player: Player,
    /// The step that it has sent and that waits for the card.
    pub next: Option<Step>,
    /// Whether the events of its last step may not all have been read.
    pub has_played: bool,
    /// The `@WORD` of the line that is not answered yet.
    id: Option<String>,
    /// Its last `ue` step was refused, so a step that follows is not meant for the earlier UEs.
    pub has_no_ue: bool,
    /// The card's time at which its `wait` ends.
    resumes_at: Duration,
    /// Events that it was too far behind to be sent, and has not been told of.
    missed: u64,
}

impl Control {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, clients: Vec::new() })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        let clients = self.clients.iter().filter_map(|client| client.lines.interest());
        clients.chain([PollFd::new(&self.listener, PollFlags::IN)])
    }

    /// Reads from the clients, and lets new ones in.
    pub fn receive(&mut self, now: Duration) {
        self.clients.iter_mut().for_each(|client| client.lines.receive());
        self.flush(now);
        for mut stream in self.listener.incoming().take(MAX_CLIENTS).map_while(Result::ok) {
            if self.clients.len() < MAX_CLIENTS {
                self.clients.extend(Client::new(stream).ok());
            } else {
                let message = format!("the limit of {MAX_CLIENTS} control clients is reached");
                // A new socket has room for one line, and the client may have gone already.
                let _ = stream.write_all(&line("error", now, json!({ "message": message })));
            }
        }
    }

    pub fn broadcast(&mut self, event: &Event) {
        if !self.clients.is_empty() {
            let json = encode(event);
            self.clients.iter_mut().for_each(|client| client.send(&json));
        }
    }

    /// The same for an event that is the endpoint's, and not a UE's.
    pub fn broadcast_fields(
        &mut self,
        event: &'static str,
        now: Duration,
        fields: &impl Serialize,
    ) {
        if !self.clients.is_empty() {
            let json = line(event, now, fields);
            self.clients.iter_mut().for_each(|client| client.send(&json));
        }
    }

    /// Writes what the clients will take, and lets go of those that have nothing more to come.
    pub fn flush(&mut self, now: Duration) {
        self.clients.retain_mut(|client| {
            client.lines.flush();
            if client.missed > 0 && client.lines.is_flushed() {
                let count = std::mem::take(&mut client.missed);
                client.send(&line("overrun", now, json!({ "count": count })));
            }
            let answered =
                client.lines.is_flushed() && !client.is_waiting(now) && !client.is_busy();
            let is_gone = client.lines.is_broken() && client.next.is_none();
            !(client.lines.is_exhausted() && (answered || is_gone))
        });
    }
}

impl Client {
    fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        rustix::net::sockopt::set_socket_keepalive(&stream, true)?;
        let mut player = Player::new();
        // To wait within a step would hold up everyone, or run ahead of the wall clock.
        player.set_patience(Duration::ZERO);
        player.keep_at_most(MAX_UNCHECKED_OCTETS);
        let mut lines = Lines::new(stream, MAX_LINE_OCTETS);
        lines.receive();
        let (next, has_played, id, has_no_ue, resumes_at, missed) = Default::default();
        Ok(Self { lines, player, next, has_played, id, has_no_ue, resumes_at, missed })
    }

    pub fn is_waiting(&self, now: Duration) -> bool {
        now < self.resumes_at
    }

    /// Whether it has a line to take, to play or to answer.
    pub fn is_ready(&self, now: Duration) -> bool {
        !self.is_waiting(now) && (self.lines.has_line() || self.is_busy())
    }

    fn is_busy(&self) -> bool {
        self.next.is_some() || self.has_played || self.id.is_some()
    }

    /// Says that the last line is done, if it had an `@WORD` and was not refused.
    pub fn acknowledge(&mut self, now: Duration) {
        self.has_played = false;
        if let Some(id) = self.id.take() {
            self.send(&line("done", now, json!({ "id": id })));
        }
    }

    /// Reads a line. Its step becomes [`next`](Self::next), unless it is a `wait` or is refused.
    pub fn take_line(&mut self, now: Duration, rat: Rat) {
        let (octets, is_whole) = match self.lines.take_line() {
            None => return,
            Some(Ok(octets)) => (octets, true),
            Some(Err(TooLong(start))) => (start, false),
        };
        let (id, text) = split_id(&String::from_utf8_lossy(&octets));
        let had_no_ue = self.has_no_ue;
        // It stays so unless the step is played.
        self.has_no_ue |= Step::starts_with_ue(&text);
        if id.as_ref().is_some_and(|id| !(1..=MAX_ID_OCTETS).contains(&id.len())) {
            return self
                .refuse(now, format_args!("@WORD takes a word of 1 to {MAX_ID_OCTETS} octets"));
        }
        self.id = id;
        if !is_whole {
            let limit = MAX_LINE_OCTETS;
            return self
                .refuse(now, format_args!("the line is longer than the limit of {limit} octets"));
        }
        let step = match Step::parse(&text, rat, Files::Refused) {
            Ok(Some(step)) => step,
            Ok(None) => return,
            Err(error) => return self.blame(now, &error),
        };
        if let Some(time) = step.wait_time() {
            self.resumes_at = now + time;
        } else if step.is_paced() {
            self.refuse(
                now,
                "every= would hold up all other traffic; put `wait` between the steps",
            );
        } else if had_no_ue && step.is_for_chosen_ues() {
            self.refuse(
                now,
                "no UE is chosen, since the last `ue` was refused; give another first",
            );
        } else {
            self.next = Some(step);
        }
    }

    pub fn refuse(&mut self, now: Duration, message: impl Display) {
        self.send_error(now, json!({ "message": message.to_string() }));
    }

    pub fn blame(&mut self, now: Duration, error: &Diagnostic) {
        let (message, hint, column) = (error.message(), error.hint(), error.column());
        self.send_error(now, json!({ "message": message, "hint": hint, "column": column }));
    }

    fn send_error(&mut self, now: Duration, mut fields: serde_json::Value) {
        if let Some(id) = self.id.take() {
            fields["id"] = id.into();
        }
        self.send(&line("error", now, fields));
    }

    fn send(&mut self, json: &[u8]) {
        // After a gap nothing is sent until the client has been told of it.
        if self.missed > 0 || !self.lines.send(json) {
            self.missed += 1;
        }
    }
}

/// Gives the WORD of a leading `@WORD`, and the line with blanks in its place, so that columns stay.
fn split_id(line: &str) -> (Option<String>, String) {
    let line = line.trim_start_matches('\u{feff}');
    let Some(marked) = line.trim_start().strip_prefix('@') else { return (None, line.into()) };
    let (id, step) = marked.split_at(marked.find(char::is_whitespace).unwrap_or(marked.len()));
    let columns = line[..line.len() - step.len()].chars().count();
    (Some(id.into()), " ".repeat(columns) + step)
}

fn line(event: &'static str, now: Duration, fields: impl Serialize) -> Vec<u8> {
    #[derive(Serialize)]
    struct Line<T> {
        event: &'static str,
        time_ns: u64,
        #[serde(flatten)]
        fields: T,
    }
    encode(&Line { event, time_ns: now.as_nanos() as u64, fields })
}

fn encode(object: &impl Serialize) -> Vec<u8> {
    let mut json = serde_json::to_vec(object).expect("events have text keys, and fit in memory");
    json.push(b'\n');
    json
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::prelude::ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(7000),
        failure_persistence: None,
        ..proptest::prelude::ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn an_id_takes_nothing_from_its_step_and_moves_no_column(line in "[@ \t\u{a0}é測a#=]{0,12}") {
        let (id, rest) = split_id(&line);
        assert_eq!(rest.chars().count(), line.chars().count());
        let words = id.map(|id| format!("@{id}")).into_iter().chain(rest.split_whitespace().map(Into::into));
        assert!(words.eq(line.split_whitespace()));
    }
}
