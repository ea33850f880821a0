//! A delay line.

use crate::base::prelude::*;

/// Gives its input some cycles later. There is no handshake.
#[circuit]
pub(crate) struct Delay<T: Synth> {
    pub clock: Input<Clock>,
    pub early: Input<T>,
    pub late: Output<T>,
    stages: Vec<Reg<T>>,
    passing: Wire<T>,
}

impl<T: Synth> Delay<T> {
    pub(crate) fn new(cycles: usize) -> Self {
        Self { stages: (0..cycles).map(|_| Reg::default()).collect(), ..Self::default() }
    }
}

#[scheduled]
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
