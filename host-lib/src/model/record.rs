//! Record headers, from the sources and routes that the model works with, and back to sources.

use ueloop_abi::{Kind, RecordHeader, Route as Address, WORD_OCTETS, record_octets};
use ueloop_tmc::{
    BroadcastLcid, DiscoveryCode, Drb, Flow, Layer2Id, MbsBearer, MchId, MrbId, MtchLcid, Qfi,
    Source,
};

use crate::Route;

/// The header of the first of these records.
#[inline(always)]
pub(super) fn header(records: &[u8]) -> RecordHeader {
    bytemuck::pod_read_unaligned(&records[..WORD_OCTETS])
}

#[inline(always)]
pub(super) fn sdu(record: &[u8]) -> &[u8] {
    &record[WORD_OCTETS..][..header(record).length.into()]
}

/// Gives a record the kind and address of `new`. Its UE and its length stay.
#[inline(always)]
pub(super) fn redirect(record: &mut [u8], new: RecordHeader) {
    let old = header(record);
    let new = RecordHeader { length: old.length, ..new }.for_ue(old.ue_index());
    record[..WORD_OCTETS].copy_from_slice(bytemuck::bytes_of(&new));
}

/// Visits the first records, for as long as they have one UE and one source, each with its
/// offset. Returns their size and their number.
#[inline(always)]
pub(super) fn for_each_of_source(
    records: &mut [u8],
    mut visit: impl FnMut(usize, &mut [u8]),
) -> (usize, u64) {
    let word = |records: &[u8]| bytemuck::cast::<_, u64>(header(records));
    let (first, mut offset, mut count) = (header(records), 0, 0);
    while let Some(next) = (offset < records.len()).then(|| header(&records[offset..]))
        && next == (RecordHeader { length: next.length, ..first })
    {
        // While the size repeats, the CPU need not wait for one header to find the next.
        let (size, repeated) = (record_octets(next.length.into()), word(&records[offset..]));
        for record in records[offset..].chunks_exact_mut(size).take_while(|r| word(r) == repeated) {
            visit(offset, record);
            (offset, count) = (offset + size, count + 1);
        }
    }
    (offset, count)
}

/// The header of an empty record for UE 0. RDI and RQI are not in it, since they are for the host.
pub(super) fn of_source(source: Source) -> RecordHeader {
    let (kind, address) = match source {
        Source::Drb { drb, qfi, .. } => (Kind::Drb, on_drb(drb, qfi)),
        Source::Mbs(MbsBearer::Multicast(id)) => (Kind::Multicast, id.get().into()),
        Source::Mbs(MbsBearer::Broadcast(lcid)) => (Kind::Broadcast, lcid.get().into()),
        Source::Mbs(MbsBearer::Mtch { area, mch, lcid }) => {
            (Kind::Mtch, u32::from_le_bytes([lcid.get(), mch.get(), area, 0]))
        }
        Source::Mbs(MbsBearer::ScMtch(g_rnti)) => (Kind::ScMtch, g_rnti.into()),
        Source::Stch(id) => (Kind::Stch, id.get()),
        Source::Pscch(id) => (Kind::Pscch, id.map_or(RecordHeader::NO_ADDRESS, Layer2Id::get)),
        Source::Pssch(id) => (Kind::Pssch, id.get()),
        Source::Discovery(code) => (Kind::Discovery, code.get().into()),
        Source::Esm => (Kind::Esm, 0),
        Source::Sms => (Kind::Sms, 0),
        _ => unreachable!("ueloop-tmc is of this release"),
    };
    RecordHeader::new(kind, address, 0)
}

/// The reverse of [`of_source`].
pub(super) fn source(header: RecordHeader) -> Option<Source> {
    let (address, [low, middle, high, _]) = (header.address, header.address.to_le_bytes());
    Some(match Kind::from_code((header.kind & !RecordHeader::UE_IN_KIND).into())? {
        Kind::Drb => {
            let Address { drb, flow, flags, .. } = Address::from_address(address);
            let qfi = (flags & Address::HAS_FLOW != 0).then(|| Qfi::from_low_bits(flow));
            Source::Drb { drb: Drb::from_index(drb), qfi, rdi: false, rqi: false }
        }
        Kind::Multicast => MbsBearer::Multicast(MrbId::new(address as u16).ok()?).into(),
        Kind::Broadcast => MbsBearer::Broadcast(BroadcastLcid::new(low).ok()?).into(),
        Kind::Mtch => {
            let (mch, lcid) = (MchId::new(middle).ok()?, MtchLcid::new(low).ok()?);
            MbsBearer::Mtch { area: high, mch, lcid }.into()
        }
        Kind::ScMtch => MbsBearer::ScMtch(address as u16).into(),
        Kind::Stch => Source::Stch(Layer2Id::new(address).ok()?),
        Kind::Pscch => Source::Pscch(Layer2Id::new(address).ok()),
        Kind::Pssch => Source::Pssch(Layer2Id::new(address).ok()?),
        Kind::Discovery => Source::Discovery(DiscoveryCode::from_low_bits(address.into())),
        Kind::Esm => Source::Esm,
        _ => Source::Sms,
    })
}

/// The header of an empty uplink record for UE 0.
#[inline(always)]
pub(super) fn of_route(route: Route) -> RecordHeader {
    let (kind, drb, flow) = match route {
        Route::Echo { drb, qfi } => return RecordHeader::new(Kind::Drb, on_drb(drb, qfi), 0),
        Route::Classified { drb, flow } => (Kind::Drb, drb.index(), flow),
        Route::Esm { flow } => (Kind::Esm, 0, flow),
        Route::ControlPlane(_) => unreachable!("modes G and H do not use the data path"),
    };
    // In the uplink the context only tells a QFI from an EPS bearer identity.
    let (flow, context) = match flow {
        Flow::Qos(qfi) => (qfi.get(), 1),
        Flow::Eps(bearer) => (bearer.get(), 0),
    };
    let flags = Address::HAS_FLOW | Address::CLASSIFIED;
    RecordHeader::new(kind, Address { drb, flow, context, flags }.to_address(), 0)
}

pub(super) fn of_end_marker(drb: Drb, qfi: Qfi) -> RecordHeader {
    RecordHeader::new(Kind::EndMarker, on_drb(drb, Some(qfi)), 0)
}

fn on_drb(drb: Drb, qfi: Option<Qfi>) -> u32 {
    let (flow, flags) = qfi.map_or((0, 0), |qfi| (qfi.get(), Address::HAS_FLOW));
    Address { drb: drb.index(), flow, context: 0, flags }.to_address()
}
