//! What the host keeps for one UE, and why.

use std::mem::take;

use ueloop_abi::{Kind, RecordHeader, Route};

use crate::parked::{Queue, header_of};
use crate::ue_table::Contexts;

/// `T_delay_modeB`, which the card times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Delay {
    /// There is none, or it has run.
    #[default]
    Over,
    /// It starts with the first SDU, and has this many milliseconds.
    Armed(u32),
    /// The card has yet to be told to start it.
    Due(u32),
    Running,
}

#[derive(Default)]
pub(super) struct UeHold {
    pub(super) delay: Delay,
    /// In CDMA2000 nothing is held anew, and nothing is let go (TS 36.509 5.4.4.8, 5.4.4.9).
    pub(super) upper_layers_first: bool,
    /// The milliseconds of the delay, until the first SDU in CDMA2000 has started it.
    pub(super) restart: Option<u32>,
    pub(super) to_upper_layers: u64,
    /// The contexts whose SDUs wait for a DRB.
    pub(super) unready: Contexts,
    /// A step is changing the UE's loop, which no record may reach meanwhile.
    pub(super) is_frozen: bool,
    /// What mode B holds, and the contexts that this came in.
    pub(super) waiting: Queue,
    pub(super) waiting_in: Contexts,
    /// What goes into the ring as soon as there is room.
    pub(super) leaving: Queue,
    /// What came during a step, and has its fate from the plan after it.
    pub(super) late: Queue,
}

/// The bit of the context that a record came in, or 0 if mode B never holds it.
fn context_of(header: RecordHeader) -> Contexts {
    let is_holdable = header.kind & !RecordHeader::UE_IN_KIND == Kind::Drb as u8;
    Contexts::from(is_holdable) << (Route::from_address(header.address).context % 16)
}

impl UeHold {
    /// The contexts whose SDUs mode B would keep from the card now.
    pub(super) fn held(&self) -> Contexts {
        match (self.delay, self.upper_layers_first) {
            (Delay::Over, false) => self.unready,
            (Delay::Over, true) if self.restart.is_none() => 0,
            _ => Contexts::MAX,
        }
    }

    /// Whether even an SDU that is not held must stay out of the ring, to keep its place.
    pub(super) fn is_closed(&self) -> bool {
        self.is_frozen || !self.leaving.is_empty()
    }

    pub(super) fn keeps(&self, header: RecordHeader) -> bool {
        self.is_closed() || self.held() & context_of(header) != 0
    }

    pub(super) fn keep(&mut self, record: &[u8]) {
        let context = context_of(header_of(record));
        if self.is_frozen {
            self.late.push(record);
        } else if self.held() & context == 0 {
            self.leaving.push(record);
        } else if self.upper_layers_first {
            self.to_upper_layers += 1;
            self.delay = self.restart.take().map_or(self.delay, Delay::Due);
        } else {
            self.waiting.push(record);
            self.waiting_in |= context;
            if let Delay::Armed(ms) = self.delay {
                self.delay = Delay::Due(ms);
            }
        }
    }

    /// Lets go what need wait no longer, and then places what came late.
    pub(super) fn sort(&mut self) {
        if self.is_frozen {
            return;
        }
        let stays = if self.upper_layers_first { Contexts::MAX } else { self.held() };
        if self.waiting_in & stays == 0 {
            self.waiting_in = 0;
            self.leaving.append(take(&mut self.waiting));
        } else if self.waiting_in & !stays != 0 {
            self.waiting_in = 0;
            let waiting = take(&mut self.waiting);
            self.keep_all(waiting);
        }
        let late = take(&mut self.late);
        if self.held() == 0 { self.leaving.append(late) } else { self.keep_all(late) }
    }

    fn keep_all(&mut self, mut records: Queue) {
        while let Some(record) = records.oldest() {
            self.keep(record);
            records.pop();
        }
    }

    pub(super) fn octets(&self) -> usize {
        self.waiting.octets + self.leaving.octets + self.late.octets
    }

    pub(super) fn records(&self) -> u64 {
        self.waiting.records + self.leaving.records + self.late.records
    }

    /// The contexts whose SDUs are ready, and have no DRB.
    pub(super) fn awaiting_bearer(&self) -> Contexts {
        if self.delay == Delay::Over && !self.upper_layers_first { self.waiting_in } else { 0 }
    }
}
