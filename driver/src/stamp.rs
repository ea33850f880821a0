//! Turns the source of an SDU into its record header.

use std::collections::{BTreeMap, BTreeSet};

use ueloop_abi::{Kind, RecordHeader, Route};
use ueloop_tmc::{Drb, MbsBearer, Plan, Source};

/// The bearers that are established, which decide how an arriving SDU is stamped.
#[derive(Debug, Default)]
pub(crate) struct Bearers {
    /// Each with the slot of its context.
    drbs: BTreeMap<Drb, u8>,
    mrbs: BTreeSet<MbsBearer>,
}

impl Bearers {
    pub(crate) fn of(plan: &Plan) -> Self {
        let drbs = plan.drbs.iter().map(|(drb, context)| (*drb, plan.slot(*context))).collect();
        Self { drbs, mrbs: plan.mrbs.clone() }
    }

    /// The header of an SDU from this source, with a length of 0.
    pub(crate) fn stamp(&self, source: Source) -> RecordHeader {
        let (kind, address, established) = match source {
            Source::Drb { drb, qfi, .. } => {
                let context = self.drbs.get(&drb);
                let route = Route {
                    drb: drb.index(),
                    flow: qfi.map_or(0, |qfi| qfi.get()),
                    context: context.copied().unwrap_or(0),
                    flags: if qfi.is_some() { Route::HAS_FLOW } else { 0 },
                };
                (Kind::Drb, route.to_address(), context.is_some())
            }
            Source::Mbs(bearer) => {
                let (kind, address) = mbs_address(bearer);
                (kind, address, self.mrbs.contains(&bearer))
            }
            Source::Stch(id) => (Kind::Stch, id.get(), true),
            Source::Pscch(id) => {
                (Kind::Pscch, id.map_or(RecordHeader::NO_ADDRESS, |id| id.get()), true)
            }
            Source::Pssch(id) => (Kind::Pssch, id.get(), true),
            Source::Discovery(code) => (Kind::Discovery, code.get().into(), true),
            Source::Esm => (Kind::Esm, 0, true),
            Source::Sms => (Kind::Sms, 0, true),
            _ => unreachable!("ueloop-tmc is of this release"),
        };
        let mut header = RecordHeader::new(kind, address, 0);
        if !established {
            header.kind |= RecordHeader::NO_BEARER;
        }
        header
    }
}

/// How the card names a multicast or broadcast bearer.
pub(crate) fn mbs_address(bearer: MbsBearer) -> (Kind, u32) {
    match bearer {
        MbsBearer::Multicast(id) => (Kind::Multicast, id.get().into()),
        MbsBearer::Broadcast(lcid) => (Kind::Broadcast, lcid.get().into()),
        MbsBearer::Mtch { area, mch, lcid } => {
            (Kind::Mtch, u32::from_be_bytes([0, area, mch.get(), lcid.get()]))
        }
        MbsBearer::ScMtch(g_rnti) => (Kind::ScMtch, g_rnti.into()),
        _ => unreachable!("ueloop-tmc is of this release"),
    }
}
