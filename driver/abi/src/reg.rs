//! The registers of BAR 0 in ABI 1, as octet offsets. [`crate::v2::reg`] names those that stay.
//!
//! Access is by whole, aligned 32-bit words, and the card discards any other write. It aborts a
//! read of more than two words, or of more than one without [`ABILITY_WIDE_READS`]. The two words
//! are read one after the other. An offset that cannot be read gives 0.
//!
//! To start, clear `CONTROL`, wait for [`STATE_QUIET`], give the rings and the status block, set
//! [`CONTROL_RUN`], and wait for the first status. Clearing `RUN` resets all positions, counts and
//! loop registers, but not the tables' contents.
//!
//! To change the loop, set [`CONTROL_PAUSE`] with a new epoch, and wait for a settled status that
//! echoes it. Then write registers and tables, clear `PAUSE` with another epoch, and wait for that
//! echo, which is the card's confirmation. No SDU sees half of a change.
//!
//! A card whose [`UES`] is more than 1 has as many loops once [`MANY_UES`] is written. It then
//! holds no SDU and needs no pause. To change one UE's loop, post nothing for that UE, and wait
//! until its last record is done. Then write [`UE_SELECT`], its registers and tables, and a new
//! epoch, whose echo is the confirmation. The host keeps what mode B holds: it writes
//! [`DELAY_START`] at the first SDU, and posts the SDUs once [`DELAYS_ENDED`] allows.

/// One line of the register reference.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Register {
    /// The name of its constant.
    pub name: &'static str,
    /// Its offset in BAR 0.
    pub offset: u32,
    /// How many 32-bit words it spans.
    pub words: u32,
    /// `R`, `W` or `RW`.
    pub access: &'static str,
    /// What it does.
    pub meaning: &'static str,
}

