//! A delay line.

use rust_hdl_core::ast;

use crate::base::prelude::*;

/// Gives its input 1 to 64 cycles later. There is no handshake.
///
/// The scheduler does not move each value from stage to stage, but leaves it in a ring.
#[derive(LogicBlock, Default)]
pub(crate) struct Delay<T: Synth> {
    pub clock: Input<Clock>,
    pub early: Input<T>,
    pub late: Output<T>,
    stages: Vec<Reg<T>>,
    passing: Wire<T>,
    /// The new values that are under way, each at the slot in whose turn it is due.
    _ring: Vec<T>,
    _turn: usize,
    /// A bit for each of the next edges at which a new value is due.
    _due: u64,
    _has_moved: bool,
}

impl<T: Synth> Delay<T> {
    pub(crate) fn new(cycles: usize) -> Self {
        assert!((1..=64).contains(&cycles));
        Self {
            stages: (0..cycles).map(|_| Reg::default()).collect(),
            _ring: vec![T::default(); cycles.next_power_of_two()],
            ..Self::default()
        }
    }
}

impl<T: Synth> Logic for Delay<T> {
    #[hdl_gen]
    fn update(&mut self) {
        self.passing.next = self.early.val();
        for i in 0..self.stages.len() {
            self.stages[i].clock.next = self.clock.val();
            self.stages[i].d.next = self.passing.val();
            self.passing.next = self.stages[i].q.val();
        }
        self.late.next = self.passing.val();
    }
}

impl<T: Synth> Schedule for Delay<T> {
    const PORTS: Ports = Ports { inputs: &["early"], ..Ports::CLOCKED };

    #[inline(always)]
    fn wake(&mut self, _input: Mask) {
        self._has_moved = true;
    }

    #[inline(always)]
    fn edge(&mut self) -> Change {
        let (last_slot, mut due) = (self._ring.len() - 1, self._due);
        if std::mem::take(&mut self._has_moved) {
            let edges = self.stages.len() - 1;
            self._ring[(self._turn + edges) & last_slot] = self.early.next;
            due |= 1 << edges;
        }
        if due & 1 == 1 {
            self.late.next = self._ring[self._turn];
        }
        (self._turn, self._due) = ((self._turn + 1) & last_slot, due >> 1);
        Change::visible_if(due & 1 == 1) | if due > 1 { Change::WITHIN } else { Change::NONE }
    }

    fn describe(&self, path: &str, comments: &mut Comments) {
        let comment = "Delay\n\nGives its input some cycles later. There is no handshake.";
        comments.insert(path.to_owned(), comment);
    }
}
