//! `recvmmsg` and `sendmmsg`, with control messages for each datagram.
//!
//! nix gives all messages of a send the same ones, and does not give a receive its room for them
//! back. Addresses and control messages are read and written here as Linux lays them out.

#![allow(unsafe_code)]

use std::net::{IpAddr, Ipv6Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::libc::{self, c_int};

/// A control message's level and type.
type ControlKind = (c_int, c_int);

const WORD: usize = size_of::<usize>();
/// A control message's length, level and type.
const CONTROL_HEADER: usize = WORD + 2 * size_of::<c_int>();
const IPV4_PKTINFO: ControlKind = (libc::IPPROTO_IP, libc::IP_PKTINFO);
const IPV6_PKTINFO: ControlKind = (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO);
const RECEIVED_SEGMENT: ControlKind = (libc::SOL_UDP, libc::UDP_GRO);
const SEND_SEGMENT: ControlKind = (libc::SOL_UDP, libc::UDP_SEGMENT);

/// What goes with a message beside its payload.
#[derive(Clone, Copy)]
pub struct Envelope {
    pub remote: SocketAddr,
    /// Our end, on a socket that listens on all addresses.
    pub local: Option<IpAddr>,
    /// The message is several datagrams, each of this length but the last.
    pub segment: Option<u16>,
}

/// An envelope as the kernel takes and gives it.
#[derive(Clone)]
#[repr(C, align(8))]
pub struct RawEnvelope {
    control: [u8; 96],
    name: [u8; size_of::<libc::sockaddr_in6>()],
    control_octets: usize,
    payload: libc::iovec,
}

// SAFETY: the pointer in `payload` is followed only by the call that has just set it.
unsafe impl Send for RawEnvelope {}

/// Has an IPv6 socket take datagrams with the checksum 0, which a tunnel may send (RFC 6935).
pub fn accept_zero_checksums(socket: &UdpSocket) -> Result<(), Errno> {
    const UDP_NO_CHECK6_RX: c_int = 102;
    let (fd, on, size) = (socket.as_raw_fd(), 1 as c_int, size_of::<c_int>() as _);
    // SAFETY: the option's value is an int, which lives until the call returns.
    let result = unsafe {
        libc::setsockopt(fd, libc::SOL_UDP, UDP_NO_CHECK6_RX, (&raw const on).cast(), size)
    };
    Errno::result(result).map(drop)
}

/// Fills as many slots as there are messages waiting, and gives each one's envelope and length.
pub fn receive<'a>(
    socket: &UdpSocket,
    envelopes: &mut [RawEnvelope],
    slots: impl Iterator<Item = &'a mut [u8]>,
    mut each: impl FnMut(Envelope, usize),
) -> Result<(), Errno> {
    let header = |(raw, slot): (&mut RawEnvelope, &mut [u8])| {
        raw.control_octets = raw.control.len();
        raw.header(slot.as_mut_ptr(), slot.len())
    };
    let mut headers: Vec<_> = envelopes.iter_mut().zip(slots).map(header).collect();
    let (fd, count, no_timeout) = (socket.as_raw_fd(), headers.len() as _, std::ptr::null_mut());
    // SAFETY: each header points to its own envelope and slot, with their true lengths, and those
    // are borrowed mutably until this function returns.
    let received = Errno::result(unsafe {
        libc::recvmmsg(fd, headers.as_mut_ptr(), count, libc::MSG_DONTWAIT as _, no_timeout)
    })?;
    for (raw, header) in envelopes.iter_mut().zip(&headers[..received as usize]) {
        raw.control_octets = header.msg_hdr.msg_controllen as _;
        each(raw.read(), header.msg_len as usize);
    }
    Ok(())
}

/// Sends the first of the messages, and says how many. An error is that of the first alone.
pub fn send<'a>(
    socket: &UdpSocket,
    envelopes: &mut [RawEnvelope],
    messages: impl Iterator<Item = (Envelope, &'a [u8])>,
) -> Result<usize, Errno> {
    let header = |(raw, (envelope, payload)): (&mut RawEnvelope, (Envelope, &[u8]))| {
        raw.write(envelope);
        raw.header(payload.as_ptr().cast_mut(), payload.len())
    };
    let mut headers: Vec<_> = envelopes.iter_mut().zip(messages).map(header).collect();
    let (fd, count) = (socket.as_raw_fd(), headers.len() as _);
    // SAFETY: each header points to its own envelope and payload, with their true lengths. Those
    // are borrowed until this function returns, and the kernel only reads them.
    Ok(Errno::result(unsafe { libc::sendmmsg(fd, headers.as_mut_ptr(), count, 0) })? as usize)
}

impl RawEnvelope {
    pub const EMPTY: Self = Self {
        control: [0; _],
        name: [0; _],
        control_octets: 0,
        payload: libc::iovec { iov_base: std::ptr::null_mut(), iov_len: 0 },
    };

