//! The cost of reading and writing messages, from the shortest to the longest.

use std::hint::black_box;

use criterion::Criterion;
use ueloop_tmc::{Message, Rat};

fn main() {
    let codes: Vec<_> = (0..400).map(|code| code.to_string()).collect();
    let cases = [
        ("activate", "activate".to_owned()),
        ("close-a-8-drbs", "close ul-size=1:8,2:8,3:8,4:8,5:8,6:8,7:8,8:8".to_owned()),
        ("close-d-400-codes", format!("close mode=d monitor={}", codes.join(","))),
    ];
    let mut criterion = Criterion::default().configure_from_args();
    for (name, words) in cases {
        let message = Message::from_words(&words, Rat::Lte).expect("valid words");
        let octets = message.encode(Rat::Lte).expect("a valid message");
        criterion.bench_function(&format!("decode/{name}"), |bencher| {
            bencher.iter(|| Message::decode(black_box(&octets), Rat::Lte));
        });
        criterion.bench_function(&format!("encode/{name}"), |bencher| {
            bencher.iter(|| black_box(&message).encode(Rat::Lte));
        });
    }
    criterion.final_summary();
}
