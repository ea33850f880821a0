//! Why a change to the bearers is refused.

use core::net::IpAddr;

use thiserror::Error;

use crate::plan::{Limits, MAX_ADDRESSES, MAX_FILTERS};
use crate::{Drb, EpsBearerId, MbsBearer, SessionId};

/// A change that cannot be made. All of it is refused, and everything stays as it was.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The uplink filters of all sessions and EPS bearers would number this many.
    #[error("{0} uplink packet filters exceed the limit of {MAX_FILTERS}; the old rules stay")]
    TooManyFilters(usize),
    /// The addresses of all sessions would number this many.
    #[error("{0} session addresses exceed the limit of {MAX_ADDRESSES}; the old ones stay")]
    TooManyAddresses(usize),
    /// A DRB or a multicast MRB needs a connection.
    #[error("there is no RRC connection to establish the bearer in; connect first")]
    NotConnected,
    /// The DRB is established already.
    #[error("{0} is already established; release it first, or map flows to it")]
    DrbExists(Drb),
    /// The DRB is not established.
    #[error("{0} is not established")]
    NoSuchDrb(Drb),
    /// The multicast or broadcast bearer is not established.
    #[error("the bearer {0} is not established")]
    NoSuchMrb(MbsBearer),
    /// The PDU session does not exist.
    #[error("there is no PDU session {0}")]
    NoSuchSession(SessionId),
    /// The EPS bearer does not exist.
    #[error("there is no EPS bearer {0}")]
    NoSuchEpsBearer(EpsBearerId),
    /// The DRB of an EPS bearer was given something of SDAP's.
    #[error("{0} carries an EPS bearer, so it has no PDU session, QoS flows or default role")]
    NoSdap(Drb),
    /// The EPS bearer has another DRB.
    #[error("EPS bearer {0} is already carried by {1}; release that first")]
    EpsBearerHasDrb(EpsBearerId, Drb),
    /// The QoS rule to modify does not exist.
    #[error("there is no QoS rule {0} to modify; create it first")]
    NoSuchRule(u8),
    /// Two QoS rules would have one precedence.
    #[error("QoS rules {0} and {1} would have the same precedence")]
    SamePrecedence(u8, u8),
    /// Two QoS rules would be the default.
    #[error("QoS rules {0} and {1} would both be the default rule")]
    TwoDefaultRules(u8, u8),
    /// The data path has too little room. At the limits that they name, [`Self::TooManyFilters`]
    /// and [`Self::TooManyAddresses`] come in its place.
    #[error("{wanted} {what} exceed the limit of {limit}; the old ones stay")]
    #[non_exhaustive]
    OverLimit {
        /// What there is too much of.
        what: &'static str,
        /// How many there would be.
        wanted: usize,
        /// How many fit.
        limit: usize,
    },
    /// A change would overwrite, delete or demote the default QoS rule (TS 24.501 6.3.2.4).
    #[error("QoS rule {id} is the default rule, and cannot be {how}; modify it, with its DQR set")]
    #[non_exhaustive]
    DefaultRuleStays {
        /// Its identifier.
        id: u8,
        /// What the change would do.
        how: &'static str,
    },
    /// A dedicated EPS bearer would lose its TFT (TS 24.301 6.4.3.4).
    #[error("EPS bearer {0} is a dedicated bearer, and must keep a TFT; release it instead")]
    DedicatedBearerNeedsTft(EpsBearerId),
    /// A new filter would displace one of this default bearer (TS 24.301 6.4.2.4).
    #[error("a packet filter of the default EPS bearer {0} has the same precedence")]
    PrecedenceOfDefaultBearer(EpsBearerId),
    /// The UE is in RRC_IDLE, so it cannot do this.
    #[error("there is no RRC connection to {0}; connect first")]
    NoConnectionTo(&'static str),
    /// The timer works otherwise there (TS 36.509 5.4.4.8), which a [`Plan`](crate::Plan) cannot say.
    #[error(
        "mode B goes on in CDMA2000 only with a delay of 0 here: the timer cannot be restarted"
    )]
    DelayInCdma2000,
    /// The address has fewer bits than its prefix length.
    #[error("{0}/{1} is no prefix: an IPv4 address has 32 bits, and an IPv6 address 128")]
    PrefixTooLong(IpAddr, u8),
    /// An RRC reconfiguration was begun during another.
    #[error("an RRC reconfiguration is already under way; complete it first")]
    AlreadyReconfiguring,
    /// There is no RRC reconfiguration to complete.
    #[error("no RRC reconfiguration is under way; begin one first")]
    NotReconfiguring,
    /// The [pool](Limits::with_filter_pool) has no room for the filters of a loop that is to close.
    #[error(
        "{wanted} {POOLED_FILTERS} exceed the limit of {limit}, so the loop stays open; open that \
         of another UE first"
    )]
    #[non_exhaustive]
    NoRoomToClose {
        /// How many filters all UEs would have.
        wanted: usize,
        /// The size of the pool.
        limit: usize,
    },
}

const POOLED_FILTERS: &str = "uplink packet filters of all UEs";

impl Refusal {
    /// How many filters other UEs would have to give back to the [pool](Limits::with_filter_pool),
    /// if that is why the change was refused.
    pub fn pool_shortfall(&self) -> Option<usize> {
        match *self {
            Self::OverLimit { what: POOLED_FILTERS, wanted, limit }
            | Self::NoRoomToClose { wanted, limit } => Some(wanted.saturating_sub(limit)),
            _ => None,
        }
    }

    /// The same refusal, for a change that would have closed a loop.
    pub(crate) fn of_closing(self) -> Self {
        match self {
            Self::OverLimit { what: POOLED_FILTERS, wanted, limit } => {
                Self::NoRoomToClose { wanted, limit }
            }
            other => other,
        }
    }
}

impl Limits {
    pub(super) fn admit_to_pool(self, filters: usize) -> Result<(), Refusal> {
        let Some(pool) = self.filter_pool.filter(|_| filters > self.filters) else { return Ok(()) };
        let wanted = pool.size.saturating_add(filters - self.filters);
        Err(Refusal::OverLimit { what: POOLED_FILTERS, wanted, limit: pool.size })
    }

    pub(super) fn admit_for_ue(self, filters: usize, addresses: usize) -> Result<(), Refusal> {
        let over = |what, wanted, limit| Err(Refusal::OverLimit { what, wanted, limit });
        match (self.without_pool().filters, self.addresses) {
            (MAX_FILTERS, _) if filters > MAX_FILTERS => Err(Refusal::TooManyFilters(filters)),
            (limit, _) if filters > limit => over("uplink packet filters", filters, limit),
            (_, MAX_ADDRESSES) if addresses > MAX_ADDRESSES => {
                Err(Refusal::TooManyAddresses(addresses))
            }
            (_, limit) if addresses > limit => over("session addresses", addresses, limit),
            _ => Ok(()),
        }
    }
}
