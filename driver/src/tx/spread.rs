//! The two loops that add SDUs of many UEs. Each is a function by itself, to have all the registers.

use ueloop_abi::{WORD_OCTETS, record_octets};

use crate::protocol::UeRun;
use crate::ring::prefetch_beyond;

/// Gives each UE a run. Says how many have one, and gives the UE at which it stopped.
#[inline(never)]
pub(super) fn list(
    ues: &mut impl Iterator<Item = u16>,
    runs: &mut [UeRun],
    known_ues: usize,
    may_wait: impl Fn(u16) -> bool,
) -> (usize, Option<u16>) {
    for (listed, run) in runs.iter_mut().enumerate() {
        match ues.next() {
            Some(ue) if usize::from(ue) < known_ues && !may_wait(ue) => *run = (ue, 1),
            other => return (listed, other),
        }
    }
    (runs.len(), ues.next())
}

/// Writes a record for each run.
#[inline(never)]
pub(super) fn fill(
    room: &mut [u8],
    octets: usize,
    runs: &[UeRun],
    header: impl Fn(u16) -> u64,
    mut write: impl FnMut(u16, &mut [u8]),
) {
    for (place, &(ue, _)) in room.chunks_exact_mut(record_octets(octets)).zip(runs) {
        prefetch_beyond(place);
        let (first, sdu) = place.split_at_mut(WORD_OCTETS);
        first.copy_from_slice(&header(ue).to_le_bytes());
        write(ue, &mut sdu[..octets]);
    }
}
