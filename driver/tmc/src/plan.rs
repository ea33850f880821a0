//! What the state machine asks of the data path: the part of a UE that touches every SDU.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::net::IpAddr;
use core::num::NonZeroU16;
use core::time::Duration;

use crate::{
    DiscoveryCode, Drb, Flow, Layer2Id, MbsBearer, PacketFilter, PdnId, Qfi, SessionId, UplinkSize,
};

/// The most filters that a plan has for a data path that states no [`Limits`].
pub const MAX_FILTERS: usize = 32;
/// The most addresses that a plan has for a data path that states no [`Limits`].
pub const MAX_ADDRESSES: usize = 16;
/// `MAX_ModeE_Monitor_Entities` (TS 36.509 7.2).
pub const MAX_MONITORED_IDS: usize = 16;
/// `MAX_ModeD_Monitor_Entities` (TS 36.509 7.2).
pub const MAX_DISCOVERY_CODES: usize = 400;

/// Loops, filters and counts SDUs as a [`Plan`] says. It starts with the default plan.
///
/// Each call takes its place among the SDUs: after all that arrived before it.
pub trait DataPath {
    /// Why the data path failed.
    type Error;

    /// Changes to this plan, atomically.
    ///
    /// It returns once every earlier SDU is dealt with or held, and the plan is operational. If
    /// the [`generation`](Plan::generation) has changed, what mode B held is dropped, counters
    /// start from zero, and timers are armed afresh.
    fn apply(&mut self, plan: &Plan) -> Result<(), Self::Error>;

    /// One snapshot of the counters, which includes every earlier packet.
    fn counters(&mut self) -> Result<Counters, Self::Error>;

    /// Puts an SDAP end-marker in the uplink, after everything returned so far, in any mode.
    fn end_marker(&mut self, drb: Drb, qfi: Qfi) -> Result<(), Self::Error>;

    /// What it has room for. A change that would exceed this is refused before it gets here.
    ///
    /// Return [`Limits::NONE`] if rules take only memory. A data path that does not say is never
    /// given more than [`MAX_FILTERS`] and [`MAX_ADDRESSES`].
    fn limits(&self) -> Limits {
        Limits::new(MAX_FILTERS, MAX_ADDRESSES)
    }

    /// When packets with RQI last matched each [derived](Context::derived) filter.
    ///
    /// Only a data path that matches such packets itself has any to give. The test control does not
    /// see those packets, so it asks before it lets T3583 expire.
    fn filter_hits(&mut self) -> Result<Vec<FilterHit>, Self::Error> {
        Ok(Vec::new())
    }
}

/// The last packet with RQI that a derived filter was derived from again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FilterHit {
    /// The context that has the filter.
    pub context: ContextId,
    /// The filter.
    pub filter: PacketFilter,
    /// When the packet came.
    pub time: Duration,
}

impl FilterHit {
    /// A hit on this filter of this context, at this time.
    pub const fn new(context: ContextId, filter: PacketFilter, time: Duration) -> Self {
        Self { context, filter, time }
    }
}

/// The most that a plan may have, over all of its contexts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Uplink packet filters, signalled and derived.
    pub filters: usize,
    /// Addresses of sessions.
    pub addresses: usize,
    /// The pool, if it is that which limits the filters.
    pub(crate) filter_pool: Option<FilterPool>,
    /// Whether it follows [`Plan::upper_layers_first`]. If not, no plan has that.
    pub cdma2000: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FilterPool {
    pub size: usize,
    /// The most filters of one UE, however much the pool has left.
    per_ue: usize,
}

impl Limits {
    /// No limit.
    pub const NONE: Self = Self::new(usize::MAX, usize::MAX);

    /// This many filters and addresses.
    pub const fn new(filters: usize, addresses: usize) -> Self {
        Self { filters, addresses, filter_pool: None, cdma2000: false }
    }

    /// The same, where the filters also come from a pool of which other UEs have `taken` some.
    ///
    /// The pool limits only plans of [`Mode::Classify`] and [`Mode::ClassifyEsm`], since no other
    /// mode uses filters.
    #[must_use]
    pub const fn with_filter_pool(self, size: usize, taken: usize) -> Self {
        let pool = FilterPool { size, per_ue: self.without_pool().filters };
        match size.saturating_sub(taken) {
            left if left < self.filters => Self { filters: left, filter_pool: Some(pool), ..self },
            _ => self,
        }
    }

