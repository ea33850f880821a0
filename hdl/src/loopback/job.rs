//! What passes between the blocks of the loop core.

use crate::base::prelude::*;

/// [`ueloop_abi::RecordHeader`] as wires.
#[bundle]
pub(super) struct RecordHeader {
    /// The SDU's size in octets.
    pub length: Word<16>,
    /// The code of its kind.
    pub kind: Word<6>,
    /// Its bearer was not established.
    pub no_bearer: bool,
    /// This is a batch descriptor, not a record.
    pub descriptor: bool,
    /// Its UE.
    pub ue: Word<8>,
    /// Its route or identity.
    pub address: Word<32>,
}

/// One record on its way through the core.
#[bundle]
pub(super) struct Job {
    pub valid: bool,
    /// The position of the SDU's first word, and the one after its last.
    pub start: Word<14>,
    pub end: Word<14>,
    pub length: Word<14>,
    pub uplink_length: Word<14>,
    pub kind: Word<6>,
    pub no_bearer: bool,
    /// Of a sidelink packet that the card makes, the first octet.
    pub address: Word<32>,
    pub outcome: Word<4>,
}

/// Values of [`Job::outcome`], beside the codes of [`ueloop_abi::DropReason`].
pub(super) mod outcome {
    pub const LOOPED: usize = 7;
    pub const COUNTED: usize = 8;
    /// The card made this record: it is not in the downlink store.
    pub const MADE: usize = 9;
}

/// Up to 64 octets of an uplink SDU, or the end of a job that returns none.
#[bundle]
pub(super) struct Beat {
    /// Anything may lie beyond `octets`.
    pub data: Word<512>,
    pub octets: Word<7>,
    /// `header` goes ahead of the data.
    pub first: bool,
    pub header: Word<64>,
    /// This finishes the job that has this `end` and `outcome`.
    pub last: bool,
    pub end: Word<14>,
    pub outcome: Word<4>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn header_wires_match_the_abi() {
        let mut abi = ueloop_abi::RecordHeader::new(ueloop_abi::Kind::Pssch, 0x0102_0304, 9216);
        abi.kind |= ueloop_abi::RecordHeader::NO_BEARER;
        abi.ue = 5;
        let wires = RecordHeader::from(Word::<64>::from(bytemuck::cast::<_, u64>(abi)));
        let expected = RecordHeader {
            length: 9216.into(),
            kind: 10.into(),
            no_bearer: true,
            descriptor: false,
            ue: 5.into(),
            address: 0x0102_0304.into(),
        };
        assert_eq!(wires, expected);
    }
}
