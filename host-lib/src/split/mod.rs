//! A card for three threads: one posts, one reads, and one takes the control steps.

mod controller;
mod receiver;
mod sender;

use std::sync::{Arc, Mutex};
use std::time::Instant;

pub use self::controller::{Controller, UeControl};
pub use self::receiver::Receiver;
pub use self::sender::Sender;
use crate::engine::{Control, Rx, Tx};

pub(crate) fn split(tx: Tx, rx: Rx, mut control: Control) -> (Sender, Receiver, Controller) {
    control.followed = rx.monitor.is_simulated().then(Instant::now);
    let control = Arc::new(Mutex::new(control));
    let sender = Sender { tx, control: control.clone() };
    let controller = Controller { monitor: rx.monitor.fork(), control: control.clone() };
    (sender, Receiver { rx, control }, controller)
}

/// They must be the handles of one card.
#[cfg(feature = "bench")]
pub(crate) fn join(
    sender: Sender,
    receiver: Receiver,
    controller: Controller,
) -> (Tx, Rx, Control) {
    drop((sender.control, receiver.control));
    let control = Arc::into_inner(controller.control).expect("the other two are gone");
    let mut control = control.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
    control.followed = None;
    (sender.tx, receiver.rx, control)
}

const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<(Sender, Receiver, Controller)>();
};
