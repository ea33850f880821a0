//! Turns the source of an SDU into its record header.

use ueloop_abi::{Kind, MAX_UES, RecordHeader, Route, table, v2};
use ueloop_tmc::{MbsBearer, Source};

use crate::ue_table::{UeState, UeTable, mbs_address};

// An entry for one DRB of one UE has the slot of its context in its low bits, and these.
const CONTEXT: u8 = 0x0f;
const NO_BEARER: u8 = RecordHeader::NO_BEARER;
const MAY_WAIT: u8 = 0x80;

/// The poster's own copy of what decides the headers, so that an SDU needs no lock.
pub(super) struct Headers {
    /// By DRB first, since traffic for many UEs mostly goes to the same DRB of each.
    entries: Box<[[u8; MAX_UES]; table::DRBS]>,
    ues: Vec<UeState>,
}

/// The part of a header that a source gives, whatever the UE.
#[derive(Clone, Copy)]
pub(super) struct HeaderTemplate {
    header: u64,
    bearer: Bearer,
}

#[derive(Clone, Copy)]
enum Bearer {
    Drb(u8),
    Mbs(MbsBearer),
    Esm,
    None,
}

impl HeaderTemplate {
    #[inline]
    pub(super) fn of(source: Source) -> Self {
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
            Source::Esm => (Kind::Esm, 0, Bearer::Esm),
            Source::Sms => (Kind::Sms, 0, Bearer::None),
            _ => unreachable!("ueloop-tmc is of this release"),
        };
        Self { header: bytemuck::cast(RecordHeader::new(kind, address, 0)), bearer }
    }

    /// Has the card match the SDUs against the derived filters, if they are of a DRB.
    pub(super) fn match_rqi(&mut self) {
        if matches!(self.bearer, Bearer::Drb(_)) {
            let address = Route { flags: v2::RQI, ..Route::default() }.to_address();
            self.header |=
                bytemuck::cast::<_, u64>(RecordHeader { address, ..RecordHeader::default() });
        }
    }
}

impl Headers {
    pub(super) fn new(ues: usize) -> Self {
        let entries = Box::new([[NO_BEARER; MAX_UES]; table::DRBS]);
        Self { entries, ues: vec![UeState::default(); ues] }
    }

    /// Takes the bearers that are established now.
    pub(super) fn learn_bearers(&mut self, table: &mut UeTable) {
        while let Some(ue) = table.with_new_bearers.pop_first() {
            self.entries.iter_mut().for_each(|row| row[usize::from(ue)] = NO_BEARER);
            self.ues[usize::from(ue)] = table.get(ue).clone();
            self.enter(ue);
        }
    }

    /// Takes which SDUs may come to be held now.
    pub(super) fn learn_waits(&mut self, table: &mut UeTable) {
        while let Some(ue) = table.with_new_waits.pop_first() {
            self.ues[usize::from(ue)].may_wait = table.get(ue).may_wait;
            self.enter(ue);
        }
    }

    fn enter(&mut self, ue: u16) {
        let UeState { bearers, may_wait } = &self.ues[usize::from(ue)];
        for (drb, slot) in &bearers.drbs {
            let waits = may_wait.contexts >> (slot & CONTEXT) & 1 != 0;
            let entry = slot & CONTEXT | if waits { MAY_WAIT } else { 0 };
            self.entries[usize::from(drb.index())][usize::from(ue)] = entry;
        }
    }

    /// The header of an SDU, with a length of 0, and whether it may come to be held.
    #[inline(always)]
    pub(super) fn header(&self, ue: u16, template: &HeaderTemplate) -> (u64, bool) {
        match (self.of_drb(template), &template.bearer) {
            (Some(drb), _) => drb.header(ue),
            (None, bearer) => header(template.header, ue, self.entry_without_drb(ue, bearer)),
        }
    }

    #[inline(always)]
    pub(super) fn of_drb(&self, template: &HeaderTemplate) -> Option<DrbHeaders<'_>> {
        let Bearer::Drb(drb) = template.bearer else { return None };
        Some(DrbHeaders {
            header: template.header,
            entries: &self.entries[usize::from(drb) % table::DRBS],
        })
    }

    #[inline(never)]
    fn entry_without_drb(&self, ue: u16, bearer: &Bearer) -> u8 {
        match (bearer, self.ues.get(usize::from(ue))) {
            (Bearer::Mbs(mrb), Some(its)) if !its.bearers.mrbs.contains(mrb) => NO_BEARER,
            (Bearer::Esm, Some(its)) if its.may_wait.esm => MAY_WAIT,
            _ => 0,
        }
    }
}

/// What decides the headers of one source on a DRB, for all UEs.
#[derive(Clone, Copy)]
pub(super) struct DrbHeaders<'a> {
    header: u64,
    entries: &'a [u8; MAX_UES],
}

impl DrbHeaders<'_> {
    #[inline(always)]
    pub(super) fn header(self, ue: u16) -> (u64, bool) {
        header(self.header, ue, self.entries[usize::from(ue) % MAX_UES])
    }
}

#[inline(always)]
fn header(of_source: u64, ue: u16, entry: u8) -> (u64, bool) {
    let address = Route { context: entry & CONTEXT, ..Route::default() }.to_address();
    let own = RecordHeader { length: 0, kind: entry & NO_BEARER, ue: 0, address }.for_ue(ue);
    (of_source | bytemuck::cast::<_, u64>(own), entry & MAY_WAIT != 0)
}
