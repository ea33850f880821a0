//! Uplink that a control step had to get out of the way before the application read it.

use std::collections::VecDeque;

use ueloop_tmc::{Drb, Qfi};

use crate::Route;
use crate::backend::Output;

/// As much as the driver keeps. Beyond half of it, downlink is pushed back.
const LIMIT: usize = 256 << 20;

#[derive(Debug)]
enum Kept {
    Sdu(Box<[u8]>, Route),
    EndMarker(Drb, Qfi),
    Sidelink(Box<[u8]>),
}

#[derive(Debug, Default)]
pub(super) struct Backlog {
    records: VecDeque<Kept>,
    /// How many records have been read.
    read: u64,
    octets: usize,
}

fn cost(output: Output<'_>) -> usize {
    match output {
        Output::Sdu(sdu, _) | Output::Sidelink(sdu) => size_of::<Kept>() + sdu.len(),
        Output::EndMarker(..) => size_of::<Kept>(),
    }
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn octets(&self) -> usize {
        self.octets
    }

    #[inline]
    pub fn pushes_back(&self) -> bool {
        self.octets > LIMIT / 2
    }

    /// The place after the newest record.
    pub fn mark(&self) -> u64 {
        self.read + self.records.len() as u64
    }

    /// Keeps a record, unless it is full.
    pub fn keep(&mut self, output: Output<'_>) -> bool {
        if self.octets >= LIMIT {
            return false;
        }
        self.octets += cost(output);
        self.records.push_back(match output {
            Output::Sdu(sdu, route) => Kept::Sdu(sdu.into(), route),
            Output::EndMarker(drb, qfi) => Kept::EndMarker(drb, qfi),
            Output::Sidelink(packet) => Kept::Sidelink(packet.into()),
        });
        true
    }

    pub fn reap(&mut self, before: u64, mut sink: impl FnMut(Output<'_>)) {
        while self.read < before
            && let Some(record) = self.records.pop_front()
        {
            let output = match &record {
                Kept::Sdu(sdu, route) => Output::Sdu(sdu, *route),
                Kept::EndMarker(drb, qfi) => Output::EndMarker(*drb, *qfi),
                Kept::Sidelink(packet) => Output::Sidelink(packet),
            };
            self.read += 1;
            self.octets -= cost(output);
            sink(output);
        }
    }
}
