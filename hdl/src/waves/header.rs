//! The part of a VCD file that names the blocks and their signals.

use std::io;

use rust_hdl_core::prelude::{Atom, Block, Probe, TypeDescriptor, TypeKind};
use vcd::{TimescaleUnit, Writer};

use super::TOP;
use super::changes::Trace;

/// Declares every signal, and returns their traces in the order in which a probe meets them.
pub(super) fn write(design: &impl Block, text: &mut Vec<u8>) -> io::Result<Vec<Trace>> {
    let mut header = Header { vcd: Writer::new(text), traces: Vec::new(), written: Ok(()) };
    header.vcd.timescale(1, TimescaleUnit::PS)?;
    design.accept(TOP, &mut header);
    header.write(Writer::enddefinitions);
    header.written.map(|()| header.traces)
}

type Vcd<'a> = Writer<&'a mut Vec<u8>>;

struct Header<'a> {
    vcd: Vcd<'a>,
    traces: Vec<Trace>,
    written: io::Result<()>,
}

impl<'a> Header<'a> {
    fn write(&mut self, write: impl FnOnce(&mut Vcd<'a>) -> io::Result<()>) {
        if self.written.is_ok() {
            self.written = write(&mut self.vcd);
        }
    }

    fn declare(&mut self, name: &str, shape: &TypeDescriptor, trace: &mut Trace) {
        let width = match &shape.kind {
            TypeKind::Bits(width) | TypeKind::Signed(width) => *width as u32,
            TypeKind::Enum(_) => 0,
            TypeKind::Composite(fields) => {
                for field in fields {
                    self.declare(&format!("{name}${}", field.fieldname), &field.kind, trace);
                }
                return;
            }
        };
        self.write(|vcd| vcd.add_wire(width, name).map(|code| trace.add_wire(code)));
    }
}

impl Probe for Header<'_> {
    fn visit_start_scope(&mut self, name: &str, _: &dyn Block) {
        self.write(|vcd| vcd.add_module(name));
    }

    fn visit_start_namespace(&mut self, name: &str, node: &dyn Block) {
        self.visit_start_scope(name, node);
    }

    fn visit_atom(&mut self, name: &str, signal: &dyn Atom) {
        let mut trace = Trace::default();
        self.declare(name, &signal.descriptor(), &mut trace);
        self.traces.push(trace);
    }

    fn visit_end_namespace(&mut self, name: &str, node: &dyn Block) {
        self.visit_end_scope(name, node);
    }

    fn visit_end_scope(&mut self, _: &str, _: &dyn Block) {
        self.write(Writer::upscope);
    }
}
