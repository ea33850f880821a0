//! A card for three threads: one posts, one reads, and one takes the control steps.

mod controller;
mod receiver;
mod sender;
mod steered;

use std::sync::Arc;

pub use self::controller::{Controller, UeControl};
pub use self::receiver::Receiver;
pub use self::sender::Sender;
use self::steered::Steered;
use crate::parts::{Posting, Reading, Steering};

pub(crate) fn split(
    posting: Posting,
    reading: Reading,
    steering: Steering,
) -> (Sender, Receiver, Controller) {
    let steered = Arc::new(Steered::new(steering));
    let sender = Sender { posting, watch: reading.watch.fork(), steered: steered.clone() };
    let controller = Controller { watch: reading.watch.fork(), steered: steered.clone() };
    (sender, Receiver { reading, steered }, controller)
}

/// They must be the parts of one card.
#[cfg(feature = "bench")]
pub(crate) fn join(
    sender: Sender,
    receiver: Receiver,
    controller: Controller,
) -> (Posting, Reading, Steering) {
    drop((sender.steered, receiver.steered));
    let steered = Arc::into_inner(controller.steered).expect("the other two are gone");
    (sender.posting, receiver.reading, steered.into_inner())
}

const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<(Sender, Receiver, Controller)>();
};
