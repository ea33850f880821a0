//! Undoes gzip, zstd and lz4, which are recognised by their first octets.

use std::io::{self, BufReader, Cursor, ErrorKind, Read};

use flate2::read::MultiGzDecoder;
use ruzstd::decoding::errors::FrameDecoderError;
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::MAX_ZSTD_WINDOW_OCTETS;
use super::input::Reader;

type Magic = [u8; 4];
/// A reader, with the octets that told its format put back.
type Whole<R> = io::Chain<Cursor<Vec<u8>>, R>;
type Stored = BufReader<Reader>;

const ZSTD: Magic = [0x28, 0xb5, 0x2f, 0xfd];
const LZ4: Magic = [0x04, 0x22, 0x4d, 0x18];
const LEGACY_LZ4: Magic = [0x02, 0x21, 0x4c, 0x18];

/// The octets of a file, as they were before any compression.
pub(super) fn unpacked(mut stored: Reader) -> io::Result<Reader> {
    let start = up_to(&mut stored, size_of::<Magic>())?;
    let gzip = start.starts_with(&[0x1f, 0x8b]);
    let framed = start[..]
        .try_into()
        .is_ok_and(|magic| matches!(magic, ZSTD | LZ4 | LEGACY_LZ4) || is_skippable(magic));
    let whole: Reader = Box::new(Cursor::new(start).chain(stored));
    Ok(match (gzip, framed) {
        (true, _) => Box::new(MultiGzDecoder::new(whole)),
        (_, true) => Box::new(Framed::Between(BufReader::new(whole))),
        _ => whole,
    })
}

/// Both formats have such frames, and `pzstd` starts a file with one.
fn is_skippable(magic: Magic) -> bool {
    matches!(magic, [0x50..=0x5f, 0x2a, 0x4d, 0x18])
}

/// A series of zstd or lz4 frames. Each library reads one.
enum Framed {
    Between(Stored),
    Zstd(Box<Zstd>),
    Lz4(Box<lz4_flex::frame::FrameDecoder<Whole<Stored>>>),
    Ended,
}

impl Read for Framed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = match self {
                Self::Ended => return Ok(0),
                Self::Between(_) => 0,
                Self::Zstd(frame) => frame.read(buffer)?,
                Self::Lz4(frame) => frame.read(buffer).map_err(|error| match error.kind() {
                    ErrorKind::InvalidData => damaged("lz4", error),
                    _ => error,
                })?,
            };
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            *self = match std::mem::replace(self, Self::Ended) {
                Self::Between(stored) => Self::next_frame(stored)?,
                Self::Zstd(frame) => Self::Between(frame.stored),
                Self::Lz4(frame) => Self::Between(frame.into_inner().into_inner().1),
                Self::Ended => Self::Ended,
            };
        }
    }
}

impl Framed {
    fn next_frame(mut stored: Stored) -> io::Result<Self> {
        let start = up_to(&mut stored, size_of::<Magic>())?;
        Ok(match Magic::try_from(&start[..]) {
            Err(_) if start.is_empty() => Self::Ended,
            Err(_) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(ZSTD) => Self::Zstd(Box::new(Zstd::start(stored)?)),
            Ok(LZ4 | LEGACY_LZ4) => {
                let whole = Cursor::new(start).chain(stored);
                Self::Lz4(Box::new(lz4_flex::frame::FrameDecoder::new(whole)))
            }
            Ok(magic) if is_skippable(magic) => {
                let mut length = [0; 4];
                stored.read_exact(&mut length)?;
                let mut skipped = stored.by_ref().take(u32::from_le_bytes(length).into());
                io::copy(&mut skipped, &mut io::sink())?;
                Self::Between(stored)
            }
            Ok(_) => return Err(damaged("compressed", "something else follows its last frame")),
        })
    }
}

/// One frame of RFC 8878.
struct Zstd {
    stored: Stored,
    decoder: FrameDecoder,
    has_checksum: bool,
    cut: bool,
}

impl Zstd {
    const BLOCK_HEADER: usize = 3;
    const CHECKSUM: usize = 4;

    fn start(mut stored: Stored) -> io::Result<Self> {
        let mut descriptor = [0];
        stored.read_exact(&mut descriptor)?;
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_ZSTD_WINDOW_OCTETS as u64);
        match decoder.init(ZSTD.chain(&descriptor[..]).chain(&mut stored)) {
            Ok(()) => {
                Ok(Self { stored, decoder, has_checksum: descriptor[0] & 4 != 0, cut: false })
            }
            Err(FrameDecoderError::WindowSizeTooBig { requested, max }) => {
                Err(io::Error::other(format!(
                    "its zstd window is {requested} octets, and the limit is {max}; pipe it in \
                     through `zstd -dc --long=31`"
                )))
            }
            Err(error) => Err(damaged("zstd", error)),
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 && !self.decoder.is_finished() {
            // The decoder keeps a window's worth back until its frame ends. So a frame that is cut
            // gets an empty last block, and gives up what it has.
            let block = self.block()?.unwrap_or_else(|| {
                self.cut = true;
                vec![1, 0, 0, 0, 0, 0, 0]
            });
            let one = BlockDecodingStrategy::UptoBlocks(1);
            self.decoder.decode_blocks(&block[..], one).map_err(|error| damaged("zstd", error))?;
        }
        let read = self.decoder.read(buffer)?;
        let checksum = self.decoder.get_checksum_from_data();
        match read {
            1.. => Ok(read),
            0 if self.cut => Err(ErrorKind::UnexpectedEof.into()),
            0 if checksum.is_some() && checksum != self.decoder.get_calculated_checksum() => {
                Err(damaged("zstd", "its checksum is wrong"))
            }
            0 => Ok(0),
        }
    }

    /// The next block with its header, and after the last the checksum, unless the file ends first.
    fn block(&mut self) -> io::Result<Option<Vec<u8>>> {
        const RUN_OF_ONE_OCTET: u32 = 1;
        let mut block = up_to(&mut self.stored, Self::BLOCK_HEADER)?;
        let [low, middle, high] = block[..] else { return Ok(None) };
        let header = u32::from_le_bytes([low, middle, high, 0]);
        let content = if header >> 1 & 3 == RUN_OF_ONE_OCTET { 1 } else { header as usize >> 3 };
        let read = self.stored.by_ref().take(content as u64).read_to_end(&mut block)?;
        if header & 1 == 1 && self.has_checksum {
            let checksum = up_to(&mut self.stored, Self::CHECKSUM)?;
            self.cut = checksum.len() < Self::CHECKSUM;
            block.extend(checksum.into_iter().chain([0; Self::CHECKSUM]));
        }
        Ok((read == content).then_some(block))
    }
}

fn up_to(reader: &mut impl Read, octets: usize) -> io::Result<Vec<u8>> {
    let mut read = Vec::new();
    reader.take(octets as u64).read_to_end(&mut read)?;
    Ok(read)
}

fn damaged(format: &str, why: impl std::fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("the {format} stream is damaged: {why}"))
}
