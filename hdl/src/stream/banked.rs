//! A table that is deeper than one memory.

use crate::base::prelude::*;

/// Cycles from [`Banked::read_address`] to [`Banked::read_data`].
pub(crate) const BANKED_LATENCY: usize = 3;
/// The depth of an UltraRAM.
const BANK_ENTRIES: usize = 4096;

type Bank = Word<4>;
type Row = Word<{ index_bits(BANK_ENTRIES) }>;
pub(crate) type BankedAddress = Word<{ Bank::BITS + Row::BITS }>;

/// Up to 16 memories, which take turns from address to address. One read and one write a cycle,
/// and the read does not see that write. Latency: 3 cycles.
#[circuit]
pub(crate) struct Banked<T: Synth> {
    pub clock: Input<Clock>,
    pub write: Input<bool>,
    pub write_address: Input<BankedAddress>,
    pub write_data: Input<T>,
    pub read: Input<bool>,
    pub read_address: Input<BankedAddress>,
    pub read_data: Output<T>,
    bank_bits: Rom<Bank>,
    last_bank: Rom<Bank>,
    banks: Vec<BlockRam<Row, T, 2>>,
    asked: Reg<Bank>,
    showing: Reg<Bank>,
    result: Reg<T>,
    written_bank: Wire<Bank>,
    written_row: Wire<Row>,
    read_bank: Wire<Bank>,
    read_row: Wire<Row>,
}

impl<T: Synth> Banked<T> {
    pub(crate) fn new(entries: usize) -> Self {
        assert!(entries.is_power_of_two() && entries <= 1 << BankedAddress::BITS);
        let banks = entries.div_ceil(BANK_ENTRIES);
        let fabric = if entries < BANK_ENTRIES { Fabric::Block } else { Fabric::Ultra };
        Self {
            bank_bits: Rom::new(index_bits(banks).into()),
            last_bank: Rom::new((banks - 1).into()),
            banks: (0..banks).map(|_| BlockRam::table(entries / banks, fabric)).collect(),
            ..Self::default()
        }
    }
}

#[scheduled]
impl<T: Synth> Logic for Banked<T> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, asked, showing, result);
        self.read_data.next = self.result.q.val();
        self.written_bank.next = bit_cast::<Bank>(self.write_address.val()) & self.last_bank.val();
        self.written_row.next = bit_cast::<Row>(self.write_address.val() >> self.bank_bits.val());
        self.read_bank.next = bit_cast::<Bank>(self.read_address.val()) & self.last_bank.val();
        self.read_row.next = bit_cast::<Row>(self.read_address.val() >> self.bank_bits.val());
        self.asked.d.next = self.read_bank.val();
        self.showing.d.next = self.asked.q.val();
        for i in 0..self.banks.len() {
            self.banks[i].clock.next = self.clock.val();
            self.banks[i].write.next = self.write.val() && self.written_bank.val() == i;
            self.banks[i].write_address.next = self.written_row.val();
            self.banks[i].write_data.next = self.write_data.val();
            self.banks[i].read.next = self.read.val() && self.read_bank.val() == i;
            self.banks[i].read_address.next = self.read_row.val();
            if self.showing.q.val() == i {
                self.result.d.next = self.banks[i].read_data.val();
            }
        }
    }
}
