//! Which UE each SDU of the sequence is for.

use std::sync::Arc;

use super::sequence::{PERIOD, STRIDE};
use super::settings::{Mode, Settings};
use super::shape::Shape;
use super::sizes::Size;
use crate::UeId;

#[derive(Clone)]
pub struct Spread {
    /// By where an SDU's noise starts.
    pub ues: Arc<[UeId; PERIOD]>,
    pub mode: Mode,
}

impl Spread {
    /// All UEs come about equally often, and none twice in a row.
    pub fn new(settings: &Settings) -> Self {
        let (mut random, mut ues) = (fastrand::Rng::with_seed(36_509), [UeId::FIRST; PERIOD]);
        let (mut deck, mut last): (Vec<u16>, _) = (Vec::new(), None);
        for number in 0..PERIOD {
            if deck.is_empty() {
                deck.extend(0..settings.ues.max(1));
                random.shuffle(&mut deck);
                if deck.last().copied() == last {
                    deck.reverse();
                }
            }
            last = deck.pop();
            ues[number * STRIDE % PERIOD] = UeId(last.unwrap_or(0));
        }
        Self { ues: Arc::new(ues), mode: settings.mode }
    }

    pub fn returning_share(&self) -> f64 {
        self.ues.iter().filter(|ue| self.mode.of(**ue).returns()).count() as f64 / PERIOD as f64
    }

    /// How many of the first `sdus` are for each UE.
    pub fn counts(&self, sdus: u64, ues: u16) -> Vec<u64> {
        let (mut counts, period) = (vec![0; ues.into()], PERIOD as u64);
        for number in 0..PERIOD {
            let ue = self.ues[number * STRIDE % PERIOD];
            counts[ue.index()] += sdus / period + u64::from((number as u64) < sdus % period);
        }
        counts
    }
}

/// The sizes of a run with these settings, and the share of its SDUs that return.
pub fn shape(settings: &Settings, size: Size) -> Shape {
    let is_mixed = settings.mode == Mode::Mixed;
    let share = if is_mixed { Spread::new(settings).returning_share() } else { 1.0 };
    Shape { size, returned: settings.returned(), share }
}
