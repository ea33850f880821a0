//! Exports the logic as Verilog. The same source always gives the same text.
//!
//! Each block is a module, under its comment and a table of the fields of each bundle in it. Its
//! register `name` is `name$q`, which takes `name$d`.

mod legend;
mod module;
mod slices;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use rust_hdl_core::prelude::{Block, generate_verilog_unchecked};

use self::legend::legends;
use self::module::{Child, Module};
use crate::Card;
use crate::base::schedule::Schedule;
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
pub(crate) fn export(design: &(impl Block + Schedule), name: &str) -> String {
    let (generated, legends) = (generate_verilog_unchecked(design), legends(design));
    let mut modules: Vec<_> = generated.split("\nmodule ").skip(1).map(Module::parse).collect();
    // RustHDL writes a module for each instance. Children come first here, so that two modules
    // whose children have been merged are seen to be the same too.
    modules.sort_by_key(|module| std::cmp::Reverse(module.path.matches('$').count()));
    let mut children: HashMap<&str, Child> = HashMap::new();
    let mut by_text: HashMap<(&str, String), String> = HashMap::new();
    let mut texts = Vec::new();
    for module in &modules {
        let child = module.as_register().unwrap_or_else(|| {
            let text = (legends[module.path].as_str(), module.tidied(&children));
            let merged = by_text.entry(text).or_insert_with_key(|(legend, body)| {
                // It is named for where it is first used.
                let own = module.path.replacen("top", name, 1).replace('$', "__");
                texts.push((own.clone(), format!("{legend}module {own}{body}endmodule\n")));
                own
            });
            Child::Module(merged.clone())
        });
        children.insert(module.path, child);
    }
    texts.sort();
    let texts: Vec<_> = texts.into_iter().map(|(_, text)| text).collect();
    format!(
        "// Generated from the RustHDL source in ueloop-hdl. Do not edit.\n\n{}",
        texts.join("\n")
    )
}
