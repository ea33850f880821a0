//! Shares the cells out among the blocks of the logic.

use std::collections::BTreeMap;

use super::figures::{Block, Resources};
use super::netlist::Netlist;

/// Each block with all that is under it, parents first. The first, with no name, is the whole.
///
/// Mapping erases the borders between blocks. So a cell that holds state counts where it was
/// declared, and logic counts with the nearest register that it feeds.
pub(super) fn resources_by_block(netlist: &Netlist) -> Vec<Block> {
    let mut drivers = vec![None; netlist.nets];
    for (index, cell) in netlist.cells.iter().enumerate() {
        cell.outputs.iter().flat_map(|pins| &pins.nets).for_each(|&net| drivers[net] = Some(index));
    }
    let mut owners: Vec<Option<&str>> = (netlist.cells.iter())
        .map(|cell| match cell.module.as_str() {
            "" => cell.primitive.holds_state().then(|| parent(&cell.name)),
            module => Some(module),
        })
        .collect();
    let mut owned: Vec<_> = (0..owners.len()).filter(|&index| owners[index].is_some()).collect();
    let mut next = 0;
    while let Some(&index) = owned.get(next) {
        let inputs = netlist.cells[index].inputs.iter().flat_map(|pins| &pins.nets);
        for driver in inputs.filter_map(|&net| drivers[net]) {
            if owners[driver].is_none() {
                owners[driver] = owners[index];
                owned.push(driver);
            }
        }
        next += 1;
    }

    let mut totals: BTreeMap<Vec<&str>, Resources> = BTreeMap::new();
    for (cell, owner) in netlist.cells.iter().zip(owners) {
        // The elements of an array, `filters$0` and so on, count together.
        let names = owner.unwrap_or("").split_terminator('.');
        let path: Vec<_> = names.filter_map(|name| name.split('$').next()).collect();
        for depth in 0..=path.len() {
            *totals.entry(path[..depth].to_vec()).or_default() += cell.primitive.resources();
        }
    }
    totals.into_iter().map(|(path, resources)| Block { name: path.join("."), resources }).collect()
}

fn parent(name: &str) -> &str {
    name.rsplit_once('.').map_or("", |(parent, _)| parent)
}
