//! Batches of the command buffer, and where the card has spliced them into the downlink.

use ueloop_abi::v2::{COMMAND_BUFFER_OCTETS, Command, ShortRecord, reg};
use ueloop_abi::{BatchDescriptor, LINE_OCTETS, WORD_OCTETS};

use crate::bus::{Bus, BusError};
use crate::ring::CommandMemory;
use crate::ring_state::RingState;

/// What a batch may hold. It leaves a line for where the batch starts, and one for its descriptor,
/// its `Echo` and its padding.
pub(super) const BATCH_OCTETS: usize = COMMAND_BUFFER_OCTETS - 3 * LINE_OCTETS;

/// Records that are being gathered.
#[derive(Default)]
pub(super) struct CommandBatch {
    octets: Vec<u8>,
    records: u16,
}

impl CommandBatch {
    pub(super) fn room(&self) -> usize {
        BATCH_OCTETS.saturating_sub(self.octets.len())
    }

    pub(super) fn push_record(&mut self, record: &[u8]) {
        self.octets.extend_from_slice(record);
        self.records += 1;
    }

    pub(super) fn push(&mut self, command: Command, ue: u16, data: u32) {
        self.push_code(command as u8, ue, data);
    }

    pub(super) fn push_code(&mut self, code: u8, ue: u16, data: u32) {
        self.push_record(bytemuck::bytes_of(&ShortRecord::new(code, ue, data)));
    }
}

/// A batch that the card has not answered yet.
#[derive(Clone, Copy)]
pub(super) struct Splice {
    /// The tail of the downlink ring when it was posted.
    pub(super) position: u64,
    octets: u64,
}

pub(super) struct CommandBuffer {
    memory: CommandMemory,
    /// Counts the batches, and is the data of each one's `Echo`.
    pub(super) serial: u32,
    pub(super) outstanding: Option<Splice>,
    /// The newest batch, answered or not, and the octets of all before it.
    newest: Splice,
    earlier_octets: u64,
}

impl CommandBuffer {
    const NO_SPLICE: Splice = Splice { position: 0, octets: 0 };

    pub(super) fn allocate(bus: &dyn Bus) -> Result<Self, BusError> {
        let memory = CommandMemory::allocate(bus)?;
        Ok(Self {
            memory,
            serial: 0,
            outstanding: None,
            newest: Self::NO_SPLICE,
            earlier_octets: 0,
        })
    }

    /// Tells a quiet card where the buffer is.
    pub(super) fn prepare(&mut self, bus: &dyn Bus) {
        (self.outstanding, self.newest, self.earlier_octets) = (None, Self::NO_SPLICE, 0);
        bus.write(reg::COMMAND_BASE, self.memory.bus_address() as u32);
        bus.write(reg::COMMAND_BASE + 4, (self.memory.bus_address() >> 32) as u32);
    }

    /// Posts a batch behind all SDUs so far, and empties it. No other may be outstanding.
    pub(super) fn post(&mut self, bus: &dyn Bus, rings: &mut RingState, batch: &mut CommandBatch) {
        assert!(self.outstanding.is_none() && batch.octets.len() <= BATCH_OCTETS);
        self.serial = self.serial.wrapping_add(1);
        // The padding goes first, so that the card has finished with the buffer when it echoes.
        while !(batch.octets.len() + 2 * WORD_OCTETS).is_multiple_of(LINE_OCTETS) {
            batch.push(Command::Pad, 0, 0);
        }
        batch.push(Command::Echo, 0, self.serial);
        let head =
            BatchDescriptor::new(rings.next_batch(), batch.records, batch.octets.len() as u32);
        let (start, octets) =
            (rings.dl_tail as usize % LINE_OCTETS, WORD_OCTETS + batch.octets.len());
        self.memory.write(start, bytemuck::bytes_of(&head));
        self.memory.write(start + WORD_OCTETS, &batch.octets);
        bus.write(reg::COMMAND_POST, (octets / LINE_OCTETS) as u32);

        self.earlier_octets += self.newest.octets;
        self.newest = Splice { position: rings.dl_tail, octets: octets as u64 };
        self.outstanding = Some(self.newest);
        batch.octets.clear();
        batch.records = 0;
    }

    /// The position in the downlink ring, given the octets that the card has dealt with in all.
    pub(super) fn ring_position(&self, done: u64) -> u64 {
        let done = done.saturating_sub(self.earlier_octets);
        done.min(self.newest.position).max(done.saturating_sub(self.newest.octets))
    }
}
