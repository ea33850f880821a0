//! The UDP port, which moves many datagrams with each system call.

mod calls;
mod outbox;

use std::io;
use std::net::{SocketAddr, UdpSocket};

use nix::errno::Errno;
use nix::sys::socket::{getsockopt, setsockopt, sockopt};
use rustix::event::{PollFd, PollFlags};

use self::calls::{Envelope, RawEnvelope};
use self::outbox::Outbox;
use super::inbox::{Arrival, Inbox, SLOT_OCTETS, SLOTS};
use super::peer::Peer;

/// What to ask of the kernel, which grants at most `net.core.rmem_max` and `wmem_max`.
const SOCKET_BUFFER_OCTETS: usize = 16 << 20;
/// What one receive call aims at, so that its octets are still in the cache when they are read.
const RECEIVE_OCTETS: usize = 128 << 10;

pub struct Udp {
    socket: UdpSocket,
    address: SocketAddr,
    envelopes: Vec<RawEnvelope>,
    /// How many slots the next receive call offers.
    slots: usize,
    outbox: Outbox,
}

impl Udp {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        setsockopt(&socket, sockopt::RcvBuf, &SOCKET_BUFFER_OCTETS)?;
        setsockopt(&socket, sockopt::SndBuf, &SOCKET_BUFFER_OCTETS)?;
        if address.ip().to_canonical().is_unspecified() {
            // An IPv6 socket takes IPv4 too.
            setsockopt(&socket, sockopt::Ipv4PacketInfo, &true)?;
            if address.is_ipv6() {
                setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?;
            }
        }
        if address.is_ipv6() {
            // A kernel that refuses this still serves every peer that sends checksums.
            let _ = calls::accept_zero_checksums(&socket);
        }
        // A kernel that refuses this hands over each datagram by itself.
        let _ = setsockopt(&socket, sockopt::UdpGroSegment, &true);
        let outbox = Outbox::new(getsockopt(&socket, sockopt::UdpGsoSegment).is_ok());
        let (address, envelopes) = (socket.local_addr()?, vec![RawEnvelope::EMPTY; SLOTS]);
        Ok(Self { socket, address, envelopes, slots: SLOTS, outbox })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn interest(&self) -> PollFd<'_> {
        PollFd::new(&self.socket, PollFlags::IN)
    }

    /// Fills an empty inbox with what waits at the socket, which may be nothing.
    pub fn receive(&mut self, inbox: &mut Inbox) -> io::Result<()> {
        let Inbox { octets, arrivals } = inbox;
        let mut longest = 1;
        let arrive = |envelope: Envelope, length: usize| {
            let local = envelope.local.unwrap_or(self.address.ip());
            let peer = Peer { address: envelope.remote, local, memif: None };
            let start = arrivals.len() * SLOT_OCTETS;
            let segment = envelope.segment.map_or(SLOT_OCTETS, usize::from);
            arrivals.push(Arrival { peer, place: start..start + length, segment, gap: 0 });
            longest = length.max(longest);
        };
        let slots = octets.chunks_mut(SLOT_OCTETS).take(self.slots);
        match calls::receive(&self.socket, &mut self.envelopes, slots, arrive) {
            Ok(()) => self.slots = (RECEIVE_OCTETS / longest).clamp(1, SLOTS),
            Err(Errno::EAGAIN | Errno::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    /// Queues the datagram that these two parts make.
    #[inline]
    pub fn send(&mut self, to: &Peer, parts: [&[u8]; 2]) {
        if !self.outbox.join_last(to, parts) {
            if self.outbox.is_full() {
                self.flush();
            }
            let is_chosen = to.local != self.address.ip();
            self.outbox.start_run(to, is_chosen.then_some(to.local), parts);
        }
    }

    /// Sends all that waits. A full send buffer pushes back, for as long as the interface needs.
    pub fn flush(&mut self) {
        self.outbox.flush(&self.socket, &mut self.envelopes);
    }

    /// How many datagrams the kernel refused.
    pub fn unsent(&self) -> u64 {
        self.outbox.unsent
    }

    /// How many messages the kernel has discarded because the socket was not read in time.
    pub fn overflowed(&self) -> u64 {
        let inode = rustix::fs::fstat(&self.socket).map_or(0, |stat| stat.st_ino).to_string();
        let in_table = |table| {
            let table = std::fs::read_to_string(table).ok()?;
            let line = table.lines().find(|line| line.split_whitespace().nth(9) == Some(&inode))?;
            line.split_whitespace().last()?.parse().ok()
        };
        in_table(if self.address.is_ipv4() { "/proc/net/udp" } else { "/proc/net/udp6" })
            .unwrap_or(0)
    }
}
