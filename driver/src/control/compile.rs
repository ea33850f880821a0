//! Compiles a plan into the contents of the card's registers and tables.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ueloop_abi::table::{self, ContextType, Filter, SessionAddress};
use ueloop_abi::{Kind, MAX_SCALED_OCTETS, Mode, Route, reg};
use ueloop_tmc::plan::{self, SessionType, SidelinkForm, Target};
use ueloop_tmc::{DiscoveryCode, Drb, Flow, Layer2Id, Plan, UplinkSize};

use super::counters::{Layout, OTHER};
use super::filter::{address_words, compile_filter};
use crate::Error;
use crate::hold::Contexts;
use crate::stamp::mbs_address;

const MAX_DELAY_MS: usize = (1 << 18) - 2;
const MAX_TRANSMIT_OCTETS: usize = (1 << 11) - 1;
/// On a card of one UE, the counter of all discovery codes that are not monitored.
const OTHER_CODES: usize = table::COUNTERS - 1;

const _: () = assert!(UplinkSize::MAX.octets() as usize <= MAX_SCALED_OCTETS);

/// What the card must hold for a plan. What its mode does not look at is left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Image {
    pub(super) generation: u64,
    pub(super) mode: Mode,
    /// Registers and table entries, by offset.
    pub(super) words: BTreeMap<u32, u32>,
    /// Each with its action.
    pub(super) filters: Vec<(Filter, u32)>,
    pub(super) addresses: Vec<SessionAddress>,
    pub(super) counters: Layout,
    /// What mode B waits for.
    pub(super) delay_ms: u32,
    pub(super) unready: Contexts,
    pub(super) upper_layers_first: bool,
    /// While it is being compiled: it is for a card of many UEs.
    is_among_many: bool,
}

impl Default for Image {
    fn default() -> Self {
        Self {
            generation: 0,
            mode: Mode::Open,
            words: BTreeMap::new(),
            filters: Vec::new(),
            addresses: Vec::new(),
            counters: Layout::default(),
            delay_ms: 0,
            unready: 0,
            upper_layers_first: false,
            is_among_many: false,
        }
    }
}

impl Image {
    /// `filters` is how many a UE can have.
    pub(super) fn compile(plan: &Plan, filters: usize, is_among_many: bool) -> Result<Self, Error> {
        let mut image = Self { generation: plan.generation, is_among_many, ..Self::default() };
        match &plan.mode {
            plan::Mode::Open => {}
            plan::Mode::Scale(drbs) => {
                image.mode = Mode::Scale;
                for index in 0..table::DRBS {
                    let entry = match drbs.get(&Drb::from_index(index as u8)) {
                        None => table::DRB_OPEN,
                        Some(None) => table::DRB_PASS,
                        Some(Some(size)) => table::drb_scaled(size.octets()),
                    };
                    image.set(reg::DRB_TABLE, index, entry);
                }
            }
            plan::Mode::Classify { delay } => {
                image.mode = Mode::Classify;
                let ms =
                    usize::try_from(delay.as_nanos().div_ceil(1_000_000)).unwrap_or(usize::MAX);
                within("milliseconds of delay", ms, MAX_DELAY_MS)?;
                (image.delay_ms, image.upper_layers_first) = (ms as u32, plan.upper_layers_first);
                image.rules(plan, filters)?;
            }
            plan::Mode::ClassifyEsm => {
                image.mode = Mode::ClassifyEsm;
                image.rules(plan, filters)?;
            }
            plan::Mode::CountMbs(bearer) => {
                let (kind, address) = mbs_address(*bearer);
                image.count(&[kind], &[address]);
                image.counters.mbs = Some(image.counter(kind, Some(0)));
            }
            plan::Mode::CountSidelink { ids, form } => image.sidelink(ids, *form)?,
            plan::Mode::CountDiscovery(codes) => image.discovery(codes)?,
            plan::Mode::Transmit(packet) => {
                image.mode = Mode::Transmit;
                within(
                    "octets in a transmitted packet",
                    packet.length.get().into(),
                    MAX_TRANSMIT_OCTETS,
                )?;
                image.set(reg::TX_PERIOD_MS, 0, packet.period_ms.get().into());
                let word = u32::from(packet.first_octet) << 16 | u32::from(packet.length.get());
                image.set(reg::TX_PACKET, 0, word);
            }
            _ => unreachable!("ueloop-tmc is of this release"),
        }
        Ok(Self { is_among_many: false, ..image })
    }

    fn set(&mut self, table: u32, index: usize, value: u32) {
        self.words.insert(table + 4 * index as u32, value);
    }

    /// The counter of a monitor, or else of the catch-all.
    fn counter(&self, kind: Kind, monitor: Option<usize>) -> usize {
        match self.is_among_many {
            true => table::own_counter(kind, monitor),
            false => table::counter_index(kind, monitor.unwrap_or(table::MONITORS)),
        }
    }

