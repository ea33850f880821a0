//! The headers of frames that differ only in their payload, and so in their UDP checksum.

use super::ring::Frame;
use crate::MAX_SDU_OCTETS;
use crate::live::peer::{MemifPath, Peer};
use crate::wire::frame::{self, MAX_HEADER_OCTETS, MIN_FRAME_OCTETS};
use crate::wire::gtpu;

type Headers = [u8; MAX_HEADER_OCTETS + gtpu::MAX_HEADER_OCTETS];

/// Writes all that stands before a GTP-U message's payload, and says how long that is.
#[inline]
pub(super) fn write(
    out: &mut Headers,
    to: &Peer,
    path: &MemifPath,
    parts: [&[u8]; 2],
) -> Option<usize> {
    let start =
        frame::write_headers(out.first_chunk_mut()?, &path.link, to.local, to.address, parts)?;
    let end = start + parts[0].len();
    out[start..end].copy_from_slice(parts[0]);
    Some(end)
}

pub struct FrameTemplate {
    pub(super) path: MemifPath,
    octets: Headers,
    length: usize,
    /// Where the checksum is, and what it is for a payload of zeros.
    checksum_at: usize,
    of_zeros: [u8; 2],
}

impl FrameTemplate {
    /// There is none for a frame so short that it needs padding.
    pub fn new(
        to: &Peer,
        path: MemifPath,
        gtpu_header: &[u8],
        payload_octets: usize,
    ) -> Option<Self> {
        static ZEROS: [u8; MAX_SDU_OCTETS] = [0; _];
        let (mut octets, parts) = ([0; _], [gtpu_header, ZEROS.get(..payload_octets)?]);
        let length = write(&mut octets, to, &path, parts)?;
        let checksum_at = length - gtpu_header.len() - 2;
        let of_zeros = *octets[checksum_at..].first_chunk()?;
        let template = Self { path, octets, length, checksum_at, of_zeros };
        (length + payload_octets >= MIN_FRAME_OCTETS).then_some(template)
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
