//! The control socket: steps in, JSON events out.

use std::fmt::Display;
use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags};
use serde::Serialize;
use serde_json::{Value, json};

use super::lines::{Lines, TooLong};
use crate::scenario::{Diagnostic, Files, MAX_LINE_OCTETS, Player, Step};
use crate::{Event, Rat};

const MAX_CLIENTS: usize = 64;
/// How much is kept for each client's `expect` steps.
const MAX_UNCHECKED_OCTETS: usize = 8 << 20;

pub struct Control {
    listener: TcpListener,
    pub clients: Vec<Client>,
}

pub struct Client {
    lines: Lines<TcpStream>,
    /// Its own, so that its `expect` steps do not trip over the steps of others.
    pub player: Player,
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

    /// Writes what the clients will take, and lets go of those that have nothing more to come.
    pub fn flush(&mut self, now: Duration) {
        self.clients.retain_mut(|client| {
            client.lines.flush();
            if client.missed > 0 && client.lines.is_flushed() {
                let count = std::mem::take(&mut client.missed);
                client.send(&line("overrun", now, json!({ "count": count })));
            }
            let answered = client.lines.is_flushed() && !client.is_waiting(now);
            !(client.lines.is_exhausted() && (answered || client.lines.is_broken()))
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
        Ok(Self { lines, player, resumes_at: Duration::ZERO, missed: 0 })
    }

    pub fn is_waiting(&self, now: Duration) -> bool {
        now < self.resumes_at
    }

    pub fn is_ready(&self, now: Duration) -> bool {
        !self.is_waiting(now) && self.has_line()
    }

    pub fn has_line(&self) -> bool {
        self.lines.has_line()
    }

    /// Takes the next line, and gives its step unless it is a `wait` or has been refused.
    pub fn next_step(&mut self, now: Duration, rat: Rat) -> Option<Step> {
        let text = match self.is_ready(now).then(|| self.lines.take_line())?? {
            Ok(text) => text,
            Err(TooLong) => {
                let limit = MAX_LINE_OCTETS;
                self.refuse(
                    now,
                    format_args!("the line is longer than the limit of {limit} octets"),
                );
                return None;
            }
        };
        let parsed = Step::parse(&String::from_utf8_lossy(&text), rat, Files::Refused);
        let step = parsed.inspect_err(|error| self.blame(now, error)).ok()??;
        if let Some(time) = step.wait_time() {
            self.resumes_at = now + time;
        } else if step.is_paced() {
            self.refuse(
                now,
                "every= would hold up all other traffic; put `wait` between the steps",
            );
        } else {
            return Some(step);
        }
        None
    }

    pub fn refuse(&mut self, now: Duration, message: impl Display) {
        self.send(&line("error", now, json!({ "message": message.to_string() })));
    }

    pub fn blame(&mut self, now: Duration, error: &Diagnostic) {
        let (message, hint, column) = (error.message(), error.hint(), error.column());
        let fields = json!({ "message": message, "hint": hint, "column": column });
        self.send(&line("error", now, fields));
    }

    fn send(&mut self, json: &[u8]) {
        // After a gap nothing is sent until the client has been told of it.
        if self.missed > 0 || !self.lines.send(json) {
            self.missed += 1;
        }
    }
}

fn line(event: &'static str, now: Duration, fields: Value) -> Vec<u8> {
    #[derive(Serialize)]
    struct Line {
        event: &'static str,
        time_ns: u64,
        #[serde(flatten)]
        fields: Value,
    }
    encode(&Line { event, time_ns: now.as_nanos() as u64, fields })
}

fn encode(object: &impl Serialize) -> Vec<u8> {
    let mut json = serde_json::to_vec(object).expect("events have text keys, and fit in memory");
    json.push(b'\n');
    json
}