    pub(crate) const fn without_pool(self) -> Self {
        match self.filter_pool {
            Some(pool) => Self { filters: pool.per_ue, filter_pool: None, ..self },
            None => self,
        }
    }
}

/// Everything that decides the fate of an SDU. The default has no loop and no bearer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// Changes whenever a loop closes or opens. While it stays, it is the same loop, with its
    /// timers and counters, though its bearers and rules may differ. In RRC_INACTIVE and during an
    /// RRC reconfiguration no context is ready, so that SDUs are held. Mode A is then given as
    /// [`Mode::Classify`], with no filter and no address.
    pub generation: u64,
    /// What the loop does.
    pub mode: Mode,
    /// The established DRBs, each with the context that it belongs to.
    pub drbs: BTreeMap<Drb, ContextId>,
    /// The established multicast and broadcast bearers.
    pub mrbs: BTreeSet<MbsBearer>,
    /// The uplink rules. A context that is absent is of type IP, with no DRB and no rule.
    pub contexts: BTreeMap<ContextId, Context>,
    /// The contexts whose [`slot`](Self::slot) is not their [index](ContextId::index).
    pub slots: BTreeMap<ContextId, u8>,
    /// Mode B with a delay is in CDMA2000 (TS 36.509 5.4.4.8). The loop's first SDU there starts or
    /// restarts the timer, and an SDU that comes while it runs is not returned. What was held stays so.
    pub upper_layers_first: bool,
    /// Mode I's ESM user data is held (TS 36.509 5.4.4g): there is no connection, or it is being
    /// reconfigured.
    pub esm_waits: bool,
}

impl Plan {
    /// A number from 0 to 15 that no other context has, and that stays while SDUs can be held.
    ///
    /// It is the context's [index](ContextId::index), unless there are several PDN connections.
    pub fn slot(&self, context: ContextId) -> u8 {
        self.slots.get(&context).copied().unwrap_or(context.index())
    }

    /// The context that has this [`slot`](Self::slot).
    pub fn context_in(&self, slot: u8) -> Option<ContextId> {
        self.contexts.keys().copied().find(|context| self.slot(*context) == slot)
    }
}

/// What the data path does with SDUs. It should fail [`apply`](DataPath::apply) for a mode that it
/// does not have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Drop them. This also serves modes G and H, whose data never reaches the data path.
    #[default]
    Open,
    /// Mode A: return those of these DRBs on their own DRB, scaled if it has a size.
    Scale(BTreeMap<Drb, Option<UplinkSize>>),
    /// Mode B: return those of any DRB by the uplink rules.
    Classify {
        /// `T_delay_modeB`, which runs once, from the first SDU. At most 255 s.
        delay: Duration,
    },
    /// Mode I: return ESM user data by the rules of [`ContextId::EPS`], or of the PDN connection
    /// that has its address, with no need of a DRB.
    ClassifyEsm,
    /// Modes C and F: count the packets of this bearer.
    CountMbs(MbsBearer),
    /// Mode E, receiving: count by channel and destination.
    CountSidelink {
        /// The destinations with counters of their own. One that is given twice counts in both.
        ids: Vec<Layer2Id>,
        /// Which standard's counting applies.
        form: SidelinkForm,
    },
    /// Mode D, monitoring: count by code. One that is given twice counts in both places.
    CountDiscovery(Vec<DiscoveryCode>),
    /// Modes D and E, transmitting.
    Transmit(Transmission),
}

/// How mode E counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SidelinkForm {
    /// TS 38.509 5.3.4.3.1.
    Nr,
    /// TS 36.509 5.4.4c for ProSe, whose IDs have one octet.
    LteProse,
    /// TS 36.509 5.4.4c for V2X, whose IDs have three.
    LteV2x,
}

impl SidelinkForm {
    /// Whether PSCCH blocks are told apart by destination. If not, all go to the catch-all, as in
    /// V2X, whose control information names none (TS 36.509 Release 17, 5.7.1.1 note 2).
    pub const fn counts_pscch_by_destination(self) -> bool {
        matches!(self, Self::LteProse)
    }

    /// Whether PSSCH blocks are counted. If not, they are outside the loop.
    pub const fn counts_pssch(self) -> bool {
        !matches!(self, Self::LteProse)
    }
}

/// The packet that mode D or E sends once in each period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmission {
    /// Its size in octets.
    pub length: NonZeroU16,
    /// Its first octet. The others are zero.
    pub first_octet: u8,
    /// The period.
    pub period_ms: NonZeroU16,
}

