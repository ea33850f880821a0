//! Any line of a program under test is an answer or a complaint, which is safe to print. An event
//! reads back from its own JSON as itself.

#![no_main]

use ueloop::scenario::dut::Answer;
use ueloop::{Card, CardKind, Event, Options, Rat};

/// An event to put others into, since only the library makes them.
fn any_event() -> Event<'static> {
    let (mut ue, mut event) =
        (Card::open(CardKind::Model, &Options::default()).unwrap().into_ue(), None);
    ue.at("AT").and_then(|()| ue.drain(|first| event = Some(first.to_static()))).unwrap();
    event.unwrap()
}

static EVENT: std::sync::LazyLock<Event> = std::sync::LazyLock::new(any_event);

libfuzzer_sys::fuzz_target!(|line: &[u8]| {
    let shown = match Answer::parse(line, Rat::Nr) {
        Ok(Answer::Event(_, kind)) => {
            let mut event = EVENT.clone();
            event.kind = kind;
            let again = Answer::parse(&serde_json::to_vec(&event).unwrap(), Rat::Nr);
            assert!(matches!(again, Ok(Answer::Event(_, kind)) if kind == event.kind));
            event.to_string()
        }
        Ok(Answer::Unsupported(_, Some(text))) | Err(text) => text,
        Ok(_) => return,
    };
    assert!(!shown.contains(char::is_control));
});
