//! Splits an `update` into groups of signals, each of which can be skipped by itself.

use super::flow::{Flow, Signals};
use super::signal::Signal;

/// Signals that are worked out together.
#[derive(Default)]
pub(super) struct Group<'a> {
    /// What it drives.
    pub targets: Signals<'a>,
    /// Those, and the wires that lead to them.
    pub assigned: Signals<'a>,
    /// What those read that the block does not assign.
    sources: Signals<'a>,
    /// The outputs of the registers among its targets.
    registers: Vec<Signal>,
}

impl Group<'_> {
    fn absorb(&mut self, other: Self) {
        self.targets.extend(other.targets);
        self.assigned.extend(other.assigned);
        self.sources.extend(other.sources);
        self.registers.extend(other.registers);
    }

    fn reads_a_register_of(&self, other: &Self) -> bool {
        other.registers.iter().any(|register| self.sources.contains(register))
    }
}

/// The groups of these targets, in the order in which they must run.
///
/// Targets that share a wire are in one group, so that no wire is worked out twice.
pub(super) fn groups<'a>(flow: &'a Flow, include: fn(&Signal) -> bool) -> Vec<Group<'a>> {
    let mut groups = Vec::<Group<'_>>::new();
    for target in flow.targets.keys().filter(|target| include(target)) {
        let (assigned, sources) = flow.cone(target);
        let registers = target.register_output().into_iter().collect();
        let mut group = Group { targets: [target].into(), assigned, sources, registers };
        let shares_a_wire = |other: &mut Group<'_>| !other.assigned.is_disjoint(&group.assigned);
        let sharing: Vec<_> = groups.extract_if(.., shares_a_wire).collect();
        sharing.into_iter().for_each(|other| group.absorb(other));
        groups.push(group);
    }
    readers_first(groups)
}

/// Puts the groups that read a register ahead of the one that clocks it, which can then write
/// straight to its `q`. Groups that read each other's registers become one.
fn readers_first(mut waiting: Vec<Group<'_>>) -> Vec<Group<'_>> {
    let mut ordered = Vec::new();
    // Each group in it reads a register of the one before.
    let mut path = Vec::new();
    while let Some(mut group) = path.pop().or_else(|| waiting.pop()) {
        while let Some(reader) =
            path.iter().position(|other: &Group<'_>| other.reads_a_register_of(&group))
        {
            path.drain(reader..).for_each(|other| group.absorb(other));
        }
        match waiting.iter().position(|other| other.reads_a_register_of(&group)) {
            Some(reader) => path.extend([group, waiting.remove(reader)]),
            None => ordered.push(group),
        }
    }
    ordered
}
