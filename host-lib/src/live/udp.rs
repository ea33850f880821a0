//! A UDP socket that moves many datagrams with each system call.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;
use std::os::fd::AsRawFd;

use crate::wire::gtpu::Message;
use nix::errno::Errno;
use nix::sys::socket::{self, MsgFlags, MultiHeaders, SockaddrStorage, sockopt};

/// The most datagrams in one system call.
const BATCH: usize = 64;
/// Above the largest UDP payload, so that nothing is cut, and not a multiple of the page size, so
/// that the slots do not compete for the same cache sets.
const SLOT_OCTETS: usize = 65_536 + 192;
/// What to ask of the kernel, which grants at most `net.core.rmem_max` and `wmem_max`.
const SOCKET_BUFFER_OCTETS: usize = 16 << 20;

pub fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;
    socket::setsockopt(&socket, sockopt::RcvBuf, &SOCKET_BUFFER_OCTETS)?;
    socket::setsockopt(&socket, sockopt::SndBuf, &SOCKET_BUFFER_OCTETS)?;
    Ok(socket)
}

/// The datagrams of one receive call.
pub struct Inbox {
    headers: MultiHeaders<SockaddrStorage>,
    slots: Vec<u8>,
    received: Vec<(SocketAddr, usize)>,
}

impl Inbox {
    pub fn new() -> Self {
        let headers = MultiHeaders::preallocate(BATCH, None);
        Self { headers, slots: vec![0; BATCH * SLOT_OCTETS], received: Vec::new() }
    }

    /// Replaces the contents with what waits at the socket, which may be nothing.
    pub fn receive(&mut self, socket: &UdpSocket) -> io::Result<()> {
        self.received.clear();
        let mut slots: Vec<_> =
            self.slots.chunks_mut(SLOT_OCTETS).map(|slot| [IoSliceMut::new(slot)]).collect();
        let flags = MsgFlags::MSG_DONTWAIT;
        match socket::recvmmsg(socket.as_raw_fd(), &mut self.headers, &mut slots, flags, None) {
            Err(Errno::EAGAIN | Errno::EINTR) => {}
            messages => {
                for message in messages? {
                    let sender = message.address.as_ref().and_then(ip_address);
                    self.received.push((sender.ok_or(Errno::EAFNOSUPPORT)?, message.bytes));
                }
            }
        }
        Ok(())
    }

    pub fn datagrams(&self) -> impl Iterator<Item = (SocketAddr, &[u8])> {
        let slots = self.slots.chunks(SLOT_OCTETS);
        self.received.iter().zip(slots).map(|(&(sender, octets), slot)| (sender, &slot[..octets]))
    }
}

fn ip_address(address: &SockaddrStorage) -> Option<SocketAddr> {
    let four = address.as_sockaddr_in().map(|&address| address.into());
    four.or_else(|| address.as_sockaddr_in6().map(|&address| address.into()))
}

/// Datagrams that wait for one send call.
pub struct Outbox {
    socket: UdpSocket,
    headers: MultiHeaders<SockaddrStorage>,
    octets: Vec<u8>,
    datagrams: Vec<Range<usize>>,
    receivers: Vec<Option<SockaddrStorage>>,
    /// How many datagrams the kernel refused.
    pub unsent: u64,
}

impl Outbox {
    pub fn new(socket: UdpSocket) -> Self {
        let headers = MultiHeaders::preallocate(BATCH, None);
        let (octets, datagrams, receivers) = Default::default();
        Self { socket, headers, octets, datagrams, receivers, unsent: 0 }
    }

    pub fn push(&mut self, receiver: SocketAddr, message: &Message) {
        let start = self.octets.len();
        if message.write(&mut self.octets).is_err() {
            self.unsent += 1;
            return;
        }
        self.datagrams.push(start..self.octets.len());
        self.receivers.push(Some(receiver.into()));
        if self.datagrams.len() == BATCH {
            self.flush();
        }
    }

    /// How many datagrams the kernel has discarded because the socket was not read in time.
    pub fn receive_drops(&self) -> u64 {
        let inode = rustix::fs::fstat(&self.socket).map_or(0, |stat| stat.st_ino).to_string();
        let in_table = |table| {
            let table = std::fs::read_to_string(table).ok()?;
            let line = table.lines().find(|line| line.split_whitespace().nth(9) == Some(&inode))?;
            line.split_whitespace().last()?.parse().ok()
        };
        ["/proc/net/udp", "/proc/net/udp6"].into_iter().find_map(in_table).unwrap_or(0)
    }

    /// Sends all that waits. A full send buffer pushes back, for as long as the interface needs.
    pub fn flush(&mut self) {
        let slices: Vec<_> =
            self.datagrams.drain(..).map(|range| [IoSlice::new(&self.octets[range])]).collect();
        let mut next = 0;
        while next < slices.len() {
            let (slices, receivers) = (&slices[next..], &self.receivers[next..]);
            let (fd, flags) = (self.socket.as_raw_fd(), MsgFlags::empty());
            match socket::sendmmsg(fd, &mut self.headers, slices, receivers, [], flags) {
                Ok(sent) => next += sent.count(),
                Err(Errno::EINTR) => {}
                // The error is the first datagram's alone, such as a receiver with no route.
                Err(_) => (next, self.unsent) = (next + 1, self.unsent + 1),
            }
        }
        self.octets.clear();
        self.receivers.clear();
    }
}
