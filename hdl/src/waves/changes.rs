//! The lines of a VCD file that give new values.

use std::slice::IterMut;

use rust_hdl_core::prelude::{Atom, Probe, VCDValue};
use vcd::{IdCode, Value};

/// A signal in the file. A bundle has a wire for each field.
#[derive(Default)]
pub(super) struct Trace {
    wires: Vec<Wire>,
    has_begun: bool,
}

struct Wire {
    code: String,
    /// As last written, up to the code.
    value: Vec<u8>,
}

impl Trace {
    pub(super) fn add_wire(&mut self, code: IdCode) {
        self.wires.push(Wire { code: code.to_string(), value: Vec::new() });
    }
}

/// Adds a line to `text` for each wire that differs from its last line.
pub(super) struct Changes<'a> {
    pub(super) traces: IterMut<'a, Trace>,
    pub(super) text: &'a mut Vec<u8>,
}

impl Probe for Changes<'_> {
    fn visit_atom(&mut self, _: &str, signal: &dyn Atom) {
        let Some(trace) = self.traces.next() else { return };
        if signal.changed() || !trace.has_begun {
            trace.has_begun = true;
            note(&signal.vcd(), &mut trace.wires.iter_mut(), self.text);
        }
    }
}

fn note(value: &VCDValue, wires: &mut IterMut<'_, Wire>, text: &mut Vec<u8>) {
    let start = text.len();
    match value {
        VCDValue::Composite(fields) => {
            return fields.iter().for_each(|field| note(field, wires, text));
        }
        VCDValue::Single(bit) => text.push(digit(*bit)),
        VCDValue::Vector(bits) if bits.len() == 1 => text.push(digit(bits[0])),
        VCDValue::Vector(bits) => {
            text.push(b'b');
            text.extend(bits.iter().map(|bit| digit(*bit)));
            text.push(b' ');
        }
        VCDValue::String(name) => text.extend(format!("s{name} ").bytes()),
    }
    match wires.next() {
        Some(wire) if wire.value != text[start..] => {
            text[start..].clone_into(&mut wire.value);
            text.extend(wire.code.bytes().chain([b'\n']));
        }
        _ => text.truncate(start),
    }
}

fn digit(bit: Value) -> u8 {
    match bit {
        Value::V0 => b'0',
        Value::V1 => b'1',
        Value::X => b'x',
        Value::Z => b'z',
    }
}
