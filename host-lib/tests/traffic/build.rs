//! Makes packets and capture files, sharing no code with the reader.

use std::io::Cursor;
use std::time::Duration;

use etherparse::PacketBuilder;
use ueloop::Qfi;
use ueloop::capture::{Capture, CaptureError, Tally};

pub const ETHERNET: u16 = 1;
pub const RAW_IP: u16 = 101;

pub fn udp4(port: u16, payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    let builder = PacketBuilder::ipv4([10, 0, 0, 1], [10, 0, 0, 2], 64).udp(4000, port);
    builder.write(&mut packet, payload).unwrap();
    packet
}

pub fn udp6(port: u16, payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    let builder = PacketBuilder::ipv6([0x20; 16], [0x21; 16], 64).udp(4000, port);
    builder.write(&mut packet, payload).unwrap();
    packet
}

pub fn ip4(protocol: u8, payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    let builder = PacketBuilder::ipv4([10, 9, 0, 1], [10, 9, 0, 2], 64);
    builder.write(&mut packet, protocol.into(), payload).unwrap();
    packet
}

/// Cuts an IP packet with no options into parts, each of `size` octets of its payload.
pub fn fragments(packet: &[u8], size: usize, identification: u8) -> Vec<Vec<u8>> {
    let ipv4 = packet[0] == 0x45;
    let (header, payload) = packet.split_at(if ipv4 { 20 } else { 40 });
    let fragment = |(index, part): (usize, &[u8])| {
        let (mut header, offset) = (header.to_vec(), (index * size) as u16);
        let more = u16::from((index + 1) * size < payload.len());
        if ipv4 {
            header[2..4].copy_from_slice(&(20 + part.len() as u16).to_be_bytes());
            header[5] = identification;
            header[6..8].copy_from_slice(&((offset / 8) | (more << 13)).to_be_bytes());
        } else {
            header[4..6].copy_from_slice(&(8 + part.len() as u16).to_be_bytes());
            let next = std::mem::replace(&mut header[6], 44);
            let [high, low] = (offset | more).to_be_bytes();
            header.extend([next, 0, high, low, 0, 0, 0, identification]);
        }
        [&header, part].concat()
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}

/// An Ethernet frame; `headers` starts with the Ethertype.
pub fn ethernet(headers: &[u8], payload: &[u8]) -> Vec<u8> {
    [&[2; 12], headers, payload].concat()
}

/// A G-PDU, with the two octets of a PDU session container if given.
pub fn g_pdu(container: Option<[u8; 2]>, payload: &[u8]) -> Vec<u8> {
    let (flags, optional) = match container {
        Some([kind, flow]) => (0x34, vec![0, 0, 0, 0x85, 1, kind, flow, 0]),
        None => (0x30, vec![]),
    };
    let length = ((optional.len() + payload.len()) as u16).to_be_bytes();
    [&[flags, 0xff][..], &length, &[0, 0, 0, 1], &optional, payload].concat()
}

pub fn on_tunnel(teid: u32, mut datagram: Vec<u8>) -> Vec<u8> {
    datagram[4..8].copy_from_slice(&teid.to_be_bytes());
    datagram
}

/// A capture file, written field by field in either byte order.
#[derive(Clone, Default)]
pub struct File {
    pub octets: Vec<u8>,
    big_endian: bool,
}

impl File {
    pub fn pcap(big_endian: bool, nanoseconds: bool, link_type: u16) -> Self {
        let mut file = Self { octets: Vec::new(), big_endian };
        let magic = if nanoseconds { 0xa1b2_3c4d } else { 0xa1b2_c3d4 };
        file.octets =
            file.fields(&[(magic, 4), (2, 2), (4, 2), (0, 8), (65535, 4), (link_type.into(), 4)]);
        file
    }

    pub fn of(link_type: u16, frames: &[Vec<u8>]) -> Self {
        let file = Self::pcap(false, false, link_type);
        frames.iter().fold(file, |file, frame| file.record(0, 0, frame, frame.len()))
    }

    pub fn record(mut self, seconds: u64, fraction: u64, frame: &[u8], kept: usize) -> Self {
        let lengths = [kept as u64, frame.len() as u64];
        let header = self.fields(&[(seconds, 4), (fraction, 4), (lengths[0], 4), (lengths[1], 4)]);
        self.octets.extend([&header, &frame[..kept]].concat());
        self
    }

    pub fn section(mut self, big_endian: bool) -> Self {
        self.big_endian = big_endian;
        self.block(0x0a0d_0d0a, &[(0x1a2b_3c4d, 4), (1, 2), (0, 2), (u64::MAX, 8)], &[])
    }

    pub fn interface(self, link_type: u16, snap: u64, resolution: u64, offset: u64) -> Self {
        let fields = [(link_type.into(), 2), (0, 2), (snap, 4)];
        let options =
            [(9, 2), (1, 2), (resolution, 1), (0, 3), (14, 2), (8, 2), (offset, 8), (0, 4)];
        self.block(1, &[&fields[..], &options].concat(), &[])
    }

    pub fn packet(self, interface: u64, ticks: u64, frame: &[u8]) -> Self {
        let length = (frame.len() as u64, 4);
        self.block(6, &[(interface, 4), (ticks >> 32, 4), (ticks, 4), length, length], frame)
    }

    pub fn block(mut self, kind: u64, fields: &[(u64, usize)], data: &[u8]) -> Self {
        let mut body = [&self.fields(fields), data].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = self.fields(&[(body.len() as u64 + 12, 4)]);
        self.octets.extend([self.fields(&[(kind, 4)]), length.clone(), body, length].concat());
        self
    }

    fn fields(&self, fields: &[(u64, usize)]) -> Vec<u8> {
        let octets = |&(value, width): &(u64, usize)| match self.big_endian {
            true => value.to_be_bytes()[8 - width..].to_vec(),
            false => value.to_le_bytes()[..width].to_vec(),
        };
        fields.iter().flat_map(octets).collect()
    }
}

/// Everything that the reader gave.
#[derive(Debug, Default)]
pub struct Contents {
    pub sdus: Vec<Vec<u8>>,
    pub flows: Vec<(Option<u8>, bool)>,
    pub times: Vec<Duration>,
    pub tally: Tally,
}

pub fn open(octets: &[u8]) -> Result<Capture, CaptureError> {
    Capture::from_reader("test", Cursor::new(octets.to_vec()))
}

pub fn read(octets: &[u8]) -> Result<Contents, CaptureError> {
    read_all(open(octets)?)
}

pub fn open_raw(packets: &[Vec<u8>]) -> Capture {
    open(&File::of(RAW_IP, packets).octets).unwrap()
}

pub fn read_raw(packets: &[Vec<u8>]) -> Contents {
    read_all(open_raw(packets)).unwrap()
}

pub fn read_all(mut capture: Capture) -> Result<Contents, CaptureError> {
    let mut contents = Contents::default();
    while let Some(packet) = capture.next_packet()? {
        contents.sdus.push(packet.sdu.to_vec());
        contents.flows.push((packet.qfi.map(Qfi::get), packet.rqi));
        contents.times.push(packet.since_first);
    }
    Ok(Contents { tally: capture.tally().clone(), ..contents })
}
