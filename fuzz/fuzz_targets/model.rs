//! A UE for the targets that act on what they parse.

use ueloop::{Card, CardKind, Options, Ue};

pub fn ue() -> Ue {
    let ring = ueloop_abi::MIN_RING_OCTETS;
    Card::open(CardKind::Model, &Options::default().rings(ring, ring)).unwrap().into_ue()
}
