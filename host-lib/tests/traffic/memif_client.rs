//! A memif client that shares no code with the server, and can be made to misbehave.

use std::fs::File;
use std::io::IoSlice;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::net::{self, SendAncillaryBuffer, SendAncillaryMessage, sockopt};

pub const SLOTS: u16 = 16;
pub const BUFFER: u32 = 2048;
/// Where the rings are, and in each the head, the tail and the descriptors.
pub const DOWN: u64 = 0;
pub const UP: u64 = 512;
pub const HEAD: u64 = 6;
pub const TAIL: u64 = 64;
pub const DESCRIPTORS: u64 = 128;
pub const BUFFERS: u64 = 4096;
pub const SIZE: u64 = BUFFERS + 2 * SLOTS as u64 * BUFFER as u64;

pub const ACK: u8 = 1;
pub const CONNECTED: u8 = 7;
pub const DISCONNECT: u8 = 8;

pub type Message = [u8; 128];

pub struct Client {
    pub socket: OwnedFd,
    pub memory: File,
    /// Of the downlink ring, and of the uplink ring.
    pub interrupts: [OwnedFd; 2],
    sent: u16,
    received: u16,
}

pub fn message(kind: u16, fields: &[&[u8]]) -> Message {
    let mut message = [&kind.to_ne_bytes()[..], &fields.concat()].concat();
    message.resize(128, 0);
    message.try_into().unwrap()
}

/// INIT, ADD_REGION, ADD_RING twice, and CONNECT.
pub fn handshake() -> [Message; 5] {
    let ring = |flags: u16, at: u64| {
        let log2 = SLOTS.ilog2() as u8;
        message(5, &[&flags.to_ne_bytes(), &[0; 4], &(at as u32).to_ne_bytes(), &[log2]])
    };
    let init = message(3, &[&0x200_u16.to_ne_bytes(), &[0; 29], b"a test"]);
    [init, message(4, &[&[0, 0], &SIZE.to_ne_bytes()]), ring(1, DOWN), ring(0, UP), message(6, &[])]
}

impl Client {
    /// Makes the rings, with all uplink buffers on offer, and takes the server's HELLO.
    pub fn open(server: &Path) -> Self {
        let (family, kind) = (net::AddressFamily::UNIX, net::SocketType::SEQPACKET);
        let socket = net::socket_with(family, kind, net::SocketFlags::CLOEXEC, None).unwrap();
        let patience = Some(Duration::from_secs(60));
        sockopt::set_socket_timeout(&socket, sockopt::Timeout::Recv, patience).unwrap();
        net::connect(&socket, &net::SocketAddrUnix::new(server).unwrap()).unwrap();
        let memory = File::from(memfd_create("memif", MemfdFlags::CLOEXEC).unwrap());
        memory.set_len(SIZE).unwrap();
        let interrupts = [0, 0].map(|count| eventfd(count, EventfdFlags::CLOEXEC).unwrap());
        let client = Self { socket, memory, interrupts, sent: 0, received: 0 };
        [DOWN, UP].into_iter().for_each(|ring| client.poke(ring, &0x3e3_1f20_u32.to_ne_bytes()));
        (0..SLOTS).for_each(|slot| client.describe(UP, slot, 0, BUFFER));
        client.poke(UP + HEAD, &SLOTS.to_ne_bytes());
        assert_eq!(client.reply().unwrap()[0], 2);
        client
    }

    pub fn connect(server: &Path) -> Self {
        let client = Self::open(server);
        assert_eq!(client.shake_hands(&handshake()).unwrap()[0], CONNECTED);
        client
    }

    /// Sends the messages with their usual descriptors, and gives the first reply that is no ACK.
    pub fn shake_hands(&self, messages: &[Message; 5]) -> Option<Message> {
        let [down, up] = self.interrupts.each_ref().map(|interrupt| Some(interrupt.as_fd()));
        let descriptors = [None, Some(self.memory.as_fd()), down, up, None];
        let mut replies = messages.iter().zip(descriptors).map(|(text, fd)| self.ask(text, fd));
        replies.find(|reply| reply.is_none_or(|reply| reply[0] != ACK))?
    }

    pub fn ask(&self, message: &[u8], descriptor: Option<BorrowedFd>) -> Option<Message> {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if descriptor.is_some() {
            control.push(SendAncillaryMessage::ScmRights(descriptor.as_slice()));
        }
        let flags = net::SendFlags::NOSIGNAL;
        // If the server has hung up, its last message is still there to read.
        let _ = net::sendmsg(&self.socket, &[IoSlice::new(message)], &mut control, flags);
        self.reply()
    }

