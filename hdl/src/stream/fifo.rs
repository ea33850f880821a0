//! A queue of 32 entries, or of 63.

use crate::base::prelude::*;

/// The entries that a [`Fifo`] holds behind its head.
const FIFO_ENTRIES: usize = 32;
/// The same for a [`DeepFifo`]. One more would look like none.
pub(crate) const DEEP_FIFO_ENTRIES: usize = (1 << Serial::BITS) - 1;
/// The entries that it has room for until it is `almost_full`.
const PROMISED: usize = 12;

constants! {
    HAS_ROOM_BELOW = FIFO_ENTRIES - PROMISED;
}

type Slot = Word<{ index_bits(FIFO_ENTRIES) }>;
/// Counts twice round the slots, which tells a full queue from an empty one.
type Serial = Word<{ Slot::BITS + 1 }>;

/// A queue for a producer that has credits.
pub(crate) type DeepFifo<T> = Fifo<T, Serial>;

/// Shows its oldest entry at `head` while `valid`, until `pop`.
///
/// It holds 32 entries behind the head, and does not check `push`: a producer stays within that by
/// credit, or by starting only while it is not `almost_full`, which leaves room for 12 more.
/// Latency: 1 cycle.
#[circuit]
pub(crate) struct Fifo<T: Synth, S: Packed = Slot> {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub push: Input<bool>,
    pub entry: Input<T>,
    pub almost_full: Output<bool>,
    pub valid: Output<bool>,
    pub head: Output<T>,
    pub pop: Input<bool>,
    queue: LutRam<S, T>,
    written: Reg<Serial>,
    taken: Reg<Serial>,
    front: Reg<T>,
    front_valid: Reg<bool>,
    has_room: Reg<bool>,
    /// There are entries behind the head.
    queued: Reg<bool>,
    waiting: Wire<Serial>,
    refill: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl<T: Synth, S: Packed> Logic for Fifo<T, S> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, written, taken, front, front_valid, has_room, queued);
        clock!(self, clock, queue);
        self.valid.next = self.front_valid.q.val();
        self.head.next = self.front.q.val();
        self.almost_full.next = !self.has_room.q.val();
        self.waiting.next = self.written.q.val() - self.taken.q.val();
        self.has_room.d.next = self.waiting.val() < k::HAS_ROOM_BELOW;

        self.queue.write.next = self.push.val();
        self.queue.write_address.next = bit_cast::<S>(self.written.q.val());
        self.queue.write_data.next = self.entry.val();
        self.queue.read_address.next = bit_cast::<S>(self.taken.q.val());
        if self.push.val() {
            self.written.d.next = self.written.q.val() + 1;
        }

        // An entry that finds the queue empty goes straight to the front.
        self.queued.d.next = self.queued.q.val() || self.push.val();
        self.refill.next = self.pop.val() || !self.front_valid.q.val();
        if self.refill.val() {
            self.queued.d.next =
                self.queued.q.val() && (self.push.val() || self.waiting.val() != 1);
            self.front_valid.d.next = self.queued.q.val() || self.push.val();
            if self.queued.q.val() || self.push.val() {
                self.taken.d.next = self.taken.q.val() + 1;
            }
            if self.queued.q.val() {
                self.front.d.next = self.queue.read_data.val();
            } else {
                self.front.d.next = self.entry.val();
            }
        }

        if self.reset.val() {
            self.written.d.next = 0.into();
            self.taken.d.next = 0.into();
            self.front_valid.d.next = false;
            self.queued.d.next = false;
        }
    }
}
