//! A UDP client that compares every SDU that returns, and an echo that makes the same calls.

use std::io::{IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, MultiHeaders, SockaddrIn, recvmmsg, recvmsg,
    sendmmsg, sendmsg, setsockopt, sockopt,
};

use crate::{Outcome, ROUND, g_pdu};

/// How many datagrams one call sends, if they fit in 64 KiB.
const BURST: usize = 64;
/// Enough for the client and the server to work at the same time.
const BURSTS_IN_FLIGHT: usize = 12;
const SLOT_OCTETS: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Calls {
    /// `sendmmsg` and `recvmmsg`.
    Plain,
    /// `UDP_SEGMENT` and `UDP_GRO`.
    Segmented,
}

struct Port {
    socket: UdpSocket,
    calls: Calls,
    /// Apart, since sending leaves its headers pointing at the addresses that it was given.
    receiving: MultiHeaders<SockaddrIn>,
    sending: MultiHeaders<SockaddrIn>,
}

impl Port {
    fn bind(calls: Calls) -> Outcome<Self> {
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        setsockopt(&socket, sockopt::UdpGroSegment, &(calls == Calls::Segmented))?;
        setsockopt(&socket, sockopt::RcvBuf, &(4 << 20))?;
        let headers = || MultiHeaders::preallocate(BURST, None);
        Ok(Self { socket, calls, receiving: headers(), sending: headers() })
    }

    /// Waits for datagrams of one sender.
    fn receive<'a>(&mut self, room: &'a mut [u8]) -> Outcome<(SockaddrIn, Vec<&'a [u8]>)> {
        let socket = self.socket.as_raw_fd();
        if self.calls == Calls::Plain {
            let mut slots: Vec<_> =
                room.chunks_mut(SLOT_OCTETS).map(|slot| [IoSliceMut::new(slot)]).collect();
            let flags = MsgFlags::MSG_WAITFORONE;
            let received = recvmmsg(socket, &mut self.receiving, slots.iter_mut(), flags, None)?;
            let received: Vec<_> = received.map(|one| (one.address, one.bytes)).collect();
            let slots = room.chunks(SLOT_OCTETS).zip(&received);
            let datagrams = slots.map(|(slot, &(_, octets))| &slot[..octets]).collect();
            return Ok((received[0].0.ok_or("no sender")?, datagrams));
        }
        let (mut into, mut control) = ([IoSliceMut::new(room)], nix::cmsg_space!(i32));
        let got = recvmsg::<SockaddrIn>(socket, &mut into, Some(&mut control), MsgFlags::empty())?;
        let segment = match got.cmsgs()?.next() {
            Some(ControlMessageOwned::UdpGroSegments(octets)) => octets as usize,
            _ => got.bytes,
        };
        let (sender, octets) = (got.address.ok_or("no sender")?, got.bytes);
        Ok((sender, room[..octets].chunks(segment).collect()))
    }

    /// When it segments, the datagrams are the parts of `joined`.
    fn send(&mut self, to: SockaddrIn, datagrams: &[&[u8]], joined: &[u8]) -> Outcome<()> {
        let (socket, flags) = (self.socket.as_raw_fd(), MsgFlags::empty());
        if self.calls == Calls::Plain {
            let slices: Vec<_> = datagrams.iter().map(|one| [IoSlice::new(one)]).collect();
            let addresses = vec![Some(to); slices.len()];
            sendmmsg(socket, &mut self.sending, &slices, addresses, [], flags)?;
        } else {
            let segment = [ControlMessage::UdpGsoSegments(&(datagrams[0].len() as u16))];
            sendmsg(socket, &[IoSlice::new(joined)], &segment, flags, Some(&to))?;
        }
        Ok(())
    }
}

/// Datagrams a second.
pub fn round(server: SocketAddr, calls: Calls, size: usize) -> Outcome<f64> {
    let SocketAddr::V4(server) = server else { return Err("the server is not on IPv4".into()) };
    let (mut port, mut room) = (Port::bind(calls)?, vec![0; BURST * SLOT_OCTETS]);
    port.socket.set_read_timeout(Some(Duration::from_secs(5)))?;
    let datagram = g_pdu(size)?;
    let (sdu, count) = (&datagram[datagram.len() - size..], BURST.min(65_000 / datagram.len()));
    let joined = datagram.repeat(count);
    let burst: Vec<_> = joined.chunks(datagram.len()).collect();
    let window = count * if calls == Calls::Plain { 2 } else { BURSTS_IN_FLIGHT };

    let (start, mut sent, mut returned) = (Instant::now(), 0, 0);
    loop {
        while sent + count - returned <= window && start.elapsed() < ROUND {
            port.send(server.into(), &burst, &joined)?;
            sent += count;
        }
        if returned == sent {
            return Ok(returned as f64 / start.elapsed().as_secs_f64());
        }
        let (_, replies) = port.receive(&mut room)?;
        if !replies.iter().all(|reply| reply.len() == datagram.len() && reply.ends_with(sdu)) {
            return Err("an SDU came back changed".into());
        }
        returned += replies.len();
    }
}

pub fn echo(calls: Calls) -> Outcome<()> {
    let (mut port, mut room) = (Port::bind(calls)?, vec![0; BURST * SLOT_OCTETS]);
    println!(r#"{{"gtpu":"{}"}}"#, port.socket.local_addr()?);
    loop {
        let (sender, datagrams) = port.receive(&mut room)?;
        if calls == Calls::Plain {
            port.send(sender, &datagrams, &[])?;
        } else {
            let (segment, octets) =
                (datagrams[0].len(), datagrams.iter().map(|one| one.len()).sum());
            port.send(sender, &[&room[..segment]], &room[..octets])?;
        }
    }
}
