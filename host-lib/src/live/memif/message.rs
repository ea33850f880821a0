//! The messages of memif 2.0 on its Unix socket. Numbers are in the machine's byte order.

use std::io::IoSliceMut;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;

use rustix::io::Errno;
use rustix::net::{self, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendFlags};

use super::fault::Fault;

pub const MAX_CLIENTS: usize = 16;
pub const MAX_REGIONS: usize = 16;
/// In each direction.
pub const MAX_RINGS: usize = 8;
pub const MAX_LOG2_SLOTS: u8 = 14;

const OCTETS: usize = 128;
const VERSION: u16 = 0x0200;
const NAME: &[u8] = b"ueloop";
const ETHERNET_MODE: u8 = 0;
const FROM_CLIENT: u16 = 1;

const ACK: u16 = 1;
const HELLO: u16 = 2;
const INIT: u16 = 3;
const ADD_REGION: u16 = 4;
const ADD_RING: u16 = 5;
const CONNECT: u16 = 6;
const CONNECTED: u16 = 7;
const DISCONNECT: u16 = 8;

pub enum Request {
    Init { name: String },
    AddRegion { index: usize, size: u64, file: OwnedFd },
    AddRing { is_downlink: bool, index: usize, place: RingPlace, interrupt: OwnedFd },
    Connect,
}

pub struct RingPlace {
    pub region: usize,
    pub offset: usize,
    pub log2_slots: u8,
}

pub enum Reply<'a> {
    Hello,
    Ack,
    Connected,
    Disconnect(&'a str),
}

impl Request {
    /// The next message, if one waits.
    pub fn receive(socket: &OwnedFd) -> Result<Option<Self>, Fault> {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let (mut message, mut control) = ([0; OCTETS], RecvAncillaryBuffer::new(&mut space));
        let flags = RecvFlags::DONTWAIT | RecvFlags::CMSG_CLOEXEC | RecvFlags::TRUNC;
        let received =
            net::recvmsg(socket, &mut [IoSliceMut::new(&mut message)], &mut control, flags);
        let descriptor = control.drain().find_map(|control| match control {
            RecvAncillaryMessage::ScmRights(mut descriptors) => descriptors.next(),
            _ => None,
        });
        match received.map(|received| received.bytes) {
            Err(Errno::AGAIN | Errno::INTR) => Ok(None),
            Ok(0) | Err(Errno::CONNRESET) => Err(Fault::Left),
            Ok(OCTETS) => Self::parse(&message, descriptor).map(Some),
            Ok(_) => Err(Fault::MessageSize),
            Err(error) => Err(error.into()),
        }
    }

    fn parse(message: &[u8; OCTETS], descriptor: Option<OwnedFd>) -> Result<Self, Fault> {
        let number = |place| u16::from_ne_bytes(at(message, place));
        Ok(match number(0) {
            INIT if number(2) != VERSION => return Err(Fault::Version),
            INIT if message[8] != ETHERNET_MODE => return Err(Fault::Mode),
            INIT => Self::Init { name: printable(&at::<32>(message, 33)) },
            ADD_REGION => Self::AddRegion {
                index: number(2).into(),
                size: u64::from_ne_bytes(at(message, 4)),
                file: descriptor.ok_or(Fault::NoDescriptor)?,
            },
            // The size of a private header, which memif 2.0 has no use for.
            ADD_RING if number(13) != 0 => return Err(Fault::BadRing),
            ADD_RING => Self::AddRing {
                is_downlink: number(2) & FROM_CLIENT != 0,
                index: number(4).into(),
                place: RingPlace {
                    region: number(6).into(),
                    offset: u32::from_ne_bytes(at(message, 8)) as usize,
                    log2_slots: message[12],
                },
                interrupt: descriptor.ok_or(Fault::NoDescriptor)?,
            },
            CONNECT => Self::Connect,
            DISCONNECT => return Err(Fault::Left),
            other => return Err(Fault::OutOfTurn(other)),
        })
    }

    pub fn out_of_turn(&self) -> Fault {
        Fault::OutOfTurn(match self {
            Self::Init { .. } => INIT,
            Self::AddRegion { .. } => ADD_REGION,
            Self::AddRing { .. } => ADD_RING,
            Self::Connect => CONNECT,
        })
    }
}

impl Reply<'_> {
    pub fn send(&self, socket: &OwnedFd) -> Result<(), Fault> {
        let mut message = [0; OCTETS];
        let mut put = |at: usize, field: &[u8]| message[at..][..field.len()].copy_from_slice(field);
        let kind = match self {
            Self::Hello => {
                // The versions, and the highest index of a region and of a ring in each direction.
                let (region, ring) = (MAX_REGIONS as u16 - 1, MAX_RINGS as u16 - 1);
                put(2, NAME);
                put(
                    34,
                    [VERSION, VERSION, region, ring, ring].map(u16::to_ne_bytes).as_flattened(),
                );
                put(44, &[MAX_LOG2_SLOTS]);
                HELLO
            }
            Self::Ack => ACK,
            Self::Connected => {
                put(2, NAME);
                CONNECTED
            }
            Self::Disconnect(reason) => {
                put(6, &reason.as_bytes()[..reason.len().min(95)]);
                DISCONNECT
            }
        };
        put(0, &kind.to_ne_bytes());
        match net::send(socket, &message, SendFlags::DONTWAIT | SendFlags::NOSIGNAL) {
            Ok(_) => Ok(()),
            Err(Errno::PIPE | Errno::CONNRESET) => Err(Fault::Left),
            Err(error) => Err(error.into()),
        }
    }
}

fn at<const N: usize>(message: &[u8; OCTETS], place: usize) -> [u8; N] {
    std::array::from_fn(|index| message[place + index])
}

fn printable(text: &[u8]) -> String {
    text.split(|&octet| octet == 0).next().unwrap_or_default().escape_ascii().to_string()
}
