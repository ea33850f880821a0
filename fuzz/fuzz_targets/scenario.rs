//! Any octets are a scenario or a diagnostic that can be printed, and so is any line a step.

#![no_main]

use ueloop::Rat;
use ueloop::scenario::{Files, Scenario, Step};

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let text = String::from_utf8_lossy(octets);
    for line in text.lines() {
        match Step::parse(line, Rat::Lte, Files::Refused) {
            Ok(step) => assert!(step.is_none_or(|step| !step.to_string().is_empty())),
            Err(error) => assert!(!error.to_string().is_empty()),
        }
    }
    // A whole scenario would open the file that `capture=` names, in any encoding.
    let letters: String = text.chars().filter(char::is_ascii_alphabetic).collect();
    if !letters.to_ascii_lowercase().contains("capture")
        && let Err(error) = Scenario::parse("fuzz", octets, "".as_ref())
    {
        assert!(error.to_string().contains("fuzz"));
    }
});
