//! Turns the source of an SDU into its record header.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ueloop_abi::{Kind, MAX_UES, RecordHeader, Route, table};
use ueloop_tmc::{Drb, MbsBearer, Plan, Source};

use crate::device::Ledger;
use crate::hold::Contexts;

/// The bearers that are established, which decide how an arriving SDU is stamped.
#[derive(Debug, Default, PartialEq, Eq)]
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

    /// The contexts that have a DRB.
    pub(crate) fn contexts(&self) -> Contexts {
        self.drbs.values().fold(0, |all, slot| all | 1 << (slot % 16))
    }
}

// An entry for one DRB of one UE has the slot of its context in its low bits, and these.
const CONTEXT: u8 = 0x0f;
const NO_BEARER: u8 = RecordHeader::NO_BEARER;
const HELD: u8 = 0x80;

/// The poster's own copy of what decides the headers, so that an SDU needs no lock.
pub(crate) struct Stamps {
    /// By DRB first, since traffic for many UEs mostly goes to the same DRB of each.
    entries: Box<[[u8; MAX_UES]; table::DRBS]>,
    bearers: Vec<Arc<Bearers>>,
    contexts: Vec<Contexts>,
}

/// The part of a header that a source gives, whatever the UE.
#[derive(Clone, Copy)]
pub(crate) struct Stamp {
    header: u64,
    bearer: Bearer,
}

#[derive(Clone, Copy)]
enum Bearer {
    Drb(u8),
    Mbs(MbsBearer),
    None,
}

impl Stamp {
    #[inline]
    pub(crate) fn of(source: Source) -> Self {
        let (kind, address, bearer) = match source {
            Source::Drb { drb, qfi, .. } => {
                let (drb, flow) = (drb.index(), qfi.map_or(0, |qfi| qfi.get()));
                let flags = if qfi.is_some() { Route::HAS_FLOW } else { 0 };
                (Kind::Drb, Route { drb, flow, context: 0, flags }.to_address(), Bearer::Drb(drb))
            }
            Source::Mbs(bearer) => {
                let (kind, address) = mbs_address(bearer);
                (kind, address, Bearer::Mbs(bearer))
            }
            Source::Stch(id) => (Kind::Stch, id.get(), Bearer::None),
            Source::Pscch(id) => {
                (Kind::Pscch, id.map_or(RecordHeader::NO_ADDRESS, |id| id.get()), Bearer::None)
            }
            Source::Pssch(id) => (Kind::Pssch, id.get(), Bearer::None),
            Source::Discovery(code) => (Kind::Discovery, code.get().into(), Bearer::None),
            Source::Esm => (Kind::Esm, 0, Bearer::None),
            Source::Sms => (Kind::Sms, 0, Bearer::None),
            _ => unreachable!("ueloop-tmc is of this release"),
        };
        Self { header: bytemuck::cast(RecordHeader::new(kind, address, 0)), bearer }
    }
}

impl Stamps {
    pub(crate) fn new(ues: usize) -> Self {
        let entries = Box::new([[NO_BEARER; MAX_UES]; table::DRBS]);
        Self { entries, bearers: vec![Arc::default(); ues], contexts: vec![0; ues] }
    }

    /// Takes the bearers that are established now.
    pub(crate) fn learn_bearers(&mut self, ledger: &mut Ledger) {
        while let Some(ue) = ledger.ues.rearranged.pop_first() {
            let bearers = ledger.ues.bearers(ue).clone();
            self.entries.iter_mut().for_each(|row| row[usize::from(ue)] = NO_BEARER);
            self.contexts[usize::from(ue)] = bearers.contexts();
            self.bearers[usize::from(ue)] = bearers;
            self.enter(ue, ledger.holds.held(ue));
        }
    }

    pub(crate) fn learn_holds(&mut self, ledger: &mut Ledger) {
        while let Some(ue) = ledger.holds.changed.pop_first() {
            self.enter(ue, ledger.holds.held(ue));
        }
    }

    fn enter(&mut self, ue: u16, held: Contexts) {
        for (drb, slot) in &self.bearers[usize::from(ue)].drbs {
            let is_held = held >> (slot & CONTEXT) & 1 != 0;
            let entry = slot & CONTEXT | if is_held { HELD } else { 0 };
            self.entries[usize::from(drb.index())][usize::from(ue)] = entry;
        }
    }

    /// The contexts that this UE's records can name.
    #[inline]
    pub(crate) fn contexts(&self, ue: u16) -> Contexts {
        self.contexts[usize::from(ue)]
    }

    /// The header of an SDU, with a length of 0, and whether mode B would hold it.
    #[inline(always)]
    pub(crate) fn header(&self, ue: u16, stamp: &Stamp) -> (u64, bool) {
        match (self.of_drb(stamp), &stamp.bearer) {
            (Some(drb), _) => drb.header(ue),
            (None, Bearer::Mbs(bearer)) if !self.has_mrb(ue, bearer) => {
                header(stamp.header, ue, NO_BEARER)
            }
            (None, _) => header(stamp.header, ue, 0),
        }
    }

    #[inline(always)]
    pub(crate) fn of_drb(&self, stamp: &Stamp) -> Option<DrbStamps<'_>> {
        let Bearer::Drb(drb) = stamp.bearer else { return None };
        Some(DrbStamps {
            header: stamp.header,
            entries: &self.entries[usize::from(drb) % table::DRBS],
        })
    }

    #[inline(never)]
    fn has_mrb(&self, ue: u16, bearer: &MbsBearer) -> bool {
        self.bearers.get(usize::from(ue)).is_some_and(|its| its.mrbs.contains(bearer))
    }
}

/// What decides the headers of one source on a DRB, for all UEs.
#[derive(Clone, Copy)]
pub(crate) struct DrbStamps<'a> {
    header: u64,
    entries: &'a [u8; MAX_UES],
}

impl DrbStamps<'_> {
    #[inline(always)]
    pub(crate) fn header(self, ue: u16) -> (u64, bool) {
        header(self.header, ue, self.entries[usize::from(ue) % MAX_UES])
    }
}

#[inline(always)]
fn header(of_source: u64, ue: u16, entry: u8) -> (u64, bool) {
    let address = Route { context: entry & CONTEXT, ..Route::default() }.to_address();
    let own = RecordHeader { length: 0, kind: entry & NO_BEARER, ue: 0, address }.for_ue(ue);
    (of_source | bytemuck::cast::<_, u64>(own), entry & HELD != 0)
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