    /// `None` once the server has closed the connection.
    pub fn reply(&self) -> Option<Message> {
        let mut reply = [0; 128];
        match net::recv(&self.socket, &mut reply, net::RecvFlags::empty()) {
            Err(rustix::io::Errno::CONNRESET | rustix::io::Errno::INTR) => self.reply(),
            received => (received.expect("the server answers").0 > 0).then_some(reply),
        }
    }

    pub fn poke(&self, at: u64, octets: &[u8]) {
        self.memory.write_all_at(octets, at).unwrap();
    }

    pub fn peek<const N: usize>(&self, at: u64) -> [u8; N] {
        let mut octets = [0; N];
        self.memory.read_exact_at(&mut octets, at).unwrap();
        octets
    }

    pub fn interrupt(&self) {
        rustix::io::write(&self.interrupts[0], &1_u64.to_ne_bytes()).unwrap();
    }

    /// Writes a frame in the ring, and says whether there was room. [`kick`](Self::kick) sends it.
    pub fn put(&mut self, frame: &[u8]) -> bool {
        let pieces: Vec<_> = frame.chunks(BUFFER as usize).collect();
        let in_use = self.sent.wrapping_sub(u16::from_ne_bytes(self.peek(DOWN + TAIL)));
        if usize::from(in_use) + pieces.len() > SLOTS.into() {
            return false;
        }
        for (index, piece) in pieces.iter().enumerate() {
            self.poke(buffer(DOWN, self.sent), piece);
            // Like DPDK, it leaves the flags of a frame's first buffer as the last lap left them.
            let stale = if index == 0 {
                u16::from_ne_bytes(self.peek(descriptor(DOWN, self.sent)))
            } else {
                0
            };
            self.describe(
                DOWN,
                self.sent,
                stale | u16::from(index + 1 < pieces.len()),
                piece.len() as u32,
            );
            self.sent = self.sent.wrapping_add(1);
        }
        true
    }

    pub fn kick(&self) {
        self.poke(DOWN + HEAD, &self.sent.to_ne_bytes());
        self.interrupt();
    }

    pub fn send(&mut self, frame: &[u8]) {
        for _ in 0..60_000 {
            if self.put(frame) {
                return self.kick();
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        panic!("the server takes no frames");
    }

    /// Waits for the server's interrupt, if no frame is there.
    pub fn receive(&mut self) -> Vec<u8> {
        while self.peek(UP + TAIL) == self.received.to_ne_bytes() {
            let mut interrupt = [PollFd::new(&self.interrupts[1], PollFlags::IN)];
            assert_eq!(poll(&mut interrupt, Some(&Timespec { tv_sec: 60, tv_nsec: 0 })), Ok(1));
            rustix::io::read(&self.interrupts[1], &mut [0; 8]).unwrap();
        }
        let (mut frame, mut is_chained) = (Vec::new(), true);
        while is_chained {
            let [f, g, _, _, length @ ..] = self.peek::<8>(descriptor(UP, self.received));
            let piece = self.peek::<{ BUFFER as usize }>(buffer(UP, self.received));
            frame.extend(&piece[..u32::from_ne_bytes(length) as usize]);
            is_chained = u16::from_ne_bytes([f, g]) & 1 != 0;
            self.describe(UP, self.received, 0, BUFFER);
            self.received = self.received.wrapping_add(1);
        }
        self.poke(UP + HEAD, &self.received.wrapping_add(SLOTS).to_ne_bytes());
        frame
    }

    fn describe(&self, ring: u64, slot: u16, flags: u16, length: u32) {
        let (length, offset) = (length.to_ne_bytes(), (buffer(ring, slot) as u32).to_ne_bytes());
        let fields = [&flags.to_ne_bytes()[..], &[0, 0], &length, &offset];
        self.poke(descriptor(ring, slot), &fields.concat());
    }
}

fn descriptor(ring: u64, slot: u16) -> u64 {
    ring + DESCRIPTORS + 16 * u64::from(slot % SLOTS)
}

fn buffer(ring: u64, slot: u16) -> u64 {
    BUFFERS + u64::from(BUFFER) * u64::from(slot % SLOTS + if ring == UP { SLOTS } else { 0 })
}