    fn header(&mut self, payload: *mut u8, octets: usize) -> libc::mmsghdr {
        self.payload = libc::iovec { iov_base: payload.cast(), iov_len: octets };
        // SAFETY: it has only numbers and raw pointers. Some C libraries add private padding.
        let mut header: libc::msghdr = unsafe { std::mem::zeroed() };
        (header.msg_name, header.msg_namelen) =
            (self.name.as_mut_ptr().cast(), self.name.len() as _);
        (header.msg_iov, header.msg_iovlen) = (&raw mut self.payload, 1);
        header.msg_control = self.control.as_mut_ptr().cast();
        header.msg_controllen = self.control_octets as _;
        libc::mmsghdr { msg_hdr: header, msg_len: 0 }
    }

    fn read(&self) -> Envelope {
        let mut envelope = Envelope { remote: self.read_name(), local: None, segment: None };
        let mut rest = &self.control[..self.control_octets];
        while let Some((kind, data, after)) = split_control(rest) {
            if kind == IPV4_PKTINFO {
                // Not the packet's destination, which may be a broadcast, but our address for it.
                envelope.local = at::<4>(data, 4).map(IpAddr::from);
            } else if kind == IPV6_PKTINFO {
                let is_ours = |ip: &Ipv6Addr| !ip.is_multicast() && ip.to_ipv4_mapped().is_none();
                let local = at::<16>(data, 0).map(Ipv6Addr::from).filter(is_ours);
                envelope.local = local.map(IpAddr::V6).or(envelope.local);
            } else if kind == RECEIVED_SEGMENT {
                let segment = at(data, 0).map(c_int::from_ne_bytes).filter(|&size| size > 0);
                envelope.segment = segment.and_then(|size| size.try_into().ok());
            }
            rest = after;
        }
        envelope
    }

    fn read_name(&self) -> SocketAddr {
        let [f, g, high, low, a, b, c, d, address @ .., s, t, u, v] = self.name;
        let port = u16::from_be_bytes([high, low]);
        if c_int::from(u16::from_ne_bytes([f, g])) == libc::AF_INET {
            return ([a, b, c, d], port).into();
        }
        SocketAddrV6::new(address.into(), port, 0, u32::from_ne_bytes([s, t, u, v])).into()
    }

    fn write(&mut self, Envelope { remote, local, segment }: Envelope) {
        *self = Self::EMPTY;
        let family = if remote.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 };
        self.name[..2].copy_from_slice(&(family as u16).to_ne_bytes());
        self.name[2..4].copy_from_slice(&remote.port().to_be_bytes());
        match remote {
            SocketAddr::V4(remote) => self.name[4..8].copy_from_slice(&remote.ip().octets()),
            SocketAddr::V6(remote) => {
                self.name[8..24].copy_from_slice(&remote.ip().octets());
                self.name[24..].copy_from_slice(&remote.scope_id().to_ne_bytes());
            }
        }
        match local {
            Some(IpAddr::V4(ip)) => {
                self.add_control(IPV4_PKTINFO, 12)[4..8].copy_from_slice(&ip.octets())
            }
            Some(IpAddr::V6(ip)) => {
                self.add_control(IPV6_PKTINFO, 20)[..16].copy_from_slice(&ip.octets())
            }
            None => {}
        }
        if let Some(segment) = segment {
            self.add_control(SEND_SEGMENT, 2).copy_from_slice(&segment.to_ne_bytes());
        }
    }

    /// Adds a control message, and gives the place of its data.
    fn add_control(&mut self, (level, kind): ControlKind, octets: usize) -> &mut [u8] {
        let length = CONTROL_HEADER + octets;
        let (header, data) =
            self.control[self.control_octets..][..length].split_at_mut(CONTROL_HEADER);
        header[..WORD].copy_from_slice(&length.to_ne_bytes());
        header[WORD..].copy_from_slice([level.to_ne_bytes(), kind.to_ne_bytes()].as_flattened());
        self.control_octets += length.next_multiple_of(WORD);
        data
    }
}

/// The first control message's kind, its data, and the messages after it.
fn split_control(messages: &[u8]) -> Option<(ControlKind, &[u8], &[u8])> {
    let length = usize::from_ne_bytes(at(messages, 0)?);
    let number = |place| at(messages, place).map(c_int::from_ne_bytes);
    let data = messages.get(CONTROL_HEADER..length)?;
    let after = messages.get(length.next_multiple_of(WORD)..).unwrap_or_default();
    Some(((number(WORD)?, number(WORD + 4)?), data, after))
}

fn at<const N: usize>(octets: &[u8], place: usize) -> Option<[u8; N]> {
    octets.get(place..)?.first_chunk().copied()
}
