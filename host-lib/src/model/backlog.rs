//! Uplink that a control step had to get out of the way before the application read it.

use std::collections::VecDeque;

use super::piece::Piece;

/// As much as the driver keeps. Beyond half of it, downlink is pushed back.
const LIMIT: usize = 256 << 20;

#[derive(Debug, Default)]
pub(super) struct Backlog {
    pieces: VecDeque<Piece>,
    octets: usize,
}

fn cost(piece: &Piece) -> usize {
    size_of::<Piece>() + piece.octets()
}

impl Backlog {
    pub fn octets(&self) -> usize {
        self.octets
    }

    pub fn pushes_back(&self) -> bool {
        self.octets > LIMIT / 2
    }

    pub fn is_full(&self) -> bool {
        self.octets >= LIMIT
    }

    /// Keeps a copy, since a few records could otherwise keep a whole chunk in memory.
    pub fn keep(&mut self, piece: &Piece) {
        let mut copy = Piece::default();
        for (ue, record, octets) in piece.records(&mut 0) {
            copy.make(ue, record, octets, octets.len());
        }
        if copy.len() > 0 {
            self.octets += cost(&copy);
            self.pieces.push_back(copy);
        }
    }

    pub fn take(&mut self) -> Option<Piece> {
        self.pieces.pop_front().inspect(|piece| self.octets -= cost(piece))
    }
}
