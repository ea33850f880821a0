//! Lets time pass, and does what becomes due.

use std::time::{Duration, Instant};

use ueloop_driver::Hold;

use super::Control;
use crate::Error;
use crate::engine::traits::TICK;

impl Control {
    /// Answers the card's misses, and runs each timer of the host that is due as a step.
    pub fn run_due(&mut self) -> Result<(), Error> {
        self.answer_misses()?;
        let due = self.ue_table.next_deadline();
        self.shared.due.set(due);
        if due.is_some() {
            for ue in self.ue_table.due_by(self.monitor.now()) {
                self.step(ue, |_, _, _| Ok(()))?;
            }
        }
        Ok(())
    }

    /// Does all that is pending on a card that has nothing to read. Says whether to come back at
    /// the next tick, because a timer of a simulated card runs.
    pub fn service(&mut self) -> Result<bool, Error> {
        self.follow_wall_clock()?;
        self.run_due()?;
        self.notice_waiting_uplink()?;
        Ok(self.monitor.is_simulated() && self.loop_timer_runs()?)
    }

    /// Lets time pass until the deadline, and runs the timers on the way.
    pub fn sleep_until(&mut self, deadline: Duration) -> Result<(), Error> {
        let deadline = self.when_timer_shows(deadline)?;
        while self.monitor.now() < deadline {
            self.run_due()?;
            self.monitor.sleep(self.next_wake(deadline))?;
        }
        self.shared.wake_reader();
        self.run_due()
    }

    /// Moves a simulated card's time on by as much as the wall clock has moved. It stops early when
    /// a timer gives the card work, so that the reader can keep pace with a release.
    fn follow_wall_clock(&mut self) -> Result<(), Error> {
        let passed = self.followed.map(|followed| followed.elapsed());
        let Some(passed) = passed.filter(|passed| *passed >= TICK) else { return Ok(()) };
        let target = self.monitor.now().saturating_add(passed);
        let deadline = self.when_timer_shows(target)?;
        while self.monitor.now() < deadline && self.monitor.activity()?.idle {
            self.monitor.sleep(self.next_wake(deadline))?;
            self.run_due()?;
        }
        // What simulating that took is left out, or a busy card could never catch up.
        let (now, behind) = (Instant::now(), target.saturating_sub(self.monitor.now()));
        self.followed = now.checked_sub(behind).or(Some(now));
        self.shared.wake_reader();
        Ok(())
    }

    /// The deadline, or the end of a timer of the host if that is earlier.
    pub fn next_wake(&self, deadline: Duration) -> Duration {
        self.ue_table.next_deadline().map_or(deadline, |due| due.min(deadline))
    }

    /// A deadline by which all can be seen that the loop's timers do up to this one.
    pub fn when_timer_shows(&self, deadline: Duration) -> Result<Duration, Error> {
        Ok(if self.loop_timer_runs()? { self.monitor.timer_shows_by(deadline) } else { deadline })
    }

    fn loop_timer_runs(&self) -> Result<bool, Error> {
        Ok(self.ue_table.any_transmits() || self.monitor.activity()?.hold == Some(Hold::Delay))
    }
}
