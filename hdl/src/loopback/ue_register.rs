//! How a block keeps a setting for each UE.

use ueloop_abi::v2::Command;

use super::job::CommandCode;
use crate::base::prelude::*;

/// Cycles from [`UeRegister::read`] to [`UeRegister::value`].
pub(super) const REGISTER_LATENCY: usize = 2;

/// A command that writes a register or a table of one UE.
#[bundle]
pub(super) struct UeWrite {
    pub valid: bool,
    pub code: CommandCode,
    pub data: RegisterValue,
    pub ue: Ue,
    /// Whatever the rest says, that UE's loop is opened and its registers become 0.
    pub wipe: bool,
}

/// A register of which each UE has its own. Latency: 2 cycles from `read`, and `value` is held.
#[circuit]
pub(super) struct UeRegister<T: Packed> {
    pub clock: Input<Clock>,
    pub write: Input<UeWrite>,
    pub read: Input<bool>,
    pub ue: Input<Ue>,
    pub value: Output<T>,
    code: Rom<CommandCode>,
    values: BlockRam<Ue, T, REGISTER_LATENCY>,
    written: Wire<RegisterValue>,
}

impl<T: Packed> UeRegister<T> {
    pub(super) fn new(command: Command, ues: usize) -> Self {
        const { assert!(T::BITS <= REGISTER_BITS, "a command has no more data") };
        let values = BlockRam::table(ues, Fabric::Block);
        Self { code: Rom::new((command as usize).into()), values, ..Self::default() }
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
            || (self.write.val().valid && self.write.val().code == self.code.val());
        self.values.write_address.next = self.write.val().ue;
        self.values.write_data.next = bit_cast::<T>(self.written.val());
    }
}
