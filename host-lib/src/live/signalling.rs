//! The information elements of the GTP-U messages that carry no SDU (TS 29.281 clause 8).

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use super::notice::{GtpuMessage, GtpuMessageKind};
use crate::wire::gtpu::UNDERSTOOD_EXTENSIONS;

const RECOVERY: u8 = 14;
const TEID_DATA_I: u8 = 16;
const PEER_ADDRESS: u8 = 133;
const EXTENSION_HEADER_TYPE_LIST: u8 = 141;

/// A wrong uplink TEID brings an error indication for each packet, so their events are limited.
const EVENTS_FOR_A_TEID: u8 = 10;
const MAX_TEIDS: usize = 16_384;
const LIMIT_PERIOD: Duration = Duration::from_secs(1);

pub const ECHO_RESPONSE: [u8; 2] = [RECOVERY, 0];

/// Clause 7.2.3.
pub fn supported_extensions() -> Vec<u8> {
    let head = [EXTENSION_HEADER_TYPE_LIST, UNDERSTOOD_EXTENSIONS.len() as u8];
    [&head[..], &UNDERSTOOD_EXTENSIONS].concat()
}

/// Clause 7.3.1. `own` is the address that the G-PDU was sent to.
pub fn error_indication(teid: u32, own: IpAddr) -> Vec<u8> {
    let address = match own.to_canonical() {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    };
    let address_tag = [PEER_ADDRESS, 0, address.len() as u8];
    [&[TEID_DATA_I][..], &teid.to_be_bytes(), &address_tag, &address].concat()
}

/// The TEID that an error indication names. An element from type 128 on gives its length.
pub fn indicated_teid(mut elements: &[u8]) -> Option<u32> {
    loop {
        elements = match *elements {
            [TEID_DATA_I, a, b, c, d, ..] => return Some(u32::from_be_bytes([a, b, c, d])),
            [RECOVERY, _, ref rest @ ..] => rest,
            [128..=255, high, low, ref rest @ ..] => {
                rest.get(u16::from_be_bytes([high, low]).into()..)?
            }
            _ => return None,
        }
    }
}

/// The messages that wait to become events.
#[derive(Default)]
pub struct Reports {
    pub waiting: Vec<GtpuMessage>,
    period_start: Option<Instant>,
    in_period: HashMap<(GtpuMessageKind, u32), u8>,
}

impl Reports {
    pub fn add(&mut self, message: GtpuMessage, now: Instant) {
        if self.period_start.is_none_or(|start| now - start >= LIMIT_PERIOD) {
            self.period_start = Some(now);
            self.in_period.clear();
        }
        if self.in_period.len() < MAX_TEIDS {
            let count = self.in_period.entry((message.kind, message.teid)).or_default();
            self.waiting.extend((*count < EVENTS_FOR_A_TEID).then_some(message));
            *count = count.saturating_add(1);
        }
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::prelude::ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(26),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn the_teid_is_found_behind_any_extension_and_in_no_cut_message(teid: u32, other: Vec<u8>) {
        indicated_teid(&other);
        let before = [&[RECOVERY, 0, 255, 0, other.len() as u8][..], &other].concat();
        let elements = [before.clone(), error_indication(teid, [10, 0, 0, 1].into())].concat();
        for end in 0..=elements.len() {
            assert_eq!(indicated_teid(&elements[..end]), (end >= before.len() + 5).then_some(teid));
        }
    }
}
