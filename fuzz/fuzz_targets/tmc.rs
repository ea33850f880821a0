//! What decodes as a TMC message survives encoding and its form in words.

#![no_main]

use ueloop_tmc::{Message, Rat};

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    for rat in [Rat::Nr, Rat::Lte] {
        match Message::decode(octets, rat) {
            Err(error) => assert!(error.offset <= octets.len(), "{error}"),
            Ok(message) => {
                assert!(message.summary(rat).starts_with(message.name()));
                assert_eq!(Message::from_words(&message.to_words(rat), rat).unwrap(), message);
                assert_eq!(Message::decode(&message.encode(rat).unwrap(), rat), Ok(message));
            }
        }
    }
});
