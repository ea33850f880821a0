//! Says which UE the host's writes are for.

use ueloop_abi::reg;

use crate::base::prelude::*;
use crate::stream::RegisterWrite;

constants! {
    MANY_UES = reg::MANY_UES;
    UE_SELECT = reg::UE_SELECT;
}

/// A write to a register or a table of one UE.
#[bundle]
pub(super) struct UeWrite {
    pub valid: bool,
    pub address: RegisterAddress,
    pub data: RegisterValue,
    pub ue: Ue,
    /// Whatever the rest says, that UE's loop is opened and its registers become 0.
    pub wipe: bool,
    /// `MANY_UES` has been written.
    pub many: bool,
}

/// Adds the selected UE to each write, within the cycle. It wipes UE 0 during `reset`, and all UEs
/// in turn, one a cycle, when `MANY_UES` is written.
#[circuit]
pub(super) struct Select {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub register: Input<RegisterWrite>,
    pub write: Output<UeWrite>,
    last_ue: Rom<Ue>,
    many: Reg<bool>,
    selected: Reg<Ue>,
    absent: Reg<bool>,
    wiping: Reg<bool>,
    k: k::Declared,
}

impl Select {
    pub(super) fn new(ues: usize) -> Self {
        Self { last_ue: Rom::new((ues - 1).into()), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Select {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, many, selected, absent, wiping);
        self.write.next.valid = self.register.val().valid && !self.absent.q.val();
        self.write.next.address = self.register.val().address;
        self.write.next.data = self.register.val().data;
        self.write.next.ue = self.selected.q.val() & self.last_ue.val();
        self.write.next.wipe = self.wiping.q.val();
        self.write.next.many = self.many.q.val() && self.last_ue.val().any();

        if self.wiping.q.val() {
            self.wiping.d.next = self.selected.q.val().any();
            if self.selected.q.val().any() {
                self.selected.d.next = self.selected.q.val() - 1;
            }
        } else if self.register.val().valid && self.last_ue.val().any() {
            if self.register.val().address == k::MANY_UES {
                self.many.d.next = true;
                self.wiping.d.next = true;
                self.selected.d.next = self.last_ue.val();
            }
            if self.register.val().address == k::UE_SELECT && self.many.q.val() {
                self.selected.d.next = bit_cast::<Ue>(self.register.val().data);
                self.absent.d.next = (self.register.val().data
                    & !bit_cast::<RegisterValue>(self.last_ue.val()))
                .any();
            }
        }

        if self.reset.val() {
            self.many.d.next = false;
            self.selected.d.next = 0.into();
            self.absent.d.next = false;
            self.wiping.d.next = true;
        }
    }
}

/// A register of which each UE has its own. Latency: 2 cycles from `read`, and `value` is held.
#[circuit]
pub(super) struct UeRegister<T: Packed> {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub read: Input<bool>,
    pub ue: Input<Ue>,
    pub value: Output<T>,
    offset: Rom<RegisterAddress>,
    values: BlockRam<Ue, T, 2>,
    written: Wire<RegisterValue>,
}

impl<T: Packed> UeRegister<T> {
    pub(super) fn new(offset: u32, ues: usize) -> Self {
        let values = BlockRam::table(ues, Fabric::Block);
        Self { offset: Rom::new(offset.into()), values, ..Self::default() }
    }
}

#[scheduled]
impl<T: Packed> Logic for UeRegister<T> {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, values);
        self.value.next = self.values.read_data.val();
        self.values.read.next = self.read.val();
        self.values.read_address.next = self.ue.val();

        self.written.next = self.write.val().data;
        if self.write.val().wipe {
            self.written.next = 0.into();
        }
        self.values.write.next = self.write.val().wipe
            || (self.write.val().valid && self.write.val().address == self.offset.val());
        self.values.write_address.next = self.write.val().ue;
        self.values.write_data.next = bit_cast::<T>(self.written.val());
    }
}
