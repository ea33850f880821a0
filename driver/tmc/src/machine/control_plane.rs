//! Modes G and H, which return control plane data (TS 36.509 5.4.4e and 5.4.4f).

use alloc::vec::Vec;
use core::time::Duration;

use super::TestControl;
use super::connection::Rrc;
use crate::Source;
use crate::event::{Discard, Event, Reason, ReturnPath};
use crate::message::LoopSetup;

#[derive(Clone, Debug)]
pub(super) struct ControlPlaneLoop {
    pub source: Source,
    /// TS 36.509 table 5.4.2.1b-1.
    most_octets: usize,
    path: ReturnPath,
    repetitions: u8,
    delay: Delay,
    buffer: Option<Vec<u8>>,
}

/// `T_delay_modeGH`, which runs once.
#[derive(Clone, Copy, Debug)]
enum Delay {
    Armed(Duration),
    RunningUntil(Duration),
    Over,
}

impl ControlPlaneLoop {
    pub fn new(setup: &LoopSetup) -> Option<Self> {
        let (setup, source, most_octets, upper_path) = match setup {
            LoopSetup::G(setup) => (setup, Source::Esm, 1358, ReturnPath::Emm),
            LoopSetup::H(setup) => (setup, Source::Sms, 140, ReturnPath::SmTl),
            _ => return None,
        };
        Some(Self {
            source,
            most_octets,
            path: if setup.as_rlc_sdu { ReturnPath::Rlc } else { upper_path },
            repetitions: setup.repetitions.get(),
            delay: Delay::Armed(setup.delay.into()),
            buffer: None,
        })
    }

    pub fn held(&self) -> usize {
        self.buffer.is_some().into()
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self.delay {
            Delay::RunningUntil(end) => Some(end),
            _ => None,
        }
    }
}

impl TestControl {
    pub(super) fn take_control_plane_data(&mut self, data: &[u8]) {
        let Some(closed) = &mut self.control_plane else { return };
        if closed.repetitions == 0 {
            return self.events.push_back(Event::Dropped(Discard::NoRepetitions));
        }
        if data.len() > closed.most_octets {
            let reason = Reason::TooLong(closed.most_octets);
            self.ignore(reason, "TS 36.509 5.4.2.1b");
            return self.events.push_back(Event::Dropped(Discard::TooLong));
        }
        if closed.buffer.replace(data.into()).is_some() {
            self.events.push_back(Event::Dropped(Discard::Superseded));
        }
        if let Delay::Armed(length) = closed.delay {
            closed.delay = Delay::RunningUntil(self.now.saturating_add(length));
        }
        self.return_control_plane_data();
    }

    /// Returns the buffer, unless it must wait for the timer or for a connection.
    pub(super) fn return_control_plane_data(&mut self) {
        let Some(closed) = &mut self.control_plane else { return };
        if closed.buffer.is_none() || closed.deadline().is_some_and(|end| end > self.now) {
            return;
        }
        closed.delay = Delay::Over;
        if self.user_plane.rrc != Rrc::Connected {
            return self.uplink_waits();
        }
        let (path, data) = (closed.path, closed.buffer.take().unwrap_or_default());
        let copy = |repetition| Event::Uplink { path, data: data.clone(), repetition };
        self.events.extend((0..closed.repetitions).map(copy));
    }
}
