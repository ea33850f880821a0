//! Knows a frame by the headers of one that has been parsed, so that only its checksums are left.

use std::ops::Range;

use super::datagram::{Datagram, UDP_HEADER};
use crate::wire::checksum::Sum;
use crate::wire::layout::protocol;

/// Enough for two VLAN tags, IPv6 and UDP.
const WORDS: usize = 9;
const IPV4_IDENTIFICATION: usize = 4;
const IPV4_CHECKSUM: usize = 10;

/// The length and the headers of a frame, without the fields that differ from frame to frame.
pub struct Pattern {
    length: usize,
    words: [u64; WORDS],
    mask: [u64; WORDS],
    ipv4_header: Option<Range<usize>>,
    pseudo_header: Sum,
    payload: Range<usize>,
}

impl Pattern {
    /// `datagram` is what [`parse`](super::parse) found in the frame. Very short frames and very
    /// long headers have no pattern.
    pub fn of(frame: &[u8], datagram: &Datagram) -> Option<Self> {
        let start = datagram.payload.as_ptr().addr() - frame.as_ptr().addr();
        let (ip, udp) = (usize::from(datagram.link.length), start - UDP_HEADER);
        let mut mask = [0; 8 * WORDS];
        mask.get_mut(..start)?[..start - 2].fill(0xff);
        let is_v4 = datagram.receiver.is_ipv4();
        if is_v4 {
            mask[ip + IPV4_IDENTIFICATION..][..2].fill(0);
            mask[ip + IPV4_CHECKSUM..][..2].fill(0);
        }
        let addresses = if is_v4 { &frame[ip + 12..ip + 20] } else { &frame[ip + 8..ip + 40] };
        let udp_length = (UDP_HEADER + datagram.payload.len()) as u16;
        Some(Self {
            length: frame.len(),
            words: words(frame)?,
            mask: words(&mask)?,
            ipv4_header: is_v4.then_some(ip..udp),
            pseudo_header: Sum::of_pseudo_header(addresses, protocol::UDP, udp_length),
            payload: start..start + datagram.payload.len(),
        })
    }

    /// Whether the frame would parse like the first, with its payload in the same place.
    #[inline]
    pub fn fits(&self, frame: &[u8]) -> bool {
        let Some(words) = words(frame).filter(|_| frame.len() == self.length) else { return false };
        let differs = |index: usize| (words[index] ^ self.words[index]) & self.mask[index];
        let udp = &frame[self.payload.start - UDP_HEADER..self.payload.end];
        (0..WORDS).fold(0, |bits, index| bits | differs(index)) == 0
            && self.ipv4_header.clone().is_none_or(|at| Sum::default().add(&frame[at]).is_right())
            && (udp[6..UDP_HEADER] == [0, 0] || self.pseudo_header.add(udp).is_right())
    }
}

#[inline(always)]
fn words(octets: &[u8]) -> Option<[u64; WORDS]> {
    Some(octets.as_chunks().0.first_chunk()?.map(u64::from_ne_bytes))
}
