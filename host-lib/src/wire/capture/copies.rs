//! Recognises a packet that has already been captured at another place.
//!
//! A packet that is sent twice is seen twice at one place. So a packet counts as often as it is
//! seen at the place that saw it most, and its other sightings are copies.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};

use twox_hash::XxHash64;

use super::ip::{Ends, is_ip_packet};

/// The least number of different packets that are remembered.
const REMEMBERED: usize = 4096;
const MAX_GAP_NS: i128 = 250_000_000;
/// For places that cannot be told apart, the time must do.
const MAX_BLIND_GAP_NS: i128 = 1_000_000;
/// A packet's sightings at further places are all copies.
const PLACES: usize = 4;

/// Where a packet was captured: a hash of the interface and of the headers round the packet.
#[derive(Clone, Copy)]
pub(super) struct Place {
    hash: u64,
    /// Different interfaces may have this hash, as in Linux cooked v1, which names none.
    blind: bool,
}

impl Place {
    pub fn new(interface: usize, header: &[u8], blind: bool) -> Self {
        Self { hash: XxHash64::oneshot(interface as u64, header), blind }
    }

    /// The tunnel between these addresses. One host may be both ends of several hops.
    pub fn of_tunnel((source, destination): Ends, teid: u32) -> Self {
        let mut hasher = XxHash64::with_seed(0);
        (source, destination, (source == destination).then_some(teid)).hash(&mut hasher);
        Self { hash: hasher.finish(), blind: false }
    }

    /// The place behind this further header.
    pub fn within(self, header: &[u8]) -> Self {
        Self { hash: XxHash64::oneshot(self.hash, header), ..self }
    }
}

#[derive(Clone, Copy, Default)]
struct Sightings {
    last_ns: i128,
    /// A place, and how often it saw the packet.
    places: [(u32, u32); PLACES],
}

#[derive(Default)]
pub(super) struct Copies {
    recent: HashMap<u64, Sightings>,
    older: HashMap<u64, Sightings>,
}

impl Copies {
    /// Notes an IP packet, and says whether it is a copy.
    pub fn is_copy(&mut self, packet: &[u8], place: Place, time_ns: Option<i128>) -> bool {
        let (identity, hop_limit) = identity(packet);
        self.note(identity, place.within(&[hop_limit]), time_ns)
    }

    /// The same for what a tunnel carries, which need not be IP.
    pub fn is_copy_in_tunnel(&mut self, sdu: &[u8], tunnel: Place, time_ns: Option<i128>) -> bool {
        let identity = if is_ip_packet(sdu) { identity(sdu).0 } else { XxHash64::oneshot(0, sdu) };
        self.note(identity, tunnel, time_ns)
    }

    fn note(&mut self, identity: u64, place: Place, time_ns: Option<i128>) -> bool {
        if self.recent.len() == REMEMBERED {
            std::mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        let seen = (self.recent.entry(identity))
            .or_insert_with(|| self.older.get(&identity).copied().unwrap_or_default());
        let now = time_ns.unwrap_or(seen.last_ns);
        let gap = (now - std::mem::replace(&mut seen.last_ns, now)).abs();
        if gap > MAX_GAP_NS {
            seen.places = Default::default();
        }
        let here = place.hash as u32;
        let only_here = matches!(seen.places, [(first, 1..), (_, 0), ..] if first == here);
        if place.blind && only_here && gap <= MAX_BLIND_GAP_NS {
            return true;
        }
        let most = seen.places.iter().map(|(_, count)| *count).max().unwrap_or(0);
        let mut places = seen.places.iter_mut();
        places.find(|(place, count)| *place == here || *count == 0).is_none_or(|entry| {
            *entry = (here, entry.1.saturating_add(1));
            entry.1 <= most
        })
    }
}

/// A hash of what a router leaves alone, and the hop limit.
fn identity(packet: &[u8]) -> (u64, u8) {
    let Some((start, rest)) = packet.split_first_chunk::<12>() else { return (0, 0) };
    let mut start = *start;
    let hop_limit = if start[0] >> 4 == 4 {
        start[10..].fill(0);
        std::mem::take(&mut start[8])
    } else {
        std::mem::take(&mut start[7])
    };
    (XxHash64::oneshot(XxHash64::oneshot(0, &start), rest), hop_limit)
}