registers! {
    /// The letters "UELP".
    IDENTITY = 0x000, 1, R;
    /// The version of the ABI that the bitstream speaks.
    ABI_VERSION = 0x004, 1, R;
    /// Identifies the build: the start of its Verilog's digest.
    BUILD = 0x008, 1, R;
    /// How many packet filters this build has.
    FILTERS = 0x00c, 1, R;
    /// Holds any value, to try the link with.
    SCRATCH = 0x010, 1, RW;
    /// Bit 0: running. Bit 1: quiet, that is stopped with no request in flight.
    STATE = 0x014, 1, R;
    /// The code of the fault that halted the card, or 0.
    FAULT = 0x018, 1, R;
    /// A bit for each thing that the card can do and that some cards of this version cannot.
    ABILITIES = 0x01c, 1, R;
    /// Bit 0: run. Bit 1, in ABI 1: pause between two records. Bit 2: use 64 tags and not 32; it is taken
    /// when the card starts. Bit 3: use relaxed ordering. Bits 15 to 8: an epoch, which the status echoes.
    CONTROL = 0x020, 1, RW;
    /// Asks for one interrupt, as soon as the status in host memory has another sequence number
    /// than the one written here. The low 16 bits are compared.
    IRQ_ARM = 0x024, 1, W;
    /// The least number of cycles between two interrupts, below 2^24.
    IRQ_HOLDOFF = 0x028, 1, W;
    /// How many KiB the card may have in reads in flight, 1 to 32; other values are ignored. It is
    /// 16 at each start, so write it once the card runs.
    READ_BUDGET = 0x02c, 1, W;
    /// The bus address of the downlink ring, low word first, aligned to the ring's size. Fixed
    /// while the card runs.
    DL_BASE = 0x030, 2, W;
    /// The size of the downlink ring minus one. Fixed while the card runs.
    DL_MASK = 0x038, 1, W;
    /// The doorbell: the position after the last batch posted.
    DL_TAIL = 0x03c, 1, W;
    /// The bus address of the uplink ring, low word first, aligned to the ring's size. Fixed
    /// while the card runs.
    UL_BASE = 0x040, 2, W;
    /// The size of the uplink ring minus one. Fixed while the card runs.
    UL_MASK = 0x048, 1, W;
    /// The position up to which the host has finished with the uplink ring.
    UL_HEAD = 0x04c, 1, W;
    /// The bus address of the status block, low word first, aligned to 64 octets. Fixed while the
    /// card runs.
    STATUS_BASE = 0x050, 2, W;
    /// How many UEs this build has. In ABI 1 it may be 0, for one UE.
    UES = 0x058, 1, R;
    /// The mode. Each write arms the delay and restarts the transmit period, so write those first.
    MODE = 0x060, 1, W;
    /// `T_delay_modeB` in milliseconds, below 2^18 - 1. It starts with the first SDU after `MODE`
    /// is written, and ends one tick later than its length, so that it is never short.
    DELAY_MS = 0x064, 1, W;
    /// A bit for each context that has a DRB. Mode B holds an SDU, and all behind it, until the
    /// context that it came from has one.
    CONTEXT_READY = 0x068, 1, W;
    /// Two bits for each context: what its SDUs are.
    CONTEXT_TYPES = 0x06c, 1, W;
    /// A bit for each filter in use. The lowest filter that matches wins.
    FILTER_ENABLE = 0x070, 1, W;
    /// A bit for each session address in use. The lowest that matches wins.
    ADDRESS_ENABLE = 0x074, 1, W;
    /// Bits 15 to 0: the kinds to count, a bit for each code. Bit 16: count every PSCCH block in
    /// the catch-all, as NR does.
    COUNT_KINDS = 0x078, 1, W;
    /// A bit for each monitored identity in use. The lowest that matches wins.
    MONITOR_ENABLE = 0x07c, 1, W;
    /// Ticks from one transmitted packet to the next, 1 to 65,535.
    TX_PERIOD_MS = 0x080, 1, W;
    /// The packet to transmit. Bits 10 to 0: its length. Bits 23 to 16: its first octet, after
    /// which come zeros.
    TX_PACKET = 0x084, 1, W;
    /// Puts an end-marker with this route into the uplink. Write it while paused and settled, and
    /// wait for a settled status of a new epoch before the next.
    END_MARKER = 0x088, 1, W;
    /// Takes a filter or a session address, word by word from the first.
    STAGE = 0x08c, 1, W;
    /// Makes the last 32 words staged the filter of this number. With many UEs, add 32 times its row.
    FILTER_COMMIT = 0x090, 1, W;
    /// Makes the last 5 words staged the session address of this number.
    ADDRESS_COMMIT = 0x094, 1, W;
    /// Any write gives each UE a loop of its own, until `RUN` is cleared. Write it while paused and
    /// before any record, and wait for a settled status of a new epoch: all loops are then open.
    MANY_UES = 0x098, 1, W;
    /// The UE that the registers from `MODE` to `ADDRESS_COMMIT`, `FILTER_ROW` and the tables up to
    /// `MONITORS` and `COUNTER_PAGES` are of. While it names none, the loop ignores all else.
    /// The card has only one `TX_PERIOD_MS` and `TX_PACKET`, which a write of `MODE` gives to the UE.
    UE_SELECT = 0x09c, 1, W;
    /// The row of the pool that has the UE's filters. `FILTER_ENABLE` says which of its 32 they are.
    FILTER_ROW = 0x0a0, 1, W;
    /// Starts a delay, which ends as `DELAY_MS` does. Bits 17 to 0: milliseconds. Bits 27 to 18:
    /// the UE. A write of its `MODE` cancels it.
    DELAY_START = 0x0a4, 1, W;
    /// Which 512 counters `COUNTERS` shows.
    COUNTER_WINDOW = 0x0a8, 1, W;
    /// Bits 47 to 32 of the counter that was read last.
    COUNTER_HIGH = 0x0ac, 1, R;
    /// The uplink position up to which the loop has made records. They may not be written yet.
    UL_PRODUCED = 0x0b0, 1, R;
    /// The cycle counters, by stall code.
    STALLS = 0x100, 9, R;
    /// How many reads were timed, one at a time, from leaving the card until their first data. A
    /// start or any write here begins anew. Timing ends when this or the sum reaches 2^31.
    LATENCY_READS = 0x180, 1, RW;
    /// The sum of their latencies, in cycles. No read counts for more than 65,535.
    LATENCY_SUM = 0x184, 1, R;
    /// The least of them.
    LATENCY_LEAST = 0x188, 1, R;
    /// The greatest of them.
    LATENCY_MOST = 0x18c, 1, R;
    /// A bit for each UE: its delay has ended, and neither that nor its `MODE` was written since.
    DELAYS_ENDED = 0x200, 32, R;
    /// What mode A does on each DRB, indexed as in a route.
    DRB_TABLE = 0x1000, 64, W;
    /// The action of each filter, then of each context for an SDU that matches none.
    ACTIONS = 0x2000, 48, W;
    /// The monitored identities, of 24 bits.
    MONITORS = 0x3000, 16, W;
    /// The counter of each discovery code. With many UEs it is not used.
    CODE_SLOTS = 0x4000, 512, W;
    /// The packet counters. Use one while no record can reach it; a write sets it.
    COUNTERS = 0x5000, 512, RW;
    /// With many UEs, where in the pool each 8 of the UE's counters are. This table, `DRB_TABLE`
    /// and `ACTIONS` then share the UE's 64 words, since no mode needs two of them.
    COUNTER_PAGES = 0x6000, 64, W;
}

