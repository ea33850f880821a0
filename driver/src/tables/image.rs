//! Compiles a plan into the contents of the card's registers and tables.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use ueloop_abi::table::{self, ContextType};
use ueloop_abi::v2::table::SessionAddress;
use ueloop_abi::v2::{Command, DELAY_CDMA2000};
use ueloop_abi::{Kind, MAX_SCALED_OCTETS, Mode, Route, reg};
use ueloop_tmc::plan::{self, Context, ContextId, SessionType, SidelinkForm, Target};
use ueloop_tmc::{DiscoveryCode, Drb, Flow, Layer2Id, Plan, UplinkSize};

use super::counters::{Layout, OTHER};
use super::filter::{UplinkFilter, address_words};
use super::placement::low_bits;
use crate::Error;
use crate::parked::HoldPlan;
use crate::ue_table::{Contexts, MayWait, mbs_address};

const MAX_DELAY_MS: usize = (1 << 18) - 2;
const MAX_TRANSMIT_OCTETS: usize = (1 << 11) - 1;
const MAX_DISCOVERY_CODES: usize = table::COUNTERS - 1;
const ALL_DRBS: MayWait = MayWait { contexts: Contexts::MAX, esm: false };

const _: () = assert!(UplinkSize::MAX.octets() as usize <= MAX_SCALED_OCTETS);

/// What the card must hold for a plan. What its mode does not look at is left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Image {
    pub(crate) generation: u64,
    pub(crate) mode: Mode,
    /// Registers and table entries, by the code of the command that writes each.
    pub(crate) words: BTreeMap<u8, u32>,
    pub(crate) filters: Vec<UplinkFilter>,
    pub(crate) addresses: Vec<SessionAddress>,
    pub(crate) counters: Layout,
    pub(crate) hold: HoldPlan,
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
            hold: HoldPlan::default(),
        }
    }
}

impl Image {
    /// `filters` is how many a UE can have.
    pub(crate) fn compile(plan: &Plan, filters: usize) -> Result<Self, Error> {
        let mut image = Self { generation: plan.generation, ..Self::default() };
        match &plan.mode {
            plan::Mode::Open => {}
            plan::Mode::Scale(drbs) => image.scale(drbs),
            plan::Mode::Classify { delay } => {
                let ms =
                    usize::try_from(delay.as_nanos().div_ceil(1_000_000)).unwrap_or(usize::MAX);
                within("milliseconds of delay", ms, MAX_DELAY_MS)?;
                image.rules(Mode::Classify, plan, filters)?;
                image.hold_in_mode_b(plan, ms as u32);
            }
            plan::Mode::ClassifyEsm => {
                image.rules(Mode::ClassifyEsm, plan, filters)?;
                image.hold.looped.esm = true;
                image.hold.may_lack_bearer.esm = plan.esm_waits;
                image.set_waits(if plan.esm_waits { 0 } else { Contexts::MAX }, 0);
            }
            plan::Mode::CountMbs(bearer) => {
                let (kind, address) = mbs_address(*bearer);
                image.count(kind_bits(&[kind]), &[address]);
                image.counters.mbs = Some(table::own_counter(kind, Some(0)));
            }
            plan::Mode::CountSidelink { ids, form } => image.sidelink(ids, *form)?,
            plan::Mode::CountDiscovery(codes) => image.discovery(codes)?,
            plan::Mode::Transmit(packet) => {
                image.mode = Mode::Transmit;
                let octets = packet.length.get();
                within("octets in a transmitted packet", octets.into(), MAX_TRANSMIT_OCTETS)?;
                image.set(Command::TxPeriod, 0, packet.period_ms.get().into());
                image.set(
                    Command::TxPacket,
                    0,
                    u32::from(packet.first_octet) << 16 | u32::from(octets),
                );
            }
            _ => unreachable!("ueloop-tmc is of this release"),
        }
        Ok(image)
    }

    pub(crate) fn has_rules(&self) -> bool {
        matches!(self.mode, Mode::Classify | Mode::ClassifyEsm)
    }

    /// Whether its filters need three rows.
    pub(crate) fn is_wide(&self) -> bool {
        self.filters.iter().any(UplinkFilter::is_wide)
    }

    /// Whether it is the loop of an earlier image. Mode A waits as mode B while it is suspended.
    pub(crate) fn continues(&self, earlier: &Self) -> bool {
        let loops_drbs = |mode| matches!(mode, Mode::Scale | Mode::Classify);
        self.generation == earlier.generation
            && (self.mode == earlier.mode || (loops_drbs(self.mode) && loops_drbs(earlier.mode)))
    }

    fn set(&mut self, command: Command, index: usize, value: u32) {
        self.words.insert(command as u8 + index as u8, value);
    }

    fn set_waits(&mut self, ready: Contexts, delay: u32) {
        self.set(Command::ContextReady, 0, ready.into());
        self.set(Command::Delay, 0, delay);
    }

    fn scale(&mut self, drbs: &BTreeMap<Drb, Option<UplinkSize>>) {
        (self.mode, self.hold.looped) = (Mode::Scale, ALL_DRBS);
        self.set_waits(Contexts::MAX, 0);
        for index in 0..table::DRBS {
            let entry = match drbs.get(&Drb::from_index(index as u8)) {
                None => table::DRB_OPEN,
                Some(None) => table::DRB_PASS,
                Some(Some(size)) => table::drb_scaled(size.octets()),
            };
            self.set(Command::Table, index, entry);
        }
    }

