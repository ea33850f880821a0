//! A TFT that decodes survives encoding, and two bearers can take it.

#![no_main]

mod model;

use ueloop_tmc::EpsBearerId;
use ueloop_tmc::qos::Tft;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let Ok(tft) = Tft::decode(octets) else { return };
    assert_eq!(Tft::decode(&tft.encode().unwrap()).unwrap(), tft);
    let mut ue = model::ue();
    for bearer in [EpsBearerId::MIN, EpsBearerId::MAX, EpsBearerId::MIN] {
        ue.set_eps_bearer(bearer, Some(&tft)).unwrap();
    }
});
