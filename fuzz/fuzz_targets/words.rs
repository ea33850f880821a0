//! Words make a message that can be sent, or an error that points into the text.

#![no_main]

use ueloop_tmc::{Message, Rat, words};

libfuzzer_sys::fuzz_target!(|text: &str| {
    for rat in [Rat::Nr, Rat::Lte] {
        if let Err(error) = words::to_octets(text, rat) {
            assert!(text.get(error.span).is_some() && error.hint.is_some());
        } else if let Ok(message) = Message::from_words(text, rat) {
            assert_eq!(Message::decode(&message.encode(rat).unwrap(), rat), Ok(message));
        }
    }
});