    fn hold_in_mode_b(&mut self, plan: &Plan, delay_ms: u32) {
        let ready = plan.contexts.iter().filter(|(_, context)| context.ready);
        let ready: Contexts = ready.fold(0, |all, (id, _)| all | 1 << plan.slot(*id));
        self.set_waits(ready, delay_ms | if plan.upper_layers_first { DELAY_CDMA2000 } else { 0 });
        // By its source address, an SDU of any context may leave on one that has addresses.
        let attracts = plan.contexts.values().any(|its| !its.ready && !its.addresses.is_empty());
        let contexts = match plan.upper_layers_first {
            true => 0,
            false if attracts => Contexts::MAX,
            false => !ready,
        };
        self.hold = HoldPlan {
            may_lack_bearer: MayWait { contexts, esm: false },
            looped: ALL_DRBS,
            is_in_cdma2000: plan.upper_layers_first,
        };
    }

    fn rules(&mut self, mode: Mode, plan: &Plan, room: usize) -> Result<(), Error> {
        self.mode = mode;
        let esm = mode == Mode::ClassifyEsm;
        let (mut types, mut prefixes) = (0, Vec::new());
        let mut fallbacks = [table::ACTION_NO_RULE; table::CONTEXTS];
        for (&id, context) in plan.contexts.iter().filter(|(id, _)| !esm || id.pdn().is_some()) {
            let slot = plan.slot(id);
            within("contexts", usize::from(slot) + 1, table::CONTEXTS)?;
            types |= (context_type(context.session_type) as u32) << (2 * slot);
            self.add_filters(id, slot, context);
            if let Some(target) = context.fallback {
                fallbacks[usize::from(slot)] = action(slot, target, esm);
            }
            for &address in &context.addresses {
                let bits = if address.is_ipv6() { 128 } else { 32 };
                let length = context.prefix_length(address).min(bits);
                let (address, ipv6) = (address_words(address), address.is_ipv6().into());
                prefixes.push((
                    length,
                    SessionAddress { address, context: slot, free: bits - length, ipv6 },
                ));
            }
        }
        within("packet filters", self.filters.len(), room)?;
        within("session addresses", prefixes.len(), table::ADDRESSES)?;

        // The card takes the first that matches.
        prefixes.sort_by_key(|(length, _)| Reverse(*length));
        self.addresses = prefixes.into_iter().map(|(_, address)| address).collect();
        for (index, action) in (table::FILTERS..).zip(fallbacks) {
            self.set(Command::Table, index, action);
        }
        self.set(Command::ContextTypes, 0, types);
        self.set(Command::AddressEnable, 0, low_bits(self.addresses.len()));
        Ok(())
    }

    fn add_filters(&mut self, id: ContextId, slot: u8, context: &Context) {
        for (index, &(filter, target)) in context.filters.iter().enumerate() {
            let is_derived = context.derived.contains(&index)
                && context.session_type == SessionType::Ip
                && filter.traffic_class.is_none();
            let derived_qfi =
                if let Flow::Qos(qfi) = target.flow { is_derived.then_some(qfi) } else { None };
            let action = action(slot, target, self.mode == Mode::ClassifyEsm);
            self.filters.push(UplinkFilter { filter, context: id, slot, action, derived_qfi });
        }
    }

    fn count(&mut self, kinds: u32, monitors: &[u32]) {
        self.mode = Mode::Count;
        self.set(Command::CountKinds, 0, kinds);
        self.set(Command::MonitorEnable, 0, low_bits(monitors.len()));
        for (index, &identity) in monitors.iter().enumerate() {
            self.set(Command::Monitor, index, identity);
        }
    }

    fn sidelink(&mut self, ids: &[Layer2Id], form: SidelinkForm) -> Result<(), Error> {
        within("monitored IDs", ids.len(), table::MONITORS)?;
        let counters = |kind| -> Vec<usize> {
            // An identity that is given twice counts in the place where it first stands.
            let monitors = ids.iter().map(|id| ids.iter().position(|first| first == id));
            monitors.chain([None]).map(|monitor| table::own_counter(kind, monitor)).collect()
        };
        let mut kinds = kind_bits(&[Kind::Stch, Kind::Pscch]);
        (self.counters.stch, self.counters.pscch) = (counters(Kind::Stch), counters(Kind::Pscch));
        if form.counts_pssch() {
            kinds |= kind_bits(&[Kind::Pssch]);
            self.counters.pssch = counters(Kind::Pssch);
        }
        if !form.counts_pscch_by_destination() {
            kinds |= reg::COUNT_PSCCH_TOGETHER;
        }
        self.count(kinds, &ids.iter().map(|id| id.get()).collect::<Vec<_>>());
        Ok(())
    }

    fn discovery(&mut self, codes: &[DiscoveryCode]) -> Result<(), Error> {
        within("discovery codes", codes.len(), MAX_DISCOVERY_CODES)?;
        self.count(kind_bits(&[Kind::Discovery]), &[]);
        self.counters.discovery =
            codes.iter().map(|code| code.get().into()).chain([OTHER]).collect();
        Ok(())
    }
}

fn kind_bits(kinds: &[Kind]) -> u32 {
    kinds.iter().map(|&kind| 1 << kind as u32).sum()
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

pub(super) fn within(what: &'static str, wanted: usize, limit: usize) -> Result<(), Error> {
    if wanted > limit {
        return Err(Error::Limit { what, wanted: wanted as u64, limit: limit as u64 });
    }
    Ok(())
}
