//! Steps through the script.

use super::script::{Action, ActionCode, Operand, Step};
use crate::base::prelude::*;

const MOST_STEPS: usize = 1024;

type StepIndex = Word<{ index_bits(MOST_STEPS) }>;

constants! {
    WAIT = Action::Wait;
    FINISH = Action::Finish;
    /// The phase of a step that follows the two in which it is fetched.
    PLAYING = 2;
}

/// One cycle of a [`Step`].
#[bundle]
pub(super) struct Cue {
    pub action: ActionCode,
    pub address: Operand,
    pub data: RegisterValue,
    pub first: bool,
    pub last: bool,
}

/// Shows each step at `cue` for its number of cycles, with 2 cycles of waiting ahead of it.
#[circuit]
pub(super) struct Player {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub cue: Output<Cue>,
    steps: BlockRam<StepIndex, Step>,
    index: Reg<StepIndex>,
    phase: Reg<Word<{ index_bits(k::PLAYING + 1) }>>,
    step: Reg<Step>,
    starting: Reg<bool>,
    result: Reg<Cue>,
    k: k::Declared,
}

impl Player {
    pub(super) fn new(steps: &[Step]) -> Self {
        Self { steps: BlockRam::holding(steps), ..Self::default() }
    }
}

#[scheduled]
impl Logic for Player {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, index, phase, step, starting, result);
        clock!(self, clock, steps);
        self.cue.next = self.result.q.val();
        self.steps.write.next = false;
        self.steps.write_address.next = 0.into();
        self.steps.write_data.next = Step::default();
        self.steps.read.next = true;
        self.steps.read_address.next = self.index.q.val();

        self.result.d.next.address = self.step.q.val().address;
        self.result.d.next.data = self.step.q.val().data;
        self.result.d.next.first = self.starting.q.val();
        self.result.d.next.last = self.step.q.val().cycles == 1;
        self.starting.d.next = self.phase.q.val() != k::PLAYING;
        if self.phase.q.val() != k::PLAYING {
            self.result.d.next.action = k::WAIT.into();
            self.phase.d.next = self.phase.q.val() + 1;
            self.step.d.next = self.steps.read_data.val();
        } else {
            self.result.d.next.action = self.step.q.val().action;
            self.step.d.next.cycles = self.step.q.val().cycles - 1;
            if self.step.q.val().cycles == 1 {
                self.phase.d.next = 0.into();
                self.index.d.next = self.index.q.val() + 1;
                if self.step.q.val().action == k::FINISH {
                    self.index.d.next = 0.into();
                }
            }
        }

        if self.reset.val() {
            self.index.d.next = 0.into();
            self.phase.d.next = 0.into();
        }
    }
}
