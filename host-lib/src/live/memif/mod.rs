//! A memif server: Ethernet frames through memory that is shared with DPDK and VPP programs.
//!
//! No client is trusted. Whatever one does, it costs only its own connection.

mod client;
mod fault;
mod intake;
mod interrupt;
mod listener;
mod memory;
mod message;
mod ring;
mod template;
mod uplink;

use std::io;
use std::net::IpAddr;
use std::path::Path;

use rustix::event::{PollFd, PollFlags};

use self::client::Client;
use self::fault::Fault;
pub use self::intake::INBOX_OCTETS;
use self::intake::Intake;
use self::listener::Listener;
use self::message::{MAX_CLIENTS, MAX_RINGS};
use self::ring::Frame;
pub use self::template::FrameTemplate;
use self::uplink::Uplink;
use super::counts::Counts;
use super::inbox::Inbox;
use super::notice::Notice;
use super::peer::{MemifPath, Peer};
use crate::wire::frame::MIN_FRAME_OCTETS;

pub struct Memif {
    listener: Listener,
    /// Frames for these are taken, or with none, frames for any.
    addresses: Vec<IpAddr>,
    clients: Vec<Client>,
    connections: u32,
    /// Frames for clients that have gone.
    unsent: u64,
}

impl Memif {
    pub fn bind(socket: &Path, addresses: &[IpAddr]) -> io::Result<Self> {
        let (listener, addresses) = (Listener::bind(socket)?, addresses.to_vec());
        Ok(Self { listener, addresses, clients: Vec::new(), connections: 0, unsent: 0 })
    }

    /// The sockets that [`converse`](Self::converse) serves.
    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.clients.iter().map(Client::interest).chain([self.listener.interest()])
    }

    /// What tells of a frame, after [`prepare_to_sleep`](Self::prepare_to_sleep).
    pub fn interrupts(&self) -> impl Iterator<Item = PollFd<'_>> {
        let rings = self.clients.iter().flat_map(|client| &client.downlinks);
        rings.map(|(_, eventfd)| PollFd::new(eventfd, PollFlags::IN))
    }

    /// Answers the clients' messages, and lets a new one in.
    pub fn converse(&mut self, tell: &mut dyn FnMut(Notice)) {
        for client in &mut self.clients {
            let was_connected = client.is_connected();
            client.attempt(Client::converse);
            if client.is_connected() && !was_connected {
                let name = client.name.clone().unwrap_or_default();
                tell(Notice::MemifConnected { client: client.number, name });
                if client.downlinks.len().max(client.uplinks.len()) == MAX_RINGS {
                    tell(Notice::MemifRingLimit { client: client.number, rings: MAX_RINGS });
                }
            }
        }
        self.flush(tell);
        if let Some(socket) = self.listener.accept() {
            self.connections = self.connections.wrapping_add(1);
            let mut client = Client::greet(socket, self.connections);
            if self.clients.len() >= MAX_CLIENTS {
                client.fault = Some(Fault::TooManyClients);
            }
            self.clients.push(client);
        }
    }

    /// Fills the inbox with a burst from each ring, and says whether there was any frame.
    pub fn receive(&mut self, inbox: &mut Inbox, counts: &mut Counts) -> bool {
        let mut intake = Intake::new(inbox, counts, &self.addresses);
        for client in self.clients.iter_mut().filter(|client| !client.pushes_back()) {
            for ring in 0..client.downlinks.len() {
                client.attempt(|client| intake.take_burst(client, ring));
            }
        }
        intake.has_frames
    }

    /// Queues a UDP datagram: a GTP-U header, and its payload.
    #[inline]
    pub fn send(&mut self, to: &Peer, path: &MemifPath, parts: [&[u8]; 2]) {
        let mut head = [0; _];
        let client = self.clients.iter_mut().find(|client| client.number == path.client);
        let sent = client.and_then(|client| {
            let end = template::write(&mut head, to, path, parts)?;
            let frame = if end + parts[1].len() >= MIN_FRAME_OCTETS {
                [&head[..end], parts[1]]
            } else {
                head[end..][..parts[1].len()].copy_from_slice(parts[1]);
                [&head[..MIN_FRAME_OCTETS], &[]]
            };
            client.attempt(|client| client.send(path.ring, Frame::of(frame)))
        });
        self.unsent += u64::from(sent.is_none());
    }

    /// The same, with headers that are ready.
    #[inline]
    pub fn send_behind(&mut self, template: &FrameTemplate, payload: &[u8]) {
        let MemifPath { client, ring, .. } = template.path;
        let client = self.clients.iter_mut().find(|its| its.number == client);
        let Some(client) = client else { return self.unsent += 1 };
        let sent = client.attempt(
            #[inline(always)]
            |client| client.send(ring, template.before(payload)),
        );
        self.unsent += u64::from(sent.is_none());
    }

    /// Lets the clients see their frames, and lets go of those that are at fault or have left.
    pub fn flush(&mut self, tell: &mut dyn FnMut(Notice)) {
        self.clients.retain_mut(|client| {
            client.attempt(
                |client| if client.is_overdue() { Err(Fault::Slow) } else { client.flush() },
            );
            let Some(fault) = &client.fault else { return true };
            // The zeros that stand in for lost memory look like other faults.
            let reason = if client.has_shrunk() { &Fault::Shrank } else { fault }.to_string();
            self.unsent += client.close(&reason);
            tell(Notice::MemifClosed { client: client.number, reason });
            false
        });
    }

    pub fn close_all(&mut self) {
        for client in self.clients.drain(..) {
            self.unsent += client.close("the server has stopped");
        }
    }

    /// Asks for interrupts, and says whether there is something to do already.
    pub fn prepare_to_sleep(&mut self) -> bool {
        let has_work =
            |client: &mut Client| client.attempt(Client::prepare_to_sleep).unwrap_or(true);
        self.clients.iter_mut().any(has_work)
    }

    /// Spares the clients a system call for each burst, while the server looks anyway.
    pub fn stop_interrupts(&mut self) {
        for client in &mut self.clients {
            client.attempt(Client::stop_interrupts);
        }
    }

    /// Whether frames wait for a client to make room, which it does with no interrupt.
    pub fn awaits_room(&self) -> bool {
        self.uplinks().any(|ring| ring.waiting() > 0)
    }

    /// Whether a client that is reading has frames waiting.
    pub fn pushes_back(&self) -> bool {
        self.clients.iter().any(Client::pushes_back)
    }

    pub fn unsent(&self) -> u64 {
        self.unsent + self.uplinks().map(Uplink::lost).sum::<u64>()
    }

    pub fn connected(&self) -> usize {
        self.clients.iter().filter(|client| client.is_connected()).count()
    }

    fn uplinks(&self) -> impl Iterator<Item = &Uplink> {
        self.clients.iter().flat_map(|client| &client.uplinks)
    }
}
