//! What stands above each module: its block's comment, and the fields of its bundles.

use std::collections::{BTreeMap, HashMap};

use rust_hdl_core::prelude::{Atom, Block, Probe, TypeDescriptor, TypeKind};

use crate::base::schedule::{Comments, Schedule};

/// The lines of comment for each module, by its path.
pub(super) fn legends(design: &(impl Block + Schedule)) -> HashMap<String, String> {
    let (mut comments, mut bundles) = (Comments::new(), Bundles::default());
    design.describe("top", &mut comments);
    design.accept("top", &mut bundles);
    let legend = |(path, tables): (String, Tables)| {
        let comment = comments.get(&path).copied().unwrap_or_default();
        let mut text = comment.replace("[`", "`").replace("`]", "`");
        for ((bundle, rows), signals) in tables {
            text += &format!("\n\n{bundle}: {}{rows}", signals.join(", "));
        }
        (path, text.lines().map(|line| format!("// {line}").trim_end().to_owned() + "\n").collect())
    };
    bundles.by_module.into_iter().map(legend).collect()
}

/// For each bundle's name and rows, the signals that carry it.
type Tables = BTreeMap<(String, String), Vec<String>>;

#[derive(Default)]
struct Bundles {
    scopes: Vec<String>,
    by_module: HashMap<String, Tables>,
}

impl Probe for Bundles {
    fn visit_start_scope(&mut self, name: &str, _: &dyn Block) {
        self.scopes.push(name.to_owned());
        self.by_module.entry(self.scopes.join("$")).or_default();
    }

    fn visit_atom(&mut self, name: &str, signal: &dyn Atom) {
        let shape = signal.descriptor();
        if !matches!(shape.kind, TypeKind::Composite(_)) {
            return;
        }
        let (module, name) = match self.scopes.split_last() {
            Some((register, parent)) if name == "q" => (parent, format!("{register}$q")),
            _ => (&self.scopes[..], name.to_owned()),
        };
        let mut rows = String::new();
        add_rows(&mut rows, "", &shape, &mut 0);
        let tables = self.by_module.entry(module.join("$")).or_default();
        tables.entry((shape.name, rows)).or_default().push(name);
    }

    fn visit_end_scope(&mut self, _: &str, _: &dyn Block) {
        self.scopes.pop();
    }
}

/// Adds a row for each field, lowest first, and moves `low` past them.
fn add_rows(rows: &mut String, name: &str, shape: &TypeDescriptor, low: &mut usize) {
    let (width, unit) = match &shape.kind {
        TypeKind::Composite(fields) => {
            for field in fields {
                let name = format!("{name}.{}", field.fieldname);
                add_rows(rows, name.trim_start_matches('.'), &field.kind, low);
            }
            return;
        }
        TypeKind::Bits(width) if *width > 1 => (*width, shape.name.as_str()),
        _ => (1, ""),
    };
    let bits =
        if width == 1 { format!("[{low}]") } else { format!("[{}:{low}]", *low + width - 1) };
    let separator = if unit.is_empty() { "" } else { ", in " };
    *rows += &format!("\n{bits:>13}  {name}{separator}{unit}");
    *low += width;
}
