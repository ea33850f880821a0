//! What stands in the rings, as wires.

use ueloop_abi::{Mode, record_octets, table};

use crate::base::prelude::*;

/// Octets to add to an SDU's length, so that its whole words are those of the record.
pub(super) const RECORD_OVERHEAD: usize = record_octets(1) - 1;

/// The code of a [`ueloop_abi::Kind`].
pub(super) type KindCode = Word<4>;
/// The code of a [`Mode`].
pub(super) type ModeCode = Word<{ index_bits(Mode::ALL.len()) }>;
/// A record's [`Route`] or [`Identity`], by its kind.
pub(super) type Address = Word<32>;
pub(super) type Drb = Word<{ index_bits(table::DRBS) }>;
pub(super) type Context = Word<{ index_bits(table::CONTEXTS) }>;
/// A bit for each context.
pub(super) type Contexts = Word<{ table::CONTEXTS }>;
pub(super) type Qfi = Word<6>;
/// A length as the host gives it, before it is checked.
pub(super) type HeaderLength = InOctets<16>;
/// The room that a batch's records take.
pub(super) type BatchWords = InWords<29>;
pub(super) type BatchRecords = Word<16>;
pub(super) type BatchSerial = Word<8>;
/// The 24 bits that name an MRB, a channel or a sidelink destination.
pub(super) type Destination = Word<24>;

slices!(Ue { low: Word<OCTET_BITS>, high: Word<{ Ue::BITS - OCTET_BITS }> });

/// [`ueloop_abi::RecordHeader`].
#[bundle]
pub(super) struct RecordHeader {
    pub length: HeaderLength,
    pub kind: KindCode,
    pub ue_high: Word<{ Ue::BITS - OCTET_BITS }>,
    pub no_bearer: bool,
    /// No SDU follows: this is a batch descriptor, a command or a report.
    pub short: bool,
    pub ue_low: Word<OCTET_BITS>,
    pub address: Address,
}

/// [`ueloop_abi::BatchDescriptor`].
#[bundle]
pub(super) struct Descriptor {
    pub records: BatchRecords,
    pub mark: Word<8>,
    pub serial: BatchSerial,
    pub odd_octets: InOctets<WORD_SHIFT>,
    pub words: BatchWords,
}

/// [`ueloop_abi::Route`].
#[bundle]
pub(super) struct Route {
    pub drb: Drb,
    pub above_drb: Word<{ OCTET_BITS - Drb::BITS }>,
    pub qfi: Qfi,
    pub above_qfi: Word<{ OCTET_BITS - Qfi::BITS }>,
    /// The context that it came in, and the one that it leaves on.
    pub context: Context,
    pub leaves_on: Context,
    pub has_flow: bool,
    pub classified: bool,
    pub rqi: bool,
    pub parked: bool,
    pub due: bool,
    pub delayed: bool,
    /// Only within the core: its RQI matched no derived filter.
    pub missed: bool,
    pub spare: bool,
}

/// The address of a packet that is counted.
#[bundle]
pub(super) struct Identity {
    pub destination: Destination,
    /// [`ueloop_abi::RecordHeader::NO_ADDRESS`].
    pub absent: bool,
}

#[cfg(test)]
mod tests {
    use ueloop_abi::{self as abi, BatchDescriptor, Kind};

    use super::*;

    #[test]
    fn a_header_lies_as_in_the_abi() {
        let mut header = abi::RecordHeader::new(Kind::Pssch, 0x0102_0304, 9216).for_ue(0x205);
        header.kind |= abi::RecordHeader::NO_BEARER;
        let expected = RecordHeader {
            length: 9216.into(),
            kind: 10.into(),
            no_bearer: true,
            short: false,
            ue_high: 2.into(),
            ue_low: 5.into(),
            address: 0x0102_0304.into(),
        };
        assert_eq!(from_abi::<RecordHeader>(header), expected);
    }

    #[test]
    fn a_descriptor_lies_as_in_the_abi_and_is_told_from_a_header() {
        let descriptor = BatchDescriptor::new(0x81, 0x8002, 0x8000_001d);
        let expected = Descriptor {
            records: 0x8002.into(),
            mark: u32::from(BatchDescriptor::MARK).into(),
            serial: 0x81.into(),
            odd_octets: 5.into(),
            words: 0x1000_0003.into(),
        };
        assert_eq!(from_abi::<Descriptor>(descriptor), expected);
        assert!(from_abi::<RecordHeader>(descriptor).short);
    }

    #[test]
    fn addresses_lie_as_in_the_abi() {
        let route: Route = from_abi(abi::Route { drb: 63, flow: 9, context: 15, flags: 3 });
        assert!(route.drb == 63 && route.qfi == 9 && route.context == 15);
        let none = Route::default();
        for (flags, route) in [
            (abi::Route::HAS_FLOW, Route { has_flow: true, ..none }),
            (abi::Route::CLASSIFIED, Route { classified: true, ..none }),
            (abi::v2::RQI, Route { rqi: true, ..none }),
            (abi::v2::PARKED, Route { parked: true, ..none }),
            (abi::v2::DUE, Route { due: true, ..none }),
            (abi::v2::DELAYED, Route { delayed: true, ..none }),
        ] {
            assert_eq!(from_abi::<Route>(abi::Route { flags, ..abi::Route::default() }), route);
        }
        let identity: Identity = bit_cast(abi::RecordHeader::NO_ADDRESS as usize);
        assert!(identity.absent && identity.destination == 0);
    }

    #[test]
    fn every_kind_and_mode_has_a_code_that_fits() {
        assert!(Kind::ALL.iter().all(|&kind| KindCode::from(kind as u32) == kind as usize));
        assert!(Mode::ALL.iter().all(|&mode| ModeCode::from(mode as u32) == mode as usize));
    }
}
