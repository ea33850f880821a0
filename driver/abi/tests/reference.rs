//! Keeps `docs/registers.md` equal to this crate. `UPDATE_DOCS=1 cargo test -p ueloop-abi` writes it.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use ueloop_abi::table::{ContextType, Filter, SessionAddress};
use ueloop_abi::{
    BatchDescriptor, DropReason, Fault, Kind, Mode, RecordHeader, Route, Stall, Status, reg,
};

const SOURCES: [&str; 5] = [
    include_str!("../src/lib.rs"),
    include_str!("../src/reg.rs"),
    include_str!("../src/record.rs"),
    include_str!("../src/status.rs"),
    include_str!("../src/table.rs"),
];

/// Rustdoc links as plain code spans.
fn unlinked(doc: &str) -> String {
    doc.replace("(crate::Fault)", "").replace("[`Self::", "`").replace("[`", "`").replace("`]", "`")
}

fn module_doc(source: &str) -> String {
    let lines = source.lines().map_while(|line| line.strip_prefix("//!"));
    unlinked(&lines.skip(2).map(|line| format!("{}\n", line.trim_start())).collect::<String>())
}

/// Each line of code, with the doc comment above it.
fn documented(source: &str) -> Vec<(String, &str)> {
    let (mut doc, mut items) = (Vec::new(), Vec::new());
    for line in source.lines().map(str::trim).filter(|line| !line.starts_with("#[")) {
        match line.strip_prefix("///") {
            Some(text) => doc.extend(text.split_whitespace()),
            None => items.push((unlinked(&std::mem::take(&mut doc).join(" ")), line)),
        }
    }
    items
}

fn type_octets(name: &str) -> usize {
    match name.trim_matches(['[', ']']).split_once("; ") {
        Some((element, count)) => type_octets(element) * count.parse::<usize>().unwrap(),
        None => name[1..].parse::<usize>().unwrap() / 8,
    }
}

fn layout<T>(page: &mut String) {
    let name = std::any::type_name::<T>().rsplit("::").next().unwrap();
    let all = SOURCES.concat();
    let items = documented(&all);
    let start =
        items.iter().position(|(_, code)| *code == format!("pub struct {name} {{")).unwrap();
    writeln!(page, "\n### {name}\n\n{}\n", items[start].0).unwrap();
    page.push_str("| Offset | Type | Field | Meaning |\n|---|---|---|---|\n");
    let mut offset = 0;
    for (doc, code) in items[start + 1..].iter().take_while(|(_, code)| *code != "}") {
        let (field, kind) = code[4..code.len() - 1].split_once(": ").unwrap();
        writeln!(page, "| {offset} | `{kind}` | `{field}` | {doc} |").unwrap();
        offset += type_octets(kind);
    }
    assert_eq!(offset, size_of::<T>(), "{name}");
}

macro_rules! codes {
    ($page:ident: $($name:ident),+) => {$(
        let heading = concat!("\n### ", stringify!($name), "\n\n| Code | Name | Meaning |\n|---|---|---|");
        writeln!($page, "{heading}").unwrap();
        for &value in $name::ALL {
            writeln!($page, "| {} | `{value:?}` | {} |", value as u8, value.meaning()).unwrap();
        }
    )+};
}

fn reference() -> String {
    let mut page = format!(
        "# Registers and descriptors\n\n\
         ABI version {}. This page is generated from the crate `ueloop-abi` by\n\
         `UPDATE_DOCS=1 cargo test -p ueloop-abi`, and a test fails when they differ.\n\n\
         ## Rings\n\n{}\n## Registers\n\n{}\n\
         | Offset | Words | Access | Name | Meaning |\n|---|---|---|---|---|\n",
        ueloop_abi::VERSION,
        module_doc(SOURCES[0]),
        module_doc(SOURCES[1]),
    );
    for reg::Register { offset, words, access, name, meaning, .. } in reg::ALL {
        writeln!(page, "| {offset:#06x} | {words} | {access} | `{name}` | {meaning} |").unwrap();
    }

    page.push_str("\n## Layouts\n");
    layout::<BatchDescriptor>(&mut page);
    layout::<RecordHeader>(&mut page);
    layout::<Route>(&mut page);
    layout::<Status>(&mut page);
    layout::<Filter>(&mut page);
    layout::<SessionAddress>(&mut page);

    page.push_str("\n## Codes\n");
    codes!(page: Kind, Mode, DropReason, Fault, Stall, ContextType);

    page.push_str("\n## Constants\n\n| Name | Value | Meaning |\n|---|---|---|\n");
    let all = SOURCES.concat();
    let items = documented(&all);
    for (index, (doc, code)) in items.iter().enumerate().filter(|(_, (doc, _))| !doc.is_empty()) {
        let Some(item) = code.strip_prefix("pub const ") else { continue };
        if let Some(function) = item.strip_prefix("fn ").filter(|item| !item.contains("elf")) {
            let (call, value) = (function.split(" ->").next().unwrap(), items[index + 1].1);
            writeln!(page, "| `{call}` | `{}` | {doc} |", value.replace('|', "\\|")).unwrap();
        } else if let Some((name, value)) = item.split_once(':').zip(item.split_once(" = "))
            && !value.1.starts_with('&')
        {
            writeln!(page, "| `{}` | `{}` | {doc} |", name.0, value.1.trim_end_matches(';'))
                .unwrap();
        }
    }
    page
}

#[test]
fn the_register_reference_is_current() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/registers.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, reference()).unwrap();
    }
    let current = fs::read_to_string(path).unwrap() == reference();
    assert!(current, "run `UPDATE_DOCS=1 cargo test -p ueloop-abi`");
}
