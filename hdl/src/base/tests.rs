//! The scheduler against RustHDL's own simulator, on a block that has every kind of part.

use super::prelude::*;
use super::schedule::clock_cycle;
use crate::stream::{Delay, Fifo};
use crate::waves::settle_slowly;

type Small = Word<2>;

#[bundle]
struct Entry {
    flag: bool,
    small: Small,
    line: Line,
}

/// Its output follows one of its inputs.
#[circuit]
struct Adder {
    pub clock: Input<Clock>,
    pub now: Input<Small>,
    pub later: Input<Small>,
    pub sum: Output<Small>,
    held: Reg<Small>,
}

#[scheduled]
impl Logic for Adder {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, held);
        self.held.d.next = self.later.val();
        self.sum.next = self.now.val() + self.held.q.val();
    }
}

#[bundle]
struct Seen {
    left: Small,
    right: Small,
    sum: Small,
    table: Small,
    quick: Small,
    slow: Entry,
    delayed: Entry,
    head: Entry,
}

#[circuit]
struct Mixture {
    pub clock: Input<Clock>,
    pub load: Input<bool>,
    pub swap: Input<bool>,
    pub address: Input<Small>,
    pub entry: Input<Entry>,
    pub seen: Output<Seen>,
    pub constant: Output<bool>,
    left: Reg<Small>,
    right: Reg<Small>,
    adders: [Adder; 2],
    table: LutRam<Small, Small>,
    quick: BlockRam<Small, Small>,
    slow: BlockRam<Small, Entry, 2>,
    delay: Delay<Entry>,
    queue: Fifo<Entry>,
    sum: Wire<Small>,
}

#[scheduled]
impl Logic for Mixture {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, left, right);
        clock!(self, clock, table, quick, slow, delay, queue);
        self.constant.next = true;
        if self.swap.val() {
            self.left.d.next = self.right.q.val();
            self.right.d.next = self.left.q.val();
        } else if self.load.val() {
            self.left.d.next = self.entry.val().small;
        }
        self.sum.next = self.address.val();
        for i in 0..2 {
            self.adders[i].clock.next = self.clock.val();
            self.adders[i].now.next = self.sum.val();
            self.adders[i].later.next = self.right.q.val();
            self.sum.next = self.adders[i].sum.val();
        }
        self.table.write.next = self.load.val();
        self.table.write_address.next = self.left.q.val();
        self.table.write_data.next = self.entry.val().small;
        self.table.read_address.next = self.sum.val();
        self.quick.write.next = self.load.val();
        self.quick.write_address.next = self.right.q.val();
        self.quick.write_data.next = self.table.read_data.val();
        self.quick.read.next = self.entry.val().flag;
        self.quick.read_address.next = self.address.val();
        self.slow.write.next = self.swap.val();
        self.slow.write_address.next = self.quick.read_data.val();
        self.slow.write_data.next = self.entry.val();
        self.slow.read.next = !self.load.val();
        self.slow.read_address.next = self.address.val();
        self.delay.early.next = self.slow.read_data.val();
        self.queue.reset.next = false;
        self.queue.push.next = self.load.val();
        self.queue.entry.next = self.delay.late.val();
        self.queue.pop.next = self.swap.val();

        self.seen.next.left = self.left.q.val();
        self.seen.next.right = self.right.q.val();
        self.seen.next.sum = self.sum.val();
        self.seen.next.table = self.table.read_data.val();
        self.seen.next.quick = self.quick.read_data.val();
        self.seen.next.slow = self.slow.read_data.val();
        self.seen.next.delayed = self.delay.late.val();
        self.seen.next.head = self.queue.head.val();
    }
}

fn mixture(delay: usize) -> Mixture {
    Mixture { delay: Delay::new(delay), ..Mixture::default() }
}

#[test]
fn no_change_is_missed_however_seldom_the_inputs_move() {
    for (delay, seldom) in [(1, 2), (2, 5), (3, 3), (4, 40), (5, 12)] {
        let mut random = fastrand::Rng::with_seed(delay as u64);
        let (mut ours, mut theirs) = (mixture(delay), mixture(delay));
        for cycle in 0..4000 {
            let (port, value) = (random.usize(..2 * seldom), random.usize(..));
            for block in [&mut ours, &mut theirs] {
                match port {
                    0 => block.load.next ^= true,
                    1 => block.swap.next ^= true,
                    2 => block.address.next = value.into(),
                    3 => block.entry.next = bit_cast(value),
                    _ => {}
                }
            }
            clock_cycle(&mut ours);
            for level in [false, true] {
                theirs.clock.next = level.into();
                settle_slowly(&mut theirs).unwrap();
            }
            assert_eq!(ours.seen.val(), theirs.seen.val(), "in cycle {cycle}");
            assert!(ours.constant.val());
        }
    }
}

#[test]
fn a_block_comes_to_rest_once_its_inputs_do() {
    let mut block = mixture(3);
    (block.load.next, block.entry.next) = (true, bit_cast(7));
    (0..10).for_each(|_| clock_cycle(&mut block));
    block.load.next = false;
    (0..10).for_each(|_| clock_cycle(&mut block));
    assert_eq!(block.activity().take(true), 0);
}
