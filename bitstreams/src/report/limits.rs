//! What the card is held to. Each check gives its breach as a sentence.

use super::figures::{Memory, Path, Reach, Resources};

/// The most that the card may take, so that it fits in one die of a U50. The LUTs include those
/// that are used as memory.
pub(super) const MAX_LUTS: u32 = 100_000;
const MAX_BLOCK_RAMS: u32 = 480;
const MAX_ULTRA_RAMS: u32 = 96;
/// The most entries of a memory that is made of LUTs: what one LUT holds.
const MAX_LUT_RAM_ENTRIES: u32 = 64;
/// The most LUTs that a path may pass, which leaves most of a cycle of 4 ns to the wires.
pub(super) const MAX_LEVELS: u32 = 6;
/// The most LUTs between a register and the hard IP, whose own side of a port takes much of a cycle.
pub(super) const MAX_HARD_IP_LEVELS: u32 = 1;
/// The most that one bit may reach within a cycle: a line of data, and what travels with it.
pub(super) const MAX_ENDPOINTS: u32 = 700;

pub(super) fn too_large(taken: Resources) -> impl Iterator<Item = String> {
    let breach = |(what, taken, most)| {
        (taken > most).then(|| format!("the card takes {taken} {what}, of at most {most}"))
    };
    let kinds = [
        ("LUTs", taken.luts, MAX_LUTS),
        ("RAMB36", taken.block_ram_kibibits.div_ceil(36), MAX_BLOCK_RAMS),
        ("URAM", taken.ultra_rams, MAX_ULTRA_RAMS),
    ];
    kinds.into_iter().filter_map(breach)
}

pub(super) fn too_long_for_luts(
    Memory { name, entries, block_ram, .. }: &Memory,
) -> Option<String> {
    (*entries > MAX_LUT_RAM_ENTRIES && !block_ram)
        .then(|| format!("{name} has {entries} entries and is not block RAM"))
}

pub(super) fn too_deep(Path { levels, from, to, .. }: &Path) -> Option<String> {
    (*levels > MAX_LEVELS)
        .then(|| format!("{from} to {to} is {levels} LUTs deep, of at most {MAX_LEVELS}"))
}

pub(super) fn too_far_from_the_hard_ip(
    Path { levels, carries, from, to }: &Path,
) -> Option<String> {
    let found = match (*levels > MAX_HARD_IP_LEVELS, *carries > 0) {
        (true, _) => format!("is {levels} LUTs deep"),
        (false, true) => "passes a carry chain".to_owned(),
        (false, false) => return None,
    };
    Some(format!("{from} to {to} {found}, but a port of the hard IP may pass only one LUT"))
}

pub(super) fn too_wide(Reach { endpoints, from }: &Reach) -> Option<String> {
    (*endpoints > MAX_ENDPOINTS)
        .then(|| format!("{from} reaches {endpoints} endpoints, of at most {MAX_ENDPOINTS}"))
}
