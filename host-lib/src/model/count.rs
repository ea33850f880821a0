//! The packet counters of modes C to F (TS 38.509 5.3.4.3.1, TS 36.509 5.4.4a to 5.4.4d).

use ueloop_tmc::plan::Mode;
use ueloop_tmc::{Counters, Source};

/// The counters that this mode keeps, all at zero.
pub(super) fn counters(mode: &Mode) -> Counters {
    let mut counters = Counters::default();
    match mode {
        Mode::CountDiscovery(codes) => counters.discovery = vec![0; codes.len() + 1],
        Mode::CountSidelink { ids, .. } => {
            counters.pscch = vec![0; ids.len() + 1];
            counters.stch = counters.pscch.clone();
            counters.pssch = counters.pscch.clone();
        }
        _ => {}
    }
    counters
}

/// Counts a packet, if the mode covers its source.
pub(super) fn count(mode: &Mode, source: Source, counters: &mut Counters) -> bool {
    match (mode, source) {
        (Mode::CountMbs(counted), Source::Mbs(bearer)) if bearer == *counted => {
            counters.mbs = counters.mbs.wrapping_add(1);
        }
        (Mode::CountDiscovery(codes), Source::Discovery(code)) => {
            tally(codes, Some(code), &mut counters.discovery);
        }
        (Mode::CountSidelink { ids, .. }, Source::Stch(id)) => {
            tally(ids, Some(id), &mut counters.stch);
        }
        (Mode::CountSidelink { ids, form }, Source::Pscch(id)) => {
            tally(ids, id.filter(|_| form.counts_pscch_by_destination()), &mut counters.pscch);
        }
        (Mode::CountSidelink { ids, form }, Source::Pssch(id)) if form.counts_pssch() => {
            tally(ids, Some(id), &mut counters.pssch);
        }
        _ => return false,
    }
    true
}

/// Counts in each place that monitors the identity, or else in the one after them.
fn tally<T: Copy + PartialEq>(monitored: &[T], identity: Option<T>, counts: &mut [u32]) {
    let mut is_monitored = false;
    for (candidate, count) in monitored.iter().zip(&mut *counts) {
        if Some(*candidate) == identity {
            *count = count.wrapping_add(1);
            is_monitored = true;
        }
    }
    if !is_monitored && let Some(others) = counts.last_mut() {
        *others = others.wrapping_add(1);
    }
}

#[test]
fn a_counter_wraps_at_2_to_the_32() {
    let mut counts = [u32::MAX; 3];
    tally(&[5, 5], Some(5), &mut counts);
    assert_eq!(counts, [0, 0, u32::MAX]);
    tally(&[5, 5], None, &mut counts);
    assert_eq!(counts, [0, 0, 0]);
}
