//! The octets of a capture: decompressed, counted, and read a block at a time.

use std::io::{self, BufReader, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::unpack::unpacked;
use super::{MAX_BLOCK_OCTETS, Problem};

const BUFFER_OCTETS: usize = 1 << 16;

pub(super) type Reader = Box<dyn Read + Send>;

/// Why reading cannot go on.
pub(super) enum Stop {
    /// The file ends between two blocks.
    End,
    /// The file ends inside a block.
    Cut,
    Failed(Problem),
}

pub(super) struct Input {
    reader: BufReader<Reader>,
    stored_octets_read: Arc<AtomicU64>,
    block: Vec<u8>,
    block_offset: u64,
}

impl Input {
    pub fn new(reader: Reader) -> io::Result<Self> {
        let stored_octets_read = Arc::<AtomicU64>::default();
        let counted = Counted { reader, count: stored_octets_read.clone() };
        let reader = BufReader::with_capacity(BUFFER_OCTETS, unpacked(Box::new(counted))?);
        Ok(Self { reader, stored_octets_read, block: Vec::new(), block_offset: 0 })
    }

    /// How far into the file, as stored, reading has come.
    pub fn stored_octets_read(&self) -> u64 {
        self.stored_octets_read.load(Ordering::Relaxed)
    }

    /// What has been read of the current block.
    pub fn block(&self) -> &[u8] {
        &self.block
    }

    pub fn start_block(&mut self) {
        self.block_offset += self.block.len() as u64;
        self.block.clear();
    }

    /// Reads on until the current block has this many octets.
    pub fn extend_to(&mut self, octets: u64) -> Result<(), Stop> {
        if octets > MAX_BLOCK_OCTETS as u64 {
            return Err(Stop::Failed(Problem::BlockTooLarge { offset: self.block_offset, octets }));
        }
        let missing = octets.saturating_sub(self.block.len() as u64);
        match self.reader.by_ref().take(missing).read_to_end(&mut self.block) {
            Ok(read) if read as u64 == missing => Ok(()),
            Ok(_) if self.block.is_empty() => Err(Stop::End),
            Ok(_) => Err(Stop::Cut),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(Stop::Cut),
            Err(error) => Err(Stop::Failed(Problem::Io(error))),
        }
    }

    pub fn damaged(&self, what: &'static str) -> Stop {
        Stop::Failed(Problem::Damaged { offset: self.block_offset, what })
    }
}

struct Counted {
    reader: Reader,
    count: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.reader.read(buffer)?;
        self.count.fetch_add(read as u64, Ordering::Relaxed);
        Ok(read)
    }
}
