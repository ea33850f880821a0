//! Reads Yosys's JSON, and lays its modules out as one list of cells.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;

use super::primitive::Primitive;

#[derive(Deserialize)]
pub(super) struct Design {
    pub modules: BTreeMap<String, Module>,
}

#[derive(Deserialize)]
pub(super) struct Module {
    #[serde(default)]
    ports: BTreeMap<String, Port>,
    #[serde(default)]
    pub cells: BTreeMap<String, Instance>,
    #[serde(default)]
    netnames: BTreeMap<String, Wire>,
    #[serde(default)]
    attributes: BTreeMap<String, serde_json::Value>,
}

#[derive(Deserialize)]
struct Port {
    direction: String,
    bits: Vec<Bit>,
}

#[derive(Deserialize)]
struct Wire {
    bits: Vec<Bit>,
}

#[derive(Deserialize)]
pub(super) struct Instance {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    pub parameters: BTreeMap<String, serde_json::Value>,
    #[serde(default)]
    port_directions: BTreeMap<String, String>,
    connections: BTreeMap<String, Vec<Bit>>,
}

/// The number of a net, or a constant as a string.
#[derive(Deserialize)]
#[serde(transparent)]
struct Bit(serde_json::Value);

impl Bit {
    fn net(&self) -> Option<u64> {
        self.0.as_u64()
    }
}

pub(super) type Net = usize;

/// The nets on one port of a cell, without its constants.
pub(super) struct Pins<'a> {
    pub port: &'a str,
    pub nets: Vec<Net>,
}

pub(super) struct Cell<'a> {
    pub primitive: Primitive,
    /// For a cell that holds state, the register or memory that it is part of: `dma.tags.ends`.
    pub name: String,
    /// The module that it was mapped in, if that was not the top.
    pub module: String,
    pub inputs: Vec<Pins<'a>>,
    pub outputs: Vec<Pins<'a>>,
}

#[derive(Default)]
pub(super) struct Netlist<'a> {
    pub cells: Vec<Cell<'a>>,
    pub nets: usize,
    pub inputs: Vec<Pins<'a>>,
    pub outputs: Vec<Pins<'a>>,
    /// Nets that a module passes from one port to another: the driven one, and its driver.
    pub aliases: Vec<(Net, Net)>,
}

impl<'a> Netlist<'a> {
    pub(super) fn flatten(design: &'a Design, top: &str) -> Result<Self, String> {
        let module = design.modules.get(top).ok_or(format!("it has no module {top}"))?;
        let (mut netlist, mut nets) = (Self::default(), HashMap::new());
        for (name, port) in &module.ports {
            let pins = netlist.pins(name, &port.bits, &mut nets);
            if port.direction == "input" { &mut netlist.inputs } else { &mut netlist.outputs }
                .push(pins);
        }
        netlist.add_module(design, module, "", nets)?;
        Ok(netlist)
    }

    fn net(&mut self, bit: &Bit, nets: &mut HashMap<u64, Net>) -> Option<Net> {
        Some(*nets.entry(bit.net()?).or_insert_with(|| {
            self.nets += 1;
            self.nets - 1
        }))
    }

    fn pins(&mut self, port: &'a str, bits: &[Bit], nets: &mut HashMap<u64, Net>) -> Pins<'a> {
        Pins { port, nets: bits.iter().filter_map(|bit| self.net(bit, nets)).collect() }
    }

    fn add_module(
        &mut self,
        design: &'a Design,
        module: &'a Module,
        path: &str,
        mut nets: HashMap<u64, Net>,
    ) -> Result<(), String> {
        let registers = module.register_names();
        for (name, instance) in &module.cells {
            let Some(primitive) = Primitive::of(&instance.kind) else {
                let child = design.modules.get(&instance.kind).filter(|child| child.has_contents());
                let child = child.ok_or(format!("the cost of a {} is not known", instance.kind))?;
                let bound = self.bind(child, instance, &mut nets);
                self.add_module(design, child, &join(path, name), bound)?;
                continue;
            };
            let (mut inputs, mut outputs, mut register) = (Vec::new(), Vec::new(), None);
            for (port, bits) in &instance.connections {
                let direction = instance.port_directions.get(port);
                if direction.ok_or(format!("{name}.{port} has no direction"))? == "input" {
                    inputs.push(self.pins(port, bits, &mut nets));
                } else {
                    outputs.push(self.pins(port, bits, &mut nets));
                    register = register.or(bits.iter().find_map(|bit| registers.get(&bit.net()?)));
                }
            }
            let own_name = memory_name(name).or(register.copied()).unwrap_or(UNNAMED);
            let name = if primitive.holds_state() { join(path, own_name) } else { String::new() };
            self.cells.push(Cell { primitive, name, module: path.to_owned(), inputs, outputs });
        }
        Ok(())
    }

    /// The nets of a child's ports.
    fn bind(
        &mut self,
        child: &Module,
        instance: &Instance,
        nets: &mut HashMap<u64, Net>,
    ) -> HashMap<u64, Net> {
        let mut bound = HashMap::new();
        let mut ports: Vec<_> = child.ports.iter().collect();
        ports.sort_by_key(|(_, port)| port.direction != "input");
        for (name, port) in ports {
            for (inner, outer) in
                port.bits.iter().zip(instance.connections.get(name).into_iter().flatten())
            {
                let (Some(inner), Some(outer)) = (inner.net(), self.net(outer, nets)) else {
                    continue;
                };
                let driver = *bound.entry(inner).or_insert(outer);
                if driver != outer {
                    self.aliases.push((outer, driver));
                }
            }
        }
        bound
    }
}

/// A register that Yosys made, such as that of a state machine which it recoded.
const UNNAMED: &str = "unnamed";

impl Module {
    fn has_contents(&self) -> bool {
        !["blackbox", "whitebox"].iter().any(|mark| self.attributes.contains_key(*mark))
    }

    fn register_names(&self) -> HashMap<u64, &str> {
        // One that drives a port has lost its own name to the port's.
        let mut names = HashMap::new();
        for (name, port) in &self.ports {
            names.extend(port.bits.iter().filter_map(|bit| Some((bit.net()?, name.as_str()))));
        }
        for (wire, Wire { bits }) in &self.netnames {
            if let Some(register) = wire.strip_suffix("$q").filter(|_| !wire.starts_with('$')) {
                names.extend(bits.iter().filter_map(|bit| Some((bit.net()?, register))));
            }
        }
        names
    }
}

/// The logic calls the array in each of its memories `cells`, and Yosys numbers its parts.
pub(super) fn memory_name(cell: &str) -> Option<&str> {
    cell.split_once(".cells").map(|(memory, _)| memory).filter(|_| !cell.starts_with('$'))
}

fn join(path: &str, name: &str) -> String {
    if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") }
}
