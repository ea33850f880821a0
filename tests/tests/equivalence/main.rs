//! The logic and the model give the same events, and both do what the standard says at its limits.

mod isolation;
mod limits;
mod many;
mod order;
mod pools;
mod random;
mod reflective;
mod split;
mod threads;

use ueloop::tmc::words::to_octets;
use ueloop::{Card, CardKind, Drb, Event, Options, Ue};

/// Makes a test of `body` for each card that needs only Rust, and an ignored one for Verilator.
macro_rules! on_every_card {
    ($($body:ident),+ $(,)?) => {$(
        mod $body {
            use ueloop::CardKind;

            #[test]
            fn model() {
                super::$body(CardKind::Model);
            }

            #[test]
            fn sim() {
                super::$body(CardKind::Sim);
            }

            #[test]
            #[ignore = "needs Verilator"]
            fn verilator() {
                super::$body(CardKind::Verilator);
            }
        }
    )+};
}
use on_every_card;

const DRB: Drb = Drb::from_index(0x20);

fn tmc(ue: &mut Ue, words: &str) {
    ue.tmc(&to_octets(words, ue.state().settings().rat).unwrap()).unwrap();
}

/// A UE with `DRB`, whose loop is closed and whose replies have been read.
fn closed(kind: CardKind, options: &Options, setup: &str) -> Ue {
    let mut ue = Card::open(kind, options).unwrap().into_ue();
    ue.add_drb(DRB).unwrap();
    tmc(&mut ue, &format!("activate {}", setup.split(' ').next().unwrap()));
    tmc(&mut ue, &format!("close {setup}"));
    let replies: Vec<_> =
        drained(&mut ue).iter().map(|e| e.kind.octets().unwrap().to_vec()).collect();
    assert_eq!(replies, [[0x0f, 0x85], [0x0f, 0x81]]);
    ue
}

/// Gives each of these UEs `DRB`, and closes its loop.
fn close_all(ue: &mut Ue, ues: impl IntoIterator<Item = u16>, setup: &str) {
    for index in ues {
        ue.select(ueloop::UeId(index)).unwrap();
        ue.add_drb(DRB).unwrap();
        tmc(ue, &format!("activate {}", setup.split(' ').next().unwrap()));
        tmc(ue, &format!("close {setup}"));
    }
    assert!(drained(ue).iter().all(|event| event.kind.name() == "tmc"));
}

fn drained(ue: &mut Ue) -> Vec<Event<'static>> {
    let mut events = Vec::new();
    ue.drain(|event| events.push(event.to_static())).unwrap();
    events
}

/// The events without their times and octets.
fn outline(events: &[Event]) -> Vec<String> {
    events.iter().map(|event| format!("{:#}", event.kind)).collect()
}
