//! What the application says of a DRB, a PDU session or an EPS bearer.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::net::IpAddr;

use crate::plan::SessionType;
use crate::qos::{QosRules, Tft};
use crate::{Drb, EpsBearerId, PdnId, Qfi, SessionId};

/// A DRB to establish.
///
/// One that names neither a session nor an EPS bearer belongs to PDU session 1 in NR. In LTE it
/// takes the EPS bearer of its own number plus four, or else the lowest from 5 that has no DRB.
/// A session or EPS bearer that does not exist yet is created.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DrbConfig {
    /// The DRB.
    pub drb: Drb,
    /// Its PDU session.
    pub session: Option<SessionId>,
    /// Its EPS bearer, which rules out the fields of SDAP.
    pub eps_bearer: Option<EpsBearerId>,
    /// The QoS flows mapped to it.
    pub qfis: Vec<Qfi>,
    /// Whether it is its session's default DRB. While none is, the lowest serves.
    pub default: bool,
    /// Whether its uplink has an SDAP header, without which it carries no end-marker.
    pub uplink_header: bool,
}

impl DrbConfig {
    /// A DRB with an uplink header and no flow mapped.
    pub const fn new(drb: Drb) -> Self {
        Self {
            drb,
            session: None,
            eps_bearer: None,
            qfis: Vec::new(),
            default: false,
            uplink_header: true,
        }
    }

    /// Puts it in this PDU session.
    #[must_use]
    pub fn session(self, session: SessionId) -> Self {
        Self { session: Some(session), ..self }
    }

    /// Makes it the DRB of this EPS bearer.
    #[must_use]
    pub fn eps_bearer(self, bearer: EpsBearerId) -> Self {
        Self { eps_bearer: Some(bearer), ..self }
    }

    /// Maps these QoS flows to it.
    #[must_use]
    pub fn qfis(self, qfis: impl IntoIterator<Item = Qfi>) -> Self {
        Self { qfis: qfis.into_iter().collect(), ..self }
    }

    /// Makes it its session's default DRB.
    #[must_use]
    pub fn default_drb(self) -> Self {
        Self { default: true, ..self }
    }

    /// Leaves the SDAP header out of its uplink.
    #[must_use]
    pub fn without_uplink_header(self) -> Self {
        Self { uplink_header: false, ..self }
    }
}

impl From<Drb> for DrbConfig {
    fn from(drb: Drb) -> Self {
        Self::new(drb)
    }
}

/// A PDU session to create or modify. What it leaves out stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SessionConfig {
    /// Its type, which is IP at first.
    pub session_type: Option<SessionType>,
    /// The UE's addresses, which replace those of the same IP version.
    pub addresses: Vec<IpAddr>,
    /// The prefix lengths of those addresses that own more or less than
    /// [usual](crate::plan::Context::prefix_length).
    pub prefix_lengths: BTreeMap<IpAddr, u8>,
    /// Operations on its rules. Until it is given some, it has a match-all rule for QFI 1.
    pub qos_rules: Option<QosRules>,
}

impl SessionConfig {
    /// Sets the type.
    #[must_use]
    pub fn session_type(self, session_type: SessionType) -> Self {
        Self { session_type: Some(session_type), ..self }
    }

    /// Adds an address.
    #[must_use]
    pub fn address(mut self, address: IpAddr) -> Self {
        self.addresses.push(address);
        self
    }

    /// Adds an address, and with it all that share its first `length` bits.
    #[must_use]
    pub fn prefix(mut self, address: IpAddr, length: u8) -> Self {
        self.prefix_lengths.insert(address, length);
        self.address(address)
    }

    /// Sets the operations on its rules.
    #[must_use]
    pub fn qos_rules(self, rules: QosRules) -> Self {
        Self { qos_rules: Some(rules), ..self }
    }
}

/// An EPS bearer to create or modify. What it leaves out stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EpsBearerConfig {
    /// Its PDN connection, which is 1 at first. A connection's first bearer is its default bearer.
    pub pdn: Option<PdnId>,
    /// The UE's addresses in that connection, which replace those of the same IP version.
    pub addresses: Vec<IpAddr>,
    /// The prefix lengths of those addresses that own more or less than
    /// [usual](crate::plan::Context::prefix_length).
    pub prefix_lengths: BTreeMap<IpAddr, u8>,
    /// An operation on its filters.
    pub tft: Option<Tft>,
}

impl EpsBearerConfig {
    /// Puts it in this PDN connection.
    #[must_use]
    pub fn pdn(self, pdn: PdnId) -> Self {
        Self { pdn: Some(pdn), ..self }
    }

    /// Adds an address.
    #[must_use]
    pub fn address(mut self, address: IpAddr) -> Self {
        self.addresses.push(address);
        self
    }

    /// Adds an address, and with it all that share its first `length` bits.
    #[must_use]
    pub fn prefix(mut self, address: IpAddr, length: u8) -> Self {
        self.prefix_lengths.insert(address, length);
        self.address(address)
    }

    /// Sets the operation on its filters.
    #[must_use]
    pub fn tft(self, tft: Tft) -> Self {
        Self { tft: Some(tft), ..self }
    }
}