/// In [`STATE`]: the DMA engine and the loop are out of reset.
pub const STATE_RUNNING: u32 = 1;
/// In [`STATE`]: the card is stopped and will touch host memory no more.
pub const STATE_QUIET: u32 = 2;
/// In [`ABILITIES`]: a read of two words is answered.
pub const ABILITY_WIDE_READS: u32 = 1;
/// In [`ABILITIES`]: the card has [`READ_BUDGET`]. Without it the budget is always 16 KiB.
pub const ABILITY_READ_BUDGET: u32 = 2;
/// In [`ABILITIES`]: the card has [`CONTROL_RELAXED`].
pub const ABILITY_RELAXED: u32 = 4;
/// In [`ABILITIES`]: the card has [`LATENCY_READS`] and the registers after it.
pub const ABILITY_LATENCY: u32 = 8;
/// In [`CONTROL`]: run.
pub const CONTROL_RUN: u32 = 1;
/// ABI 1: in [`CONTROL`]: let no further record into the loop.
pub const CONTROL_PAUSE: u32 = 2;
/// In [`CONTROL`]: extended tags are enabled in configuration space.
pub const CONTROL_WIDE_TAGS: u32 = 4;
/// In [`CONTROL`]: reads and uplink writes have relaxed ordering, which Device Control must allow.
/// A status write never has, nor a write that repeats a line.
pub const CONTROL_RELAXED: u32 = 8;
/// In [`CONTROL`]: the position of the 8-bit epoch.
pub const CONTROL_EPOCH_SHIFT: u32 = 8;
/// ABI 1: in [`DELAY_START`]: the position of the UE.
pub const DELAY_START_UE_SHIFT: u32 = 18;
/// Among the kinds to count: PSCCH blocks are not told apart by destination.
pub const COUNT_PSCCH_TOGETHER: u32 = 1 << 16;

#[cfg(test)]
mod tests {
    #[test]
    fn registers_do_not_overlap_and_fit_the_bar() {
        let mut free = 0;
        for register in super::ALL {
            assert!(register.offset >= free, "{} overlaps", register.name);
            free = register.offset + 4 * register.words;
        }
        assert!(free <= crate::BAR_OCTETS);
    }
}
