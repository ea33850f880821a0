//! Where an SDU comes from.

use ueloop::tmc::{BroadcastLcid, DiscoveryCode, Layer2Id, MchId, MrbId, MtchLcid, OutOfRange};
use ueloop::{Drb, MbsBearer, Qfi, Rat, Source};

use crate::error::{Error, Result};

/// A source: a data radio bearer. `id` is 1 to 32.
pub const UELOOP_DRB: u8 = 0;
/// A source: ESM user data.
pub const UELOOP_ESM: u8 = 1;
/// A source: the user data of an SMS.
pub const UELOOP_SMS: u8 = 2;
/// A source: an NR multicast MRB. `id` is its identity.
pub const UELOOP_MULTICAST: u8 = 3;
/// A source: an NR broadcast MRB. `id` is its logical channel.
pub const UELOOP_BROADCAST: u8 = 4;
/// A source: an LTE MTCH. `id` is area * 65536 + MCH * 256 + logical channel.
pub const UELOOP_MTCH: u8 = 5;
/// A source: an SC-MTCH. `id` is the g-RNTI.
pub const UELOOP_SC_MTCH: u8 = 6;
/// A source: a sidelink SDU. `id` is its destination.
pub const UELOOP_STCH: u8 = 7;
/// A source: a sidelink control block. `id` is its destination, or UELOOP_NO_DESTINATION.
pub const UELOOP_PSCCH: u8 = 8;
/// A source: a sidelink transport block. `id` is its destination.
pub const UELOOP_PSSCH: u8 = 9;
/// A source: a discovery message. `id` is the low 9 bits of its code.
pub const UELOOP_DISCOVERY: u8 = 10;
/// The `id` of a control block that names no destination.
pub const UELOOP_NO_DESTINATION: u32 = 16_777_216;

/// In `flags`: the DRB is of E-UTRA, and not of NR.
pub const UELOOP_LTE: u8 = 1;
/// In `flags`: `qfi` is given.
pub const UELOOP_HAS_QFI: u8 = 2;
/// In the `flags` of a source with a QFI: the reflective QoS flow to DRB mapping indication.
pub const UELOOP_RDI: u8 = 4;
/// In the `flags` of a source with a QFI: the reflective QoS indication.
pub const UELOOP_RQI: u8 = 8;

/// Where a downlink SDU comes from. With all else 0, it is the NR DRB `id`. This struct never grows.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct ueloop_source {
    /// Depends on the kind.
    pub id: u32,
    /// UELOOP_DRB or another source.
    pub kind: u8,
    /// UELOOP_LTE and the other flags, for a DRB.
    pub flags: u8,
    /// The QoS flow.
    pub qfi: u8,
}

fn identity<N: TryFrom<u32>, T>(
    id: u32,
    new: fn(N) -> std::result::Result<T, OutOfRange>,
) -> Result<T> {
    let number =
        N::try_from(id).map_err(|_| Error::argument(format_args!("{id} is too large an id")))?;
    new(number).map_err(Error::argument)
}

impl ueloop_source {
    pub(crate) fn read(&self) -> Result<Source> {
        let Self { id, kind, flags, qfi } = *self;
        let has = |flag| flags & flag != 0;
        let allowed = match kind {
            UELOOP_DRB if has(UELOOP_HAS_QFI) => {
                UELOOP_LTE | UELOOP_HAS_QFI | UELOOP_RDI | UELOOP_RQI
            }
            UELOOP_DRB => UELOOP_LTE,
            _ => 0,
        };
        if has(!allowed) {
            return Err(Error::argument(format_args!("this source cannot have the flags {flags}")));
        }
        Ok(match kind {
            UELOOP_DRB => Source::Drb {
                drb: identity(id, if has(UELOOP_LTE) { Drb::lte } else { Drb::nr })?,
                qfi: has(UELOOP_HAS_QFI).then(|| identity(qfi.into(), Qfi::new)).transpose()?,
                rdi: has(UELOOP_RDI),
                rqi: has(UELOOP_RQI),
            },
            UELOOP_ESM => Source::Esm,
            UELOOP_SMS => Source::Sms,
            UELOOP_MULTICAST => MbsBearer::Multicast(identity(id, MrbId::new)?).into(),
            UELOOP_BROADCAST => MbsBearer::Broadcast(identity(id, BroadcastLcid::new)?).into(),
            UELOOP_MTCH => Source::Mbs(MbsBearer::Mtch {
                area: identity(id >> 16, Ok)?,
                mch: identity(id >> 8 & 0xff, MchId::new)?,
                lcid: identity(id & 0xff, MtchLcid::new)?,
            }),
            UELOOP_SC_MTCH => MbsBearer::ScMtch(identity(id, Ok)?).into(),
            UELOOP_STCH => Source::Stch(identity(id, Layer2Id::new)?),
            UELOOP_PSCCH if id == UELOOP_NO_DESTINATION => Source::Pscch(None),
            UELOOP_PSCCH => Source::Pscch(Some(identity(id, Layer2Id::new)?)),
            UELOOP_PSSCH => Source::Pssch(identity(id, Layer2Id::new)?),
            UELOOP_DISCOVERY => Source::Discovery(identity(id, DiscoveryCode::new)?),
            _ => return Err(Error::argument(format_args!("{kind} is no kind of source"))),
        })
    }

    #[inline(always)]
    pub(crate) fn of_drb(drb: Drb, qfi: Option<Qfi>) -> Self {
        let flags =
            u8::from(drb.rat == Rat::Lte) * UELOOP_LTE + u8::from(qfi.is_some()) * UELOOP_HAS_QFI;
        Self { id: drb.id.get().into(), kind: UELOOP_DRB, flags, qfi: qfi.map_or(0, Qfi::get) }
    }

    pub(crate) fn of_bearer(bearer: MbsBearer) -> Self {
        let (kind, id) = match bearer {
            MbsBearer::Multicast(id) => (UELOOP_MULTICAST, id.get().into()),
            MbsBearer::Broadcast(lcid) => (UELOOP_BROADCAST, lcid.get().into()),
            MbsBearer::Mtch { area, mch, lcid } => {
                (UELOOP_MTCH, u32::from_be_bytes([0, area, mch.get(), lcid.get()]))
            }
            MbsBearer::ScMtch(g_rnti) => (UELOOP_SC_MTCH, g_rnti.into()),
            _ => unreachable!("ueloop-tmc is of this release"),
        };
        Self { id, kind, ..Self::default() }
    }
}

#[test]
fn each_bearer_reads_back_as_itself() {
    for (kind, id) in [
        (UELOOP_MULTICAST, 512),
        (UELOOP_BROADCAST, 3),
        (UELOOP_MTCH, 0xff0e1c),
        (UELOOP_SC_MTCH, 9),
    ] {
        let Ok(Source::Mbs(bearer)) = ueloop_source { id, kind, flags: 0, qfi: 0 }.read() else {
            panic!()
        };
        let written = ueloop_source::of_bearer(bearer);
        assert_eq!((written.kind, written.id), (kind, id));
    }
}
