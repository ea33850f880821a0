//! What parses as GTP-U is written and parsed alike.

#![no_main]

use ueloop::gtpu::Message;

libfuzzer_sys::fuzz_target!(|datagram: &[u8]| {
    let Ok(mut message) = Message::parse(datagram) else { return };
    let mut written = Vec::new();
    message.write(&mut written).unwrap();
    message.has_unknown_extension = false;
    assert_eq!(Message::parse(&written), Ok(message));
});