    fn rules(&mut self, plan: &Plan, room: usize) -> Result<(), Error> {
        let esm = self.mode == Mode::ClassifyEsm;
        let (mut ready, mut types) = (0, 0);
        let mut fallbacks = [table::ACTION_NO_RULE; table::CONTEXTS];
        for (&id, context) in plan.contexts.iter().filter(|(id, _)| !esm || id.pdn().is_some()) {
            let index = plan.slot(id);
            within("contexts", usize::from(index) + 1, table::CONTEXTS)?;
            ready |= u32::from(context.ready) << index;
            types |= (context_type(context.session_type) as u32) << (2 * index);
            for (filter, target) in &context.filters {
                self.filters.push((compile_filter(filter, index), action(index, *target, esm)));
            }
            if let Some(target) = context.fallback {
                fallbacks[usize::from(index)] = action(index, target, esm);
            }
            self.addresses.extend(context.addresses.iter().map(|&address| SessionAddress {
                address: address_words(address),
                context: index.into(),
                ipv6: matches!(address, IpAddr::V6(_)).into(),
            }));
        }
        within("packet filters", self.filters.len(), room)?;
        within("session addresses", self.addresses.len(), table::ADDRESSES)?;

        for (index, action) in (table::FILTERS..).zip(fallbacks) {
            self.set(reg::ACTIONS, index, action);
        }
        self.unready = if esm { 0 } else { !ready as Contexts };
        if !self.is_among_many {
            self.set(reg::DELAY_MS, 0, self.delay_ms);
            self.set(reg::CONTEXT_READY, 0, ready);
        }
        self.set(reg::CONTEXT_TYPES, 0, types);
        self.set(reg::ADDRESS_ENABLE, 0, low_bits(self.addresses.len()));
        Ok(())
    }

    fn count(&mut self, kinds: &[Kind], monitors: &[u32]) {
        self.mode = Mode::Count;
        self.set(reg::COUNT_KINDS, 0, kinds.iter().map(|&kind| 1 << kind as u32).sum());
        self.set(reg::MONITOR_ENABLE, 0, low_bits(monitors.len()));
        for (index, &identity) in monitors.iter().enumerate() {
            self.set(reg::MONITORS, index, identity);
        }
    }

    fn sidelink(&mut self, ids: &[Layer2Id], form: SidelinkForm) -> Result<(), Error> {
        within("monitored IDs", ids.len(), table::MONITORS)?;
        let slots = |kind| -> Vec<usize> {
            let monitors = first_places(ids).map(Some).chain([None]);
            monitors.map(|monitor| self.counter(kind, monitor)).collect()
        };
        let mut kinds = vec![Kind::Stch, Kind::Pscch];
        kinds.extend(form.counts_pssch().then_some(Kind::Pssch));
        let pssch = if form.counts_pssch() { slots(Kind::Pssch) } else { Vec::new() };
        let (stch, pscch) = (slots(Kind::Stch), slots(Kind::Pscch));
        self.counters = Layout { stch, pscch, pssch, ..Layout::default() };
        self.count(&kinds, &ids.iter().map(|id| id.get()).collect::<Vec<_>>());
        if !form.counts_pscch_by_destination() {
            *self.words.entry(reg::COUNT_KINDS).or_default() |= reg::COUNT_PSCCH_TOGETHER;
        }
        Ok(())
    }

    fn discovery(&mut self, codes: &[DiscoveryCode]) -> Result<(), Error> {
        within("discovery codes", codes.len(), OTHER_CODES)?;
        self.count(&[Kind::Discovery], &[]);
        if self.is_among_many {
            let own = codes.iter().map(|code| code.get().into());
            self.counters.discovery = own.chain([OTHER]).collect();
            return Ok(());
        }
        for code in 0..table::COUNTERS {
            self.set(reg::CODE_SLOTS, code, OTHER_CODES as u32);
        }
        self.counters.discovery = first_places(codes).chain([OTHER_CODES]).collect();
        for (code, slot) in codes.iter().zip(first_places(codes)) {
            self.set(reg::CODE_SLOTS, code.get().into(), slot as u32);
        }
        Ok(())
    }
}

/// For each item, where its value first stands in the list: equal items share that counter.
fn first_places<T: PartialEq>(list: &[T]) -> impl Iterator<Item = usize> {
    list.iter().map(|item| list.iter().take_while(|earlier| *earlier != item).count())
}

fn action(slot: u8, target: Target, esm: bool) -> u32 {
    let drb = match target.drb {
        _ if esm => 0,
        Some(drb) => drb.index(),
        None => return table::ACTION_NO_BEARER,
    };
    let flags = Route::HAS_FLOW | Route::CLASSIFIED;
    // In the uplink, context 0 says that the flow is an EPS bearer. After a change of system, the
    // slot that an SDU came in does not.
    let context = if matches!(target.flow, Flow::Eps(_)) { 0 } else { slot.max(1) };
    table::action_route(Route { drb, flow: target.flow.number(), context, flags })
}

#[deny(clippy::wildcard_enum_match_arm)]
fn context_type(session_type: SessionType) -> ContextType {
    match session_type {
        SessionType::Ip => ContextType::Ip,
        SessionType::Ethernet => ContextType::Ethernet,
        SessionType::Unstructured => ContextType::Unstructured,
        _ => unreachable!("ueloop-tmc is of this release"),
    }
}

pub(super) fn low_bits(count: usize) -> u32 {
    ((1u64 << count) - 1) as u32
}

fn within(what: &'static str, wanted: usize, limit: usize) -> Result<(), Error> {
    if wanted > limit {
        return Err(Error::Limit { what, wanted: wanted as u64, limit: limit as u64 });
    }
    Ok(())
}
