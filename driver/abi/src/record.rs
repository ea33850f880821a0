//! What stands in the rings.

use bytemuck::{Pod, Zeroable};

use crate::WORD_OCTETS;

/// Opens a batch of downlink records.
///
/// The card halts with a [`Fault`](crate::Fault) unless the records add up to it exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct BatchDescriptor {
    /// How many records follow: at least one.
    pub records: u16,
    /// Always [`Self::MARK`], where a record has its kind.
    pub mark: u8,
    /// Counts batches from 0 and wraps, which exposes stale ring contents.
    pub sequence: u8,
    /// The size of the records, headers and padding included.
    pub octets: u32,
}

impl BatchDescriptor {
    /// Tells a descriptor from a record header.
    pub const MARK: u8 = 0xbd;

    /// Describes the batch with this sequence number.
    pub const fn new(sequence: u8, records: u16, octets: u32) -> Self {
        Self { records, mark: Self::MARK, sequence, octets }
    }
}

codes! {
    /// Where a record came from, or where it goes.
    Kind {
        /// An SDU of a data radio bearer; the address is a route.
        Drb = 1,
        /// The user data of an ESM DATA TRANSPORT; the address is a route with no DRB.
        Esm = 2,
        /// The user data of an SMS, which the card never loops.
        Sms = 3,
        /// A packet of an NR multicast MRB; the address is the MRB identity.
        Multicast = 4,
        /// A packet of an NR broadcast MRB; the address is the logical channel.
        Broadcast = 5,
        /// A packet of an LTE MTCH; the address is area × 65536 + MCH × 256 + logical channel.
        Mtch = 6,
        /// A packet of an SC-MTCH; the address is the g-RNTI.
        ScMtch = 7,
        /// A sidelink SDU; the address is its destination.
        Stch = 8,
        /// A sidelink control block; the address is its destination.
        Pscch = 9,
        /// A sidelink transport block; the address is its destination.
        Pssch = 10,
        /// A discovery message; the address is the low 9 bits of its ProSe App Code.
        Discovery = 11,
        /// Uplink only: an SDAP end-marker, of length 0; the address is a route.
        EndMarker = 12,
        /// Uplink only: a packet that mode D or E transmits.
        Sidelink = 13,
    }
}

/// Precedes each SDU. The SDU is padded to a multiple of 8 octets; the card pads with zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct RecordHeader {
    /// The SDU's size in octets, without padding.
    pub length: u16,
    /// A [`Kind`], with [`Self::NO_BEARER`] where that applies. Bits 5 and 4 are the UE's 9 and 8.
    pub kind: u8,
    /// The low 8 bits of the UE's index.
    pub ue: u8,
    /// Depends on the kind: 24 bits of identity, [`Self::NO_ADDRESS`], or a [`Route`].
    pub address: u32,
}

impl RecordHeader {
    /// In `kind`: the bearer was not established when the SDU arrived.
    ///
    /// The header says so, and not a table, because a held SDU may outlive its bearer.
    pub const NO_BEARER: u8 = 0x40;
    /// In `kind`: the bits that belong to the UE's index.
    pub const UE_IN_KIND: u8 = 0x30;
    /// The address of a sidelink control block that names no destination.
    pub const NO_ADDRESS: u32 = 1 << 24;

    /// The header of an SDU of UE 0.
    pub const fn new(kind: Kind, address: u32, length: u16) -> Self {
        Self { length, kind: kind as u8, ue: 0, address }
    }

    /// The same header for the UE of this index, of which the low 10 bits count.
    #[must_use]
    pub const fn for_ue(self, ue: u16) -> Self {
        let high = (ue >> 4) as u8 & Self::UE_IN_KIND;
        Self { kind: self.kind & !Self::UE_IN_KIND | high, ue: ue as u8, ..self }
    }

    /// The index of its UE.
    pub const fn ue_index(self) -> u16 {
        ((self.kind & Self::UE_IN_KIND) as u16) << 4 | self.ue as u16
    }
}

/// The address of a record that travels on a DRB or an EPS bearer.
///
/// Mode A returns it unchanged. Modes B and I replace it with that of the matching filter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Route {
    /// The DRB identity minus one, plus 32 for an NR DRB: the octet of TS 38.509 6.3.1.
    pub drb: u8,
    /// The QFI, or in context 0 the EPS bearer identity; valid with [`Self::HAS_FLOW`].
    pub flow: u8,
    /// The PDU session identity, or 0 for the EPS bearers.
    pub context: u8,
    /// [`Self::HAS_FLOW`] and [`Self::CLASSIFIED`], and in ABI 2 `RQI`, `PARKED`, `DUE` and `DELAYED`.
    pub flags: u8,
}

impl Route {
    /// In `flags`: `flow` is given.
    pub const HAS_FLOW: u8 = 1;
    /// In `flags`: the classifier chose this route.
    pub const CLASSIFIED: u8 = 2;

    /// The route as [`RecordHeader::address`].
    pub const fn to_address(self) -> u32 {
        u32::from_le_bytes([self.drb, self.flow, self.context, self.flags])
    }

    /// The route in a [`RecordHeader::address`].
    pub const fn from_address(address: u32) -> Self {
        let [drb, flow, context, flags] = address.to_le_bytes();
        Self { drb, flow, context, flags }
    }
}

/// The room that an SDU of this size takes in a ring.
pub const fn record_octets(sdu_octets: usize) -> usize {
    size_of::<RecordHeader>() + sdu_octets.next_multiple_of(WORD_OCTETS)
}
