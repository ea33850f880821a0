//! Every AT line ends in one result, and `ERROR` has a reason.

#![no_main]

mod model;

use ueloop::EventKind;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut ue = model::ue();
    for line in ["AT+CATM=1,1"].into_iter().chain(text.lines()) {
        ue.at(line).unwrap();
        let (mut results, mut reasons) = (Vec::new(), 0);
        ue.drain(|event| match &event.kind {
            EventKind::At(text) if !text.starts_with('+') => results.push(text.clone()),
            EventKind::Ignored(_) => reasons += 1,
            _ => {}
        })
        .unwrap();
        assert_eq!(results, [["OK", "ERROR"][reasons]]);
    }
});
