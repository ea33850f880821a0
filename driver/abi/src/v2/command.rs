//! The records of one word: commands in the downlink, and reports in the uplink.

use bytemuck::{Pod, Zeroable};

use crate::RecordHeader;

/// A [`Command`] or a [`Report`]. It stands where a record header would, and no SDU follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct ShortRecord {
    /// The code of the command or the report, below 128.
    pub code: u16,
    /// [`Self::MARK`]. Bits 5 and 4 are the UE's 9 and 8.
    pub kind: u8,
    /// The low 8 bits of the UE's index.
    pub ue: u8,
    /// Depends on the code.
    pub data: u32,
}

impl ShortRecord {
    /// In `kind`: this is a command or a report.
    pub const MARK: u8 = 0x80;

    /// The record of this code, for the UE of this index.
    pub const fn new(code: u8, ue: u16, data: u32) -> Self {
        let header = RecordHeader { length: 0, kind: Self::MARK, ue: 0, address: 0 }.for_ue(ue);
        Self { code: code as u16, kind: header.kind, ue: header.ue, data }
    }

    /// The index of its UE.
    pub const fn ue_index(self) -> u16 {
        RecordHeader { length: 0, kind: self.kind, ue: self.ue, address: 0 }.ue_index()
    }
}

codes! {
    /// What the host asks of a UE's loop. Those from 8 up use its tables, and so wait until the
    /// loop is empty. Codes that are not listed do nothing.
    Command {
        /// Nothing. It fills a batch of the command buffer up to whole lines.
        Pad = 0,
        /// Answer with an `Echo` of the same data. End each batch with one: no timer ends while the
        /// last record is a command that uses a table.
        Echo = 1,
        /// The UE's tables are complete. The data has the `COMMIT_` bits. A `Hold` report answers.
        Commit = 2,
        /// Every due SDU among so many that were parked for the UE since the start has been
        /// replayed. The low 28 bits count. A `Hold` report answers, and the UE's next `Replayed`
        /// must wait for it.
        Replayed = 3,
        /// Put an end-marker with this route into the uplink.
        EndMarker = 4,
        /// Answer with the `Value` of the counter of this index.
        ReadCounter = 8,
        /// Set the counter of this index to 0. Do not read it before the next `Commit`.
        ClearCounter = 9,
        /// Answer with a `Value` for the filter at this place: 0 if no packet with `RQI` has matched
        /// it, and else `HIT` plus the milliseconds since the last.
        ReadHit = 10,
        /// The mode.
        Mode = 16,
        /// Bits 17 to 0: `T_delay_modeB` in milliseconds. It ends up to one tick later than that,
        /// and never earlier. Bit 18: the UE is in CDMA2000.
        Delay = 17,
        /// A bit for each context whose SDUs may leave. The others are parked.
        ContextReady = 18,
        /// Two bits for each context: what its SDUs are.
        ContextTypes = 19,
        /// A bit for each lane that has a filter of the UE. The lowest that matches wins.
        FilterEnable = 20,
        /// The rows of the pool that have the UE's filters: see `filter_rows`.
        FilterRows = 21,
        /// A bit for each session address in use.
        AddressEnable = 22,
        /// Bits 15 to 0: the kinds to count, a bit for each code. Bit 16: count every PSCCH block in
        /// the catch-all.
        CountKinds = 23,
        /// A bit for each monitored identity in use. The lowest that matches wins.
        MonitorEnable = 24,
        /// For the next `Commit` of any UE: ticks from one transmitted packet to the next.
        TxPeriod = 25,
        /// For the same. Bits 10 to 0: that packet's length. Bits 23 to 16: its first octet, after
        /// which come zeros.
        TxPacket = 26,
        /// Takes a filter or a session address, word by word from the first.
        Stage = 27,
        /// Makes the last 14 words staged the filter at this place, 32 times its row plus its lane.
        /// It has no hit yet.
        FilterCommit = 28,
        /// Makes the last 5 words staged the UE's session address of this number.
        AddressCommit = 29,
        /// Plus 0 to 15: a monitored identity, of 24 bits.
        Monitor = 32,
        /// Plus 0 to 63: an entry of the UE's table. In mode A it is indexed by DRB. In modes B and
        /// I it has the action of each lane, then of each context for an SDU that matches no filter.
        /// In the others it has the page of each 8 of the UE's counters.
        Table = 64,
    }
}

codes! {
    /// What the card tells the driver. Codes 0 to 6 say that an SDU was dropped for that reason.
    Report {
        /// An SDU went to upper layers in CDMA2000.
        UpperLayers = 7,
        /// A packet was counted.
        Counted = 8,
        /// The UE's state of holding, after a `Commit`, a `Replayed` or the end of its delay. Bits 15
        /// to 0 are the contexts that its waiting SDUs will leave on, and the others are `HOLD_` bits.
        Hold = 9,
        /// The answer to a read.
        Value = 10,
        /// The answer to `Echo`.
        Echo = 11,
    }
}

/// In `Commit`: a loop closes or opens. What is parked is dropped, and the delay is armed.
pub const COMMIT_NEW_LOOP: u32 = 1;
/// In `Commit`: the session addresses have changed, and with them where waiting SDUs will leave.
pub const COMMIT_NEW_ADDRESSES: u32 = 2;
/// In `Commit`, for a new loop: it transmits a packet in each period.
pub const COMMIT_TRANSMIT: u32 = 4;
/// In `Delay`: the UE is in CDMA2000 (TS 36.509 5.4.4.8).
pub const DELAY_CDMA2000: u32 = 1 << 18;
/// In `Hold`: `T_delay_modeB` is running.
pub const HOLD_TIMER_RUNS: u32 = 1 << 16;
/// In `Hold`: `BUFFER_IP_PDUs` of TS 36.509 5.4.4.
pub const HOLD_BUFFERING: u32 = 1 << 17;
/// In `Hold`: the card has yet to get some due SDUs back.
pub const HOLD_REPLAYING: u32 = 1 << 18;
/// In `Hold`: all waiting SDUs of the UE are now due.
pub const HOLD_RELEASE: u32 = 1 << 19;
/// In `Hold`: all parked SDUs of the UE are dropped, since their loop was opened.
pub const HOLD_DISCARD: u32 = 1 << 20;
/// In the `Value` of `ReadHit`: there was a hit.
pub const HIT: u32 = 1 << 31;
