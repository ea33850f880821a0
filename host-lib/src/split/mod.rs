//! A card for three threads: one posts, one reads, and one takes the control steps.

mod controller;
mod receiver;
mod sender;
mod shared_control;

use std::sync::Arc;

pub use self::controller::{Controller, UeControl};
pub use self::receiver::Receiver;
pub use self::sender::Sender;
use self::shared_control::SharedControl;
use crate::engine::{Control, Rx, Tx};

pub(crate) fn split(tx: Tx, rx: Rx, control: Control) -> (Sender, Receiver, Controller) {
    let shared_control = Arc::new(SharedControl::new(control));
    let sender = Sender { tx, monitor: rx.monitor.fork(), shared_control: shared_control.clone() };
    let controller =
        Controller { monitor: rx.monitor.fork(), shared_control: shared_control.clone() };
    (sender, Receiver { rx, shared_control }, controller)
}

/// They must be the parts of one card.
#[cfg(feature = "bench")]
pub(crate) fn join(
    sender: Sender,
    receiver: Receiver,
    controller: Controller,
) -> (Tx, Rx, Control) {
    drop((sender.shared_control, receiver.shared_control));
    let shared_control =
        Arc::into_inner(controller.shared_control).expect("the other two are gone");
    (sender.tx, receiver.rx, shared_control.into_inner())
}

const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<(Sender, Receiver, Controller)>();
};
