//! Remembers the flows for whose derived rule there was no room.
//!
//! A UPF marks every packet of a reflective flow, so each would be refused and reported anew.

use alloc::collections::BTreeSet;
use core::hash::{Hash, Hasher};

use crate::{PacketFilter, SessionId};

/// Further flows are refused with no report, until a rule has gone.
const MOST_REPORTED: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(super) struct RefusedFlows {
    /// The sessions that cannot take another derived rule as the rules stand.
    full: BTreeSet<SessionId>,
    reported: BTreeSet<u64>,
}

impl RefusedFlows {
    pub fn is_full(&self, session: SessionId) -> bool {
        self.full.contains(&session)
    }

    /// Whether a new rule for this flow would be refused, with nothing more to report.
    pub fn has(&self, session: SessionId, filter: &PacketFilter) -> bool {
        self.is_full(session)
            && (self.reported.len() == MOST_REPORTED
                || self.reported.contains(&fingerprint(session, filter)))
    }

    /// Notes a refusal, and says whether to report it.
    pub fn add(&mut self, session: SessionId, filter: &PacketFilter) -> bool {
        self.full.insert(session);
        self.reported.len() < MOST_REPORTED && self.reported.insert(fingerprint(session, filter))
    }

    pub fn rules_changed(&mut self, room_has_come: bool) {
        self.full.clear();
        if room_has_come {
            self.reported.clear();
        }
    }
}

/// Two flows with one fingerprint would cost a report, and nothing else.
fn fingerprint(session: SessionId, filter: &PacketFilter) -> u64 {
    let mut hasher = Fnv(0xcbf2_9ce4_8422_2325);
    (session, filter).hash(&mut hasher);
    hasher.finish()
}

/// FNV-1a: `core` has no hasher that is not deprecated.
struct Fnv(u64);

impl Hasher for Fnv {
    fn write(&mut self, octets: &[u8]) {
        for &octet in octets {
            self.0 = (self.0 ^ u64::from(octet)).wrapping_mul(0x100_0000_01b3);
        }
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
