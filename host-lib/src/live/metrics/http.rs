//! As much of an HTTP server as one page needs. It never waits for a client.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use rustix::event::{PollFd, PollFlags};

use crate::live::lines::is_passing;

/// One more closes the oldest, so clients that stay silent lock nobody out.
const MAX_CLIENTS: usize = 32;
const MAX_REQUEST_OCTETS: usize = 8 << 10;
const MAX_HEADERS: usize = 64;
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub struct Http {
    listener: TcpListener,
    clients: VecDeque<(TcpStream, State)>,
}

enum State {
    Asking(Vec<u8>),
    AwaitsPage {
        has_body: bool,
    },
    /// What is yet to be written. The connection closes after it.
    Answered(Vec<u8>),
}

impl Http {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, clients: VecDeque::new() })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        let clients = self.clients.iter().map(|(stream, state)| {
            let is_asking = matches!(state, State::Asking(_));
            PollFd::new(stream, if is_asking { PollFlags::IN } else { PollFlags::OUT })
        });
        clients.chain([PollFd::new(&self.listener, PollFlags::IN)])
    }

    /// Lets a new client in, reads from all, and says whether any has asked for the page.
    pub fn receive(&mut self) -> bool {
        if let Ok((stream, _)) = self.listener.accept()
            && stream.set_nonblocking(true).is_ok()
        {
            self.clients.drain(..self.clients.len().saturating_sub(MAX_CLIENTS - 1));
            self.clients.push_back((stream, State::Asking(Vec::new())));
        }
        for (stream, state) in &mut self.clients {
            if let State::Asking(request) = state
                && let Some(next) = read_request(stream, request)
            {
                *state = next;
            }
        }
        self.clients.iter().any(|(_, state)| matches!(state, State::AwaitsPage { .. }))
    }

    pub fn answer(&mut self, page: &str) {
        for (_, state) in &mut self.clients {
            if let State::AwaitsPage { has_body } = *state {
                *state = response("200 OK", OPEN_METRICS, page, has_body);
            }
        }
    }

    pub fn flush(&mut self) {
        self.clients.retain_mut(|(stream, state)| {
            let State::Answered(unsent) = state else { return true };
            match stream.write(unsent) {
                Ok(written) => unsent.drain(..written).len() > 0 && !unsent.is_empty(),
                Err(error) => is_passing(error.kind()),
            }
        });
    }
}

/// The next state, once the request is whole or cannot become so.
fn read_request(stream: &mut TcpStream, request: &mut Vec<u8>) -> Option<State> {
    let mut more = [0; MAX_REQUEST_OCTETS];
    match stream.read(&mut more[request.len()..]) {
        Ok(read @ 1..) => request.extend(&more[..read]),
        Err(error) if is_passing(error.kind()) => return None,
        _ => return Some(State::Answered(Vec::new())),
    }
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut parsed = httparse::Request::new(&mut headers);
    let status = parsed.parse(request);
    let path = parsed.path.and_then(|path| path.split('?').next());
    let has_body = parsed.method != Some("HEAD");
    let refusal = match status.map(|status| status.is_complete()) {
        Ok(false) if request.len() < MAX_REQUEST_OCTETS => return None,
        Ok(false) | Err(httparse::Error::TooManyHeaders) => "431 Request Header Fields Too Large",
        Err(_) => "400 Bad Request",
        Ok(true) if path != Some("/metrics") => "404 Not Found",
        Ok(true) if has_body && parsed.method != Some("GET") => "405 Method Not Allowed",
        Ok(true) => return Some(State::AwaitsPage { has_body }),
    };
    Some(response(refusal, "text/plain", "This server has only GET /metrics.\n", has_body))
}

fn response(status: &str, kind: &str, body: &str, has_body: bool) -> State {
    let (length, body) = (body.len(), if has_body { body } else { "" });
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n\
         Allow: GET, HEAD\r\nConnection: close\r\n\r\n{body}"
    );
    State::Answered(response.into())
}
