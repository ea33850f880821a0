//! Finds the deepest logic ahead of each register.

use std::collections::BTreeMap;

use super::figures::Path;
use super::netlist::{Cell, Net, Netlist, Pins};
use super::primitive::Primitive;

#[derive(Clone, Copy)]
enum Driver<'a> {
    Constant,
    Port(&'a str),
    Alias(Net),
    Cell(&'a Cell<'a>, &'a str),
}

/// The deepest way to a net.
#[derive(Clone, Copy, Default)]
struct Arrival<'a> {
    levels: u32,
    carries: u32,
    from: &'a str,
}

#[derive(Clone, Copy)]
enum Visit<'a> {
    NotYet,
    Open,
    Done(Arrival<'a>),
}

/// Which paths a search follows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    Anywhere,
    AtTheHardIp,
}

struct Search<'a> {
    start: Start,
    drivers: Vec<Driver<'a>>,
    visits: Vec<Visit<'a>>,
}

/// The deepest path into each register, memory and output port, the deepest of all first.
pub(super) fn deepest_paths(netlist: &Netlist, start: Start) -> Result<Vec<Path>, String> {
    let stateful = netlist.cells.iter().filter(|cell| cell.primitive.holds_state());
    let cell_inputs = stateful.flat_map(|cell| cell.inputs.iter().map(|pins| (&*cell.name, pins)));
    paths_to(
        netlist,
        start,
        cell_inputs.chain(netlist.outputs.iter().map(|pins| (pins.port, pins))),
    )
}

fn paths_to<'a>(
    netlist: &'a Netlist,
    start: Start,
    ends: impl Iterator<Item = (&'a str, &'a Pins<'a>)>,
) -> Result<Vec<Path>, String> {
    let mut search = Search::new(netlist, start);
    let mut deepest: BTreeMap<&str, Arrival> = BTreeMap::new();
    for (end, pins) in ends {
        let known = deepest.entry(end).or_default();
        for &net in &pins.nets {
            let arrival =
                search.arrival(net).ok_or(format!("the logic ahead of {end} is a loop"))?;
            *known = deeper(*known, arrival);
        }
    }
    let path = |(to, Arrival { levels, carries, from }): (&str, _)| Path {
        levels,
        carries,
        from: from.to_owned(),
        to: to.to_owned(),
    };
    let is_wanted = |path: &Path| start == Start::Anywhere || !path.from.is_empty();
    Ok(deepest_first(deepest.into_iter().map(path).filter(is_wanted)))
}

/// The deepest paths from the hard IP's ports, and to them. A register that drives a port may have
/// that port's name, so the ends are not picked by name among all.
pub(super) fn hard_ip_paths(netlist: &Netlist) -> Result<Vec<Path>, String> {
    let ports = netlist.outputs.iter().map(|pins| (pins.port, pins));
    let to = paths_to(netlist, Start::Anywhere, ports.filter(|(port, _)| is_of_the_hard_ip(port)))?;
    Ok(deepest_first(deepest_paths(netlist, Start::AtTheHardIp)?.into_iter().chain(to)))
}

fn is_of_the_hard_ip(port: &str) -> bool {
    ["rq_", "rc_", "cq_", "cc_", "cfg_"].iter().any(|interface| port.starts_with(interface))
}

fn deepest_first(paths: impl Iterator<Item = Path>) -> Vec<Path> {
    let mut paths: Vec<_> = paths.collect();
    paths.sort_by_key(|path| std::cmp::Reverse((path.levels, path.carries)));
    paths
}

fn deeper<'a>(known: Arrival<'a>, new: Arrival<'a>) -> Arrival<'a> {
    let rank = |arrival: Arrival| (arrival.levels, arrival.carries, !arrival.from.is_empty());
    if rank(new) > rank(known) { new } else { known }
}

impl<'a> Search<'a> {
    fn new(netlist: &'a Netlist<'a>, start: Start) -> Self {
        let mut drivers = vec![Driver::Constant; netlist.nets];
        let starts = |port| start == Start::Anywhere || is_of_the_hard_ip(port);
        for pins in netlist.inputs.iter().filter(|pins| starts(pins.port)) {
            pins.nets.iter().for_each(|&net| drivers[net] = Driver::Port(pins.port));
        }
        for &(net, driver) in &netlist.aliases {
            drivers[net] = Driver::Alias(driver);
        }
        for cell in &netlist.cells {
            for pins in &cell.outputs {
                pins.nets.iter().for_each(|&net| drivers[net] = Driver::Cell(cell, pins.port));
            }
        }
        Self { start, drivers, visits: vec![Visit::NotYet; netlist.nets] }
    }

    /// `None` if the net depends on itself.
    fn arrival(&mut self, net: Net) -> Option<Arrival<'a>> {
        match self.visits[net] {
            Visit::Done(arrival) => return Some(arrival),
            Visit::Open => return None,
            Visit::NotYet => self.visits[net] = Visit::Open,
        }
        let arrival = match self.drivers[net] {
            Driver::Constant => Arrival::default(),
            Driver::Port(from) => Arrival { from, ..Arrival::default() },
            Driver::Alias(driver) => self.arrival(driver)?,
            Driver::Cell(cell, output) => {
                let from = if self.start == Start::Anywhere { &*cell.name } else { "" };
                let mut arrival = Arrival { from, ..Arrival::default() };
                let passed =
                    cell.inputs.iter().filter(|pins| cell.primitive.passes(pins.port, output));
                for &input in passed.flat_map(|pins| &pins.nets) {
                    arrival = deeper(arrival, self.arrival(input)?);
                }
                if !arrival.from.is_empty() {
                    arrival.levels += cell.primitive.levels();
                    arrival.carries += u32::from(cell.primitive == Primitive::Carry);
                }
                arrival
            }
        };
        self.visits[net] = Visit::Done(arrival);
        Some(arrival)
    }
}
