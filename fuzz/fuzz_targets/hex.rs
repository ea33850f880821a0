//! Pasted text gives octets that read back as themselves, or an error that points into it.

#![no_main]

use ueloop::capture::{Prefix, parse_teid};
use ueloop_tmc::hex::{self, Hex};
use ueloop_tmc::{Rat, paste};

libfuzzer_sys::fuzz_target!(|text: &str| {
    match hex::parse(text) {
        Ok(octets) => assert_eq!(hex::parse(&format!("{:#}", Hex(&octets))), Ok(octets)),
        Err(error) => assert!(text.get(error.span).is_some() && error.hint.is_some()),
    }
    assert!(hex::extent(text).is_none_or(|length| text.is_char_boundary(length)));
    if let Err(error) = paste::message(text, Rat::Nr) {
        assert!(text.get(error.span).is_some());
    }
    if let Ok(teid) = parse_teid(text) {
        assert_eq!(parse_teid(&format!("{teid:#x}")), Ok(teid));
    }
    assert!(text.parse::<Prefix>().is_err() || text.contains(['.', ':']));
});
