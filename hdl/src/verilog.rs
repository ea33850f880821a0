//! Exports the logic as Verilog. The same source always gives the same text.

use std::collections::HashMap;
use std::fmt::Write;

use rust_hdl_core::prelude::{Block, generate_verilog_unchecked};

use crate::Card;
use crate::selftest::SelfTest;

/// The whole card, as the module `ueloop_card` with the hard IP's ports, a tick and a build
/// number.
pub fn card() -> String {
    export(&*Card::new(), "ueloop_card")
}

/// The loop core under a traffic generator and a checker, as the module `ueloop_self_test`.
///
/// Its inputs are `clock`, `reset` and `inject_fault`; its outputs `passed`, `failed` and
/// `heartbeat`.
pub fn self_test() -> String {
    let design = export(&*SelfTest::new(), "ueloop_self_test");
    format!(
        "// Cuts each store into bit planes, for routing.\n`define UELOOP_BIT_PLANES\n\n{design}"
    )
}

/// A design as the module `name`, and the modules under it.
pub(crate) fn export(design: &impl Block, name: &str) -> String {
    let generated = generate_verilog_unchecked(design);
    let mut modules: Vec<_> = generated.split("\nmodule ").skip(1).map(Module::parse).collect();
    // RustHDL writes a module for each instance. Children come first here, so that two modules
    // whose children have been merged are seen to be the same too.
    modules.sort_by_key(|module| std::cmp::Reverse(module.path.matches('$').count()));
    let mut names: HashMap<&str, String> = HashMap::new();
    let mut by_body: HashMap<String, String> = HashMap::new();
    let mut texts = Vec::new();
    for module in &modules {
        let body = module.tidied(&names);
        let merged = by_body.entry(body).or_insert_with_key(|body| {
            let own = module.name(name);
            texts.push((own.clone(), format!("module {own}{body}endmodule\n")));
            own
        });
        names.insert(module.path, merged.clone());
    }
    texts.sort();
    let texts: Vec<_> = texts.into_iter().map(|(_, text)| text).collect();
    format!(
        "// Generated from the RustHDL source in ueloop-hdl. Do not edit.\n\n{}",
        texts.join("\n")
    )
}

struct Module<'a> {
    path: &'a str,
    body: &'a str,
}

impl<'a> Module<'a> {
    fn parse(text: &'a str) -> Self {
        let (path, rest) = text.split_at(text.find('(').unwrap_or(0));
        Self { path, body: rest.rsplit_once("endmodule").map_or(rest, |(body, _)| body) }
    }

    /// A register is named for its width, and anything else for where it is first used.
    fn name(&self, top: &str) -> String {
        if !self.body.contains("q <= d;") {
            return self.path.replacen("top", top, 1).replace('$', "__");
        }
        let range = self.body.split_once('[').and_then(|(_, range)| range.split_once(':'));
        let width = range.and_then(|(high, _)| high.parse().ok()).map_or(1, |high: u32| high + 1);
        format!("{top}_register{width}")
    }

    /// The body with its children's final names, and the clock wired straight to them.
    ///
    /// RustHDL passes the clock on through `always` blocks, which invites races in simulators.
    fn tidied(&self, names: &HashMap<&str, String>) -> String {
        let mut body = String::new();
        for line in self.body.lines().map(str::trim_end).filter(|line| !line.is_empty()) {
            let code = line.trim_start();
            let indent = &line[..line.len() - code.len()];
            let (first_word, rest) = code.split_once(' ').unwrap_or((code, ""));
            let line = if code.ends_with("$clock = clock;") || code.ends_with("$clock;") {
                continue;
            } else if code.starts_with(".clock(") {
                format!("{indent}.clock(clock),")
            } else if let Some(child) = names.get(first_word) {
                format!("{indent}{child} {rest}")
            } else {
                line.to_owned()
            };
            let _ = writeln!(body, "{line}");
        }
        body
    }
}

#[cfg(test)]
mod tests {
    use rust_hdl_core::check_logic_loops::check_logic_loops;
    use rust_hdl_core::check_write_inputs::check_inputs_not_written;

    use super::*;

    /// Either mistake would let the Rust simulation and the Verilog differ.
    #[test]
    fn no_block_reads_a_wire_before_driving_it_or_drives_an_input() {
        let card = Card::new();
        assert_eq!(check_logic_loops(&*card), Ok(()));
        assert_eq!(check_inputs_not_written(&*card), Ok(()));
    }

    #[test]
    fn the_export_is_repeatable() {
        assert!(card() == card());
    }
}
