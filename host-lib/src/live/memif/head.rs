//! The headers of frames that differ only in their payload, and so in their UDP checksum.

use super::Way;
use super::ring::Frame;
use crate::MAX_SDU_OCTETS;
use crate::live::peer::Peer;
use crate::wire::frame::{self, MAX_HEADER_OCTETS, MIN_FRAME_OCTETS};
use crate::wire::gtpu;

pub struct Head {
    pub(super) way: Way,
    octets: [u8; MAX_HEADER_OCTETS + gtpu::MAX_HEADER_OCTETS],
    length: usize,
    /// Where the checksum is, and what it is for a payload of zeros.
    checksum_at: usize,
    of_zeros: [u8; 2],
}

impl Head {
    /// There is none for a frame so short that it needs padding.
    pub fn new(to: &Peer, way: Way, gtpu_header: &[u8], payload_octets: usize) -> Option<Self> {
        static ZEROS: [u8; MAX_SDU_OCTETS] = [0; _];
        let (mut octets, parts) = ([0; _], [gtpu_header, ZEROS.get(..payload_octets)?]);
        let start = frame::write_headers(
            octets.first_chunk_mut()?,
            &way.link,
            to.local,
            to.address,
            parts,
        )?;
        let (length, checksum_at) = (start + gtpu_header.len(), start - 2);
        octets[start..length].copy_from_slice(gtpu_header);
        let of_zeros = *octets[checksum_at..].first_chunk()?;
        let head = Self { way, octets, length, checksum_at, of_zeros };
        (length + payload_octets >= MIN_FRAME_OCTETS).then_some(head)
    }

    /// Leaves the checksum to the ring. If that were written here, the copy would wait for it.
    #[inline]
    pub(super) fn before<'a>(&'a self, payload: &'a [u8]) -> Frame<'a> {
        let checksum = frame::udp_checksum_with(self.of_zeros, payload);
        Frame {
            parts: [&self.octets[..self.length], payload],
            patch: Some((self.checksum_at, checksum)),
        }
    }
}
