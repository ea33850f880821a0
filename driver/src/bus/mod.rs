//! What the driver needs from whatever the card is plugged into.
//!
//! The same driver runs on a simulated card and on a real one; only the [`Bus`] differs.

#[cfg(not(target_endian = "little"))]
compile_error!("the rings are little-endian, and the driver does not swap them");

mod barrier;
mod memory;

use std::time::Duration;

pub(crate) use barrier::{after_device_writes, before_device_reads};
pub use memory::{DmaMemory, Pages};

/// A failure of the bus itself, such as a refused mapping or a breach that a simulator noticed.
pub type BusError = Box<dyn std::error::Error + Send + Sync>;

/// One PCIe function: its configuration space, BAR 0, DMA memory, its interrupt, and time.
///
/// Accesses cannot fail, as on PCIe: a read that nothing answers gives all ones, and such a write
/// vanishes. A bus that has itself failed says so from [`poll`](Self::poll) and
/// [`sleep`](Self::sleep), every time. Any thread may call any method, also while another waits.
pub trait Bus: Send + Sync {
    /// Reads the aligned word at this offset of configuration space.
    fn config_read(&self, offset: u16) -> u32;

    /// Writes the aligned word at this offset of configuration space.
    fn config_write(&self, offset: u16, value: u32);

    /// Reads a register of BAR 0, after all earlier writes have arrived.
    fn read(&self, offset: u32) -> u32;

    /// Posts a write to a register of BAR 0. Writes arrive in order, and after earlier stores to
    /// DMA memory are visible.
    fn write(&self, offset: u32, value: u32);

    /// Takes zeroed memory that the card can reach until it is dropped.
    ///
    /// `octets` is a power of two, and the bus address is a multiple of it. `slack` more octets
    /// follow for the host alone.
    fn allocate(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError>;

    /// Like [`allocate`](Self::allocate), for memory that the card only reads. A bus that can
    /// refuse the card's writes to it does so.
    fn allocate_read_only(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        self.allocate(octets, slack)
    }

    /// Has the host set the function up again, after a reset from outside has cleared its
    /// configuration space. DMA memory stays at its addresses.
    fn reopen(&self) -> Result<(), BusError> {
        Ok(())
    }

    /// The card's time, since the bus was opened.
    fn now(&self) -> Duration;

    /// Whether time is simulated, and so passes only within calls of this trait.
    fn is_simulated(&self) -> bool;

    /// Returns once `done` holds or [`now`](Self::now) has reached `deadline`.
    ///
    /// A real bus spins; a simulated one runs its clock. `done` looks only at memory and never
    /// calls the bus, so it is enough to ask at the start, after each write of the card to host
    /// memory, and now and then for the sake of other threads.
    fn poll(&self, deadline: Duration, done: &dyn Fn() -> bool) -> Result<(), BusError>;

    /// How many interrupts have arrived, or `None` if this bus delivers none.
    ///
    /// The bus enables MSI in configuration space itself, as a kernel does.
    fn interrupts(&self) -> Option<u64>;

    /// Returns once more than `seen` interrupts have arrived or [`now`](Self::now) has reached
    /// `deadline`. A real bus uses no CPU meanwhile.
    fn sleep(&self, deadline: Duration, seen: u64) -> Result<(), BusError>;
}
