//! Looks each job's entry up in its UE's table, and does what that says.

use ueloop_abi::v2::{Command, table::other_counter};
use ueloop_abi::{DropReason, table};

use super::counters::Slot;
use super::job::{Job, lookup};
use super::record::Address;
use super::ue_register::UeWrite;
use crate::base::prelude::*;
use crate::stream::{BANKED_LATENCY, Banked, BankedAddress, Delay};

/// Each UE's share of the memory.
const UE_WORDS: usize = table::DRBS;
pub(super) const APPLY_LATENCY: usize = BANKED_LATENCY + 2;

// A UE's index and its other counter's number are joined by an OR.
const _: () = assert!(other_counter(0).is_multiple_of(ueloop_abi::MAX_UES));

constants! {
    TABLE = Command::Table;
    UE_SHIFT = UeWord::BITS;
    PAGE_SHIFT = index_bits(table::PAGE_COUNTERS);
    OTHER_COUNTER = other_counter(0);
    DRB = lookup::DRB;
    ACTION = lookup::ACTION;
    PAGE = lookup::PAGE;
    NOT_IN_LOOP = DropReason::NotInLoop;
    SIZE_ZERO = DropReason::UplinkSizeZero;
    NO_RULE = DropReason::NoRule;
    NO_UPLINK_BEARER = DropReason::NoUplinkBearer;
}

type UeWord = Word<{ index_bits(UE_WORDS) }>;
type InPage = Word<{ k::PAGE_SHIFT }>;
type Used = Word<{ table::PAGE_COUNTERS }>;

/// An entry in mode A.
#[bundle]
struct DrbEntry {
    size: InOctets<11>,
    spare: Word<5>,
    looped: bool,
    scaled: bool,
}

/// An entry in modes B and I.
#[bundle]
struct Action {
    route: Word<30>,
    no_bearer: bool,
    looped: bool,
}

/// An entry in the modes that count.
#[bundle]
struct Page {
    used: Used,
    page: Word<{ Slot::BITS - InPage::BITS }>,
}

#[bundle]
struct TableWrite {
    valid: bool,
    address: BankedAddress,
    data: RegisterValue,
}

/// Gives a job its uplink size in mode A (TS 36.509 5.4.3), its route in modes B and I, and its
/// counter in the others. One a cycle, with no back-pressure. Latency: 5 cycles.
#[circuit]
pub(super) struct Apply {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub job: Input<Job>,
    pub applied: Output<Job>,
    tables: Banked<RegisterValue>,
    writing: Reg<TableWrite>,
    reading: Reg<bool>,
    read_address: Reg<BankedAddress>,
    beside_tables: Delay<Job>,
    result: Reg<Job>,
    word: Wire<UeWord>,
    late: Wire<Job>,
    drb: Wire<DrbEntry>,
    action: Wire<Action>,
    page: Wire<Page>,
    used: Wire<Used>,
    in_page: Wire<InPage>,
    k: k::Declared,
}

impl Apply {
    pub(super) fn new(ues: usize) -> Self {
        let tables = Banked::new(ues * UE_WORDS);
        Self { tables, beside_tables: Delay::new(APPLY_LATENCY - 1), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Apply {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, tables, writing, reading, read_address, beside_tables, result);
        self.applied.next = self.result.q.val();

        self.word.next = bit_cast::<UeWord>(self.write.val().code);
        self.writing.d.next.valid = self.write.val().valid && self.write.val().code >= k::TABLE;
        self.writing.d.next.data = self.write.val().data;
        self.writing.d.next.address = (bit_cast::<BankedAddress>(self.write.val().ue)
            << k::UE_SHIFT)
            | bit_cast::<BankedAddress>(self.word.val());
        self.tables.write.next = self.writing.q.val().valid;
        self.tables.write_address.next = self.writing.q.val().address;
        self.tables.write_data.next = self.writing.q.val().data;

        self.word.next = bit_cast::<UeWord>(self.job.val().entry);
        if self.job.val().lookup == k::PAGE {
            self.word.next = bit_cast::<UeWord>(self.job.val().entry >> k::PAGE_SHIFT);
        }
        self.reading.d.next = self.job.val().valid;
        self.read_address.d.next = (bit_cast::<BankedAddress>(self.job.val().ue) << k::UE_SHIFT)
            | bit_cast::<BankedAddress>(self.word.val());
        self.tables.read.next = self.reading.q.val();
        self.tables.read_address.next = self.read_address.q.val();
        self.beside_tables.early.next = self.job.val();

        self.late.next = self.beside_tables.late.val();
        self.drb.next = bit_cast::<DrbEntry>(self.tables.read_data.val());
        self.action.next = self.tables.read_data.val().into();
        self.page.next = bit_cast::<Page>(self.tables.read_data.val());
        self.used.next = self.page.val().used;
        self.in_page.next = bit_cast::<InPage>(self.late.val().entry);
        self.result.d.next = self.late.val();
        match self.late.val().lookup.index() {
            k::DRB => {
                if !self.drb.val().looped {
                    self.result.d.next.outcome = k::NOT_IN_LOOP.into();
                } else if self.drb.val().scaled {
                    self.result.d.next.uplink_length = bit_cast::<Length>(self.drb.val().size);
                    if self.drb.val().size == 0 {
                        self.result.d.next.outcome = k::SIZE_ZERO.into();
                    }
                }
            }
            k::ACTION => {
                self.result.d.next.address = bit_cast::<Address>(self.action.val().route);
                if self.action.val().no_bearer {
                    self.result.d.next.outcome = k::NO_UPLINK_BEARER.into();
                } else if !self.action.val().looped {
                    self.result.d.next.outcome = k::NO_RULE.into();
                }
            }
            k::PAGE => {
                if self.used.val().get_bit(self.in_page.val().index()) {
                    self.result.d.next.address = (bit_cast::<Address>(self.page.val().page)
                        << k::PAGE_SHIFT)
                        | bit_cast::<Address>(self.in_page.val());
                } else {
                    self.result.d.next.address =
                        bit_cast::<Address>(self.late.val().ue) | k::OTHER_COUNTER;
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use ueloop_abi::Route;

    use super::*;

    #[test]
    fn a_drb_entry_lies_as_in_the_abi() {
        let read = |entry: u32| {
            let DrbEntry { size, looped, scaled, .. } = bit_cast(entry as usize);
            (size.index(), looped, scaled)
        };
        let largest = ueloop_abi::MAX_SCALED_OCTETS;
        assert_eq!(read(table::DRB_OPEN), (0, false, false));
        assert_eq!(read(table::DRB_PASS), (0, true, false));
        assert_eq!(read(table::drb_scaled(largest as u16)), (largest, true, true));
    }

    #[test]
    fn an_action_lies_as_in_the_abi() {
        let route = Route { drb: 1, flow: 2, context: 3, flags: 0x3f };
        let looped = Action { route: route.to_address().into(), no_bearer: false, looped: true };
        assert_eq!(from_abi::<Action>(table::action_route(route)), looped);
        let none = Action::default();
        assert_eq!(from_abi::<Action>(table::ACTION_NO_RULE), none);
        assert_eq!(from_abi::<Action>(table::ACTION_NO_BEARER), Action { no_bearer: true, ..none });
    }

    #[test]
    fn a_page_lies_as_in_the_abi() {
        let Page { used, page } = bit_cast(table::counter_page(table::PAGES - 1, 0x81) as usize);
        assert!(used == 0x81 && page == table::PAGES - 1);
    }
}
