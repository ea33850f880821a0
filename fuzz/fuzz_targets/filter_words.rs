//! QoS rules and TFTs keep their meaning in words, whether they came as words, as octets or in a
//! NAS message.

#![no_main]

use ueloop_tmc::hex::Hex;
use ueloop_tmc::paste::{self, Pasted};
use ueloop_tmc::{DecodeError, TextError, words};

fn round_trip<T: PartialEq + std::fmt::Debug>(
    text: &str,
    read: fn(&str) -> Result<Pasted<T>, TextError>,
    in_words: fn(&[u8]) -> Result<String, DecodeError>,
) {
    match read(text) {
        Ok(ie) => assert_eq!(read(&in_words(&ie.octets).unwrap()).unwrap().value, ie.value),
        Err(error) => assert!(text.get(error.span).is_some()),
    }
}

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    for text in [String::from_utf8_lossy(octets).into_owned(), Hex(octets).to_string()] {
        round_trip(&text, paste::qos_rules, words::of_qos_rules);
        round_trip(&text, paste::tft, words::of_tft);
    }
});
