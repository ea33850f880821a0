//! Turns a module as RustHDL writes it into one for people and for synthesis.

use std::collections::{HashMap, HashSet};

use super::slices::plain_slices;
use crate::base::prelude::SIZES;
use crate::base::register::{KEPT_REGISTER, REGISTER};

/// Vivado reads this on a register's declaration, and Yosys on the process that clocks it.
const KEEP: &str = "(* keep = \"true\" *) ";

pub(super) struct Module<'a> {
    pub path: &'a str,
    body: &'a str,
}

/// What an instance becomes in its parent.
pub(super) enum Child {
    Module(String),
    /// Written in place. Synthesis finds a register's enable and reset in the logic ahead of it,
    /// and may not look for that across a module's border.
    Register {
        attributes: &'static str,
    },
}

impl<'a> Module<'a> {
    pub(super) fn parse(text: &'a str) -> Self {
        let (path, rest) = text.split_at(text.find('(').unwrap_or(0));
        Self { path, body: rest.rsplit_once("endmodule").map_or(rest, |(body, _)| body) }
    }

    pub(super) fn as_register(&self) -> Option<Child> {
        let mut kinds = [(REGISTER, ""), (KEPT_REGISTER, KEEP)].into_iter();
        let (_, attributes) = kinds.find(|(mark, _)| self.body.contains(mark))?;
        Some(Child::Register { attributes })
    }

    /// The body with its children's final names, and the clock wired straight to them.
    ///
    /// RustHDL passes the clock on through `always` blocks, which invites races in simulators.
    pub(super) fn tidied(&self, children: &HashMap<&str, Child>) -> String {
        let mut lines = self.body.lines().map(str::trim_end).filter(|line| !line.is_empty());
        let mut tidy: Vec<_> = lines.next().map(str::to_owned).into_iter().collect();
        tidy.extend(self.sizes());
        let mut registers = Vec::new();
        while let Some(line) = lines.next() {
            let code = line.trim_start();
            let indent = &line[..line.len() - code.len()];
            let (first_word, rest) = code.split_once(' ').unwrap_or((code, ""));
            match children.get(first_word) {
                Some(Child::Module(child)) => tidy.push(format!("{indent}{child} {rest}")),
                Some(Child::Register { attributes }) => {
                    let name = rest.trim_end_matches('(');
                    lines.find(|line| line.trim_start() == ");");
                    declare_register(&mut tidy, name, attributes);
                    registers.push(format!("    initial {name}$q = 0;"));
                    registers.push(format!(
                        "    {attributes}always @(posedge clock) {name}$q <= {name}$d;"
                    ));
                }
                None if code.ends_with("$clock = clock;") || code.ends_with("$clock;") => {}
                None if code.starts_with(".clock(") => tidy.push(format!("{indent}.clock(clock),")),
                None => tidy.push(plain_slices(line)),
            }
        }
        tidy.extend((!registers.is_empty()).then(|| "    // Registers".to_owned()));
        tidy.into_iter().chain(registers).map(|line| line + "\n").collect()
    }

    /// Declares those of the shared sizes that it uses.
    fn sizes(&self) -> impl Iterator<Item = String> {
        let ends_a_name = |letter: char| !letter.is_alphanumeric() && !"_$".contains(letter);
        let names: HashSet<_> = self.body.split(ends_a_name).collect();
        let used = SIZES.iter().filter(move |(name, _)| names.contains(name));
        used.map(|(name, value)| format!("    localparam {name} = 32'd{value};"))
    }
}

/// RustHDL has declared the register's output as a wire.
fn declare_register(lines: &mut [String], name: &str, attributes: &str) {
    let output = format!(" {name}$q;");
    for line in lines.iter_mut().filter(|line| line.ends_with(&output)) {
        *line = line.replacen("wire ", &format!("{attributes}reg "), 1);
    }
}