impl Transmission {
    /// A packet of this size and first octet, in this period.
    pub const fn new(length: NonZeroU16, first_octet: u8, period_ms: NonZeroU16) -> Self {
        Self { length, first_octet, period_ms }
    }
}

/// Names a set of uplink rules: that of one PDN connection, or that of one PDU session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContextId(Owner);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Owner {
    Pdn(PdnId),
    Session(SessionId),
}

impl ContextId {
    /// The first PDN connection, which has all EPS bearers that are given no other.
    pub const EPS: Self = Self(Owner::Pdn(PdnId::MIN));

    /// The PDU session, if it is one.
    pub const fn session(self) -> Option<SessionId> {
        if let Owner::Session(session) = self.0 { Some(session) } else { None }
    }

    /// The PDN connection, if it is one.
    pub const fn pdn(self) -> Option<PdnId> {
        if let Owner::Pdn(pdn) = self.0 { Some(pdn) } else { None }
    }

    /// 0 for EPS bearers, else the PDU session identity. See also [`Plan::slot`].
    pub const fn index(self) -> u8 {
        match self.0 {
            Owner::Session(session) => session.get(),
            Owner::Pdn(_) => 0,
        }
    }
}

impl From<SessionId> for ContextId {
    fn from(session: SessionId) -> Self {
        Self(Owner::Session(session))
    }
}

impl From<PdnId> for ContextId {
    fn from(pdn: PdnId) -> Self {
        Self(Owner::Pdn(pdn))
    }
}

/// What the SDUs of a PDU session are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SessionType {
    /// IPv4 or IPv6 packets.
    #[default]
    Ip,
    /// Ethernet frames.
    Ethernet,
    /// Octets with no header to match.
    Unstructured,
}

/// The uplink rules of a PDU session, or of a PDN connection.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Context {
    /// How the SDUs that arrive in it are parsed.
    pub session_type: SessionType,
    /// An IP packet from one of these, or from [its prefix](Self::prefix_length), belongs here,
    /// whichever IP context it arrived in.
    pub addresses: Vec<IpAddr>,
    /// The prefix lengths that were given for addresses. See [`Self::prefix_length`].
    pub prefix_lengths: BTreeMap<IpAddr, u8>,
    /// Whether it has a DRB in use. Until it has, mode B holds an SDU that belongs here.
    pub ready: bool,
    /// The uplink filters in order of precedence. The first that matches decides.
    pub filters: Vec<(PacketFilter, Target)>,
    /// Where an SDU goes that matches no filter. With `None` it is dropped.
    pub fallback: Option<Target>,
    /// The indices of those `filters` that reflective QoS derived.
    pub derived: Vec<usize>,
}

impl Context {
    /// How many leading bits of this address the context owns: as given, or else 64 of IPv6
    /// (TS 23.401 5.3.1.2.2) and 32 of IPv4.
    ///
    /// A packet belongs to a context that has exactly its source address, or else to one that owns
    /// it. Among several the longest prefix counts, and then the lowest context.
    pub fn prefix_length(&self, address: IpAddr) -> u8 {
        let usual = if address.is_ipv6() { 64 } else { 32 };
        self.prefix_lengths.get(&address).copied().unwrap_or(usual)
    }

    pub(crate) fn clear_addresses(&mut self) {
        self.addresses.clear();
        self.prefix_lengths.clear();
    }
}

/// Where a rule sends an SDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// The QoS flow or EPS bearer.
    pub flow: Flow,
    /// The DRB that carries it. With `None`, mode B drops the SDU.
    pub drb: Option<Drb>,
}

impl Target {
    /// This flow, on this DRB.
    pub const fn new(flow: Flow, drb: Option<Drb>) -> Self {
        Self { flow, drb }
    }
}

/// The packet counters of a loop. They wrap at 2^32, and reading does not clear them.
///
/// A list has a count for each monitored identity, in the plan's order, and then one for all
/// others. What the mode does not count is zero or empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Modes C and F.
    pub mbs: u32,
    /// Mode D.
    pub discovery: Vec<u32>,
    /// Mode E: control blocks.
    pub pscch: Vec<u32>,
    /// Mode E: SDUs.
    pub stch: Vec<u32>,
    /// Mode E: transport blocks.
    pub pssch: Vec<u32>,
}
