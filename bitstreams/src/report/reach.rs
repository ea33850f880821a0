//! Counts the endpoints that each register and port reaches within a cycle.

use std::collections::BTreeMap;

use super::figures::Reach;
use super::netlist::{Net, Netlist};
use super::primitive::Primitive;

/// What a net drives.
#[derive(Clone, Copy)]
enum Load {
    Net(Net),
    /// A flip-flop by any of its pins, one pin of a memory, or one bit of an output.
    Endpoint(usize),
}

/// For each register, memory and input, what its busiest bit reaches. The widest comes first.
pub(super) fn reaches(netlist: &Netlist) -> Vec<Reach> {
    let mut search = Search::new(netlist);
    let stateful = netlist.cells.iter().filter(|cell| cell.primitive.holds_state());
    let outputs = stateful.flat_map(|cell| cell.outputs.iter().map(|pins| (&*cell.name, pins)));
    let mut widest: BTreeMap<&str, u32> = BTreeMap::new();
    for (from, pins) in outputs.chain(netlist.inputs.iter().map(|pins| (pins.port, pins))) {
        let known = widest.entry(from).or_default();
        *known = pins.nets.iter().map(|&net| search.endpoints(net)).fold(*known, u32::max);
    }
    let reach = |(from, endpoints): (&str, _)| Reach { endpoints, from: from.to_owned() };
    let mut reaches: Vec<_> = widest.into_iter().map(reach).collect();
    reaches.sort_by_key(|reach| std::cmp::Reverse(reach.endpoints));
    reaches
}

struct Search {
    loads: Vec<Vec<Load>>,
    /// For each net and each endpoint, the net whose search last came by.
    net_marks: Vec<Option<Net>>,
    endpoint_marks: Vec<Option<Net>>,
}

impl Search {
    fn new(netlist: &Netlist) -> Self {
        let (mut loads, mut endpoints) = (vec![Vec::new(); netlist.nets], 0);
        let mut end = |loads: &mut [Vec<Load>], nets: &[Net]| {
            nets.iter().for_each(|&net| loads[net].push(Load::Endpoint(endpoints)));
            endpoints += 1;
        };
        for &(net, driver) in &netlist.aliases {
            loads[driver].push(Load::Net(net));
        }
        for &net in netlist.outputs.iter().flat_map(|pins| &pins.nets) {
            end(&mut loads, &[net]);
        }
        for cell in &netlist.cells {
            let mut ending = Vec::new();
            for input in cell.inputs.iter().filter(|pins| !Primitive::is_clock(pins.port)) {
                let passed =
                    cell.outputs.iter().filter(|pins| cell.primitive.passes(input.port, pins.port));
                for &output in passed.flat_map(|pins| &pins.nets) {
                    input.nets.iter().for_each(|&net| loads[net].push(Load::Net(output)));
                }
                if cell.primitive.stores(input.port) {
                    ending.extend(&input.nets);
                }
            }
            let pins_to_an_endpoint = match cell.primitive {
                Primitive::FlipFlop => usize::MAX,
                _ => 1,
            };
            ending.chunks(pins_to_an_endpoint).for_each(|nets| end(&mut loads, nets));
        }
        Self { loads, net_marks: vec![None; netlist.nets], endpoint_marks: vec![None; endpoints] }
    }

    fn endpoints(&mut self, source: Net) -> u32 {
        let (mut count, mut frontier) = (0, vec![source]);
        let is_new = |mark: &mut Option<Net>| mark.replace(source) != Some(source);
        while let Some(net) = frontier.pop() {
            for &load in &self.loads[net] {
                match load {
                    Load::Net(next) if is_new(&mut self.net_marks[next]) => frontier.push(next),
                    Load::Net(_) => {}
                    Load::Endpoint(end) => {
                        count += u32::from(is_new(&mut self.endpoint_marks[end]))
                    }
                }
            }
        }
        count
    }
}
