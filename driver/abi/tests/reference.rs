//! Keeps `docs/registers.md` equal to this crate. `UPDATE_DOCS=1 cargo test -p ueloop-abi` writes it.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use ueloop_abi::table::ContextType;
use ueloop_abi::v2::table::{Filter, Form, SessionAddress};
use ueloop_abi::v2::{self, Command, Report, ShortRecord, Status};
use ueloop_abi::{BatchDescriptor, DropReason, Fault, Kind, Mode, RecordHeader, Route, Stall, reg};

/// Those of ABI 2 come first, so that its structs are found before those of the same name.
const SOURCES: [&str; 9] = [
    include_str!("../src/v2/mod.rs"),
    include_str!("../src/v2/reg.rs"),
    include_str!("../src/v2/command.rs"),
    include_str!("../src/v2/table.rs"),
    include_str!("../src/lib.rs"),
    include_str!("../src/reg.rs"),
    include_str!("../src/record.rs"),
    include_str!("../src/status.rs"),
    include_str!("../src/table.rs"),
];

/// Whether an item with this documentation belongs to ABI 1 alone.
fn is_of_abi_1(doc: &str) -> bool {
    doc.starts_with("ABI 1")
}

/// Rustdoc links as plain code spans.
fn unlinked(doc: &str) -> String {
    let doc = doc.replace("(crate::Fault)", "").replace("(crate::BatchDescriptor)", "");
    doc.replace("[`Self::", "`").replace("[`", "`").replace("`]", "`")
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
         `UPDATE_DOCS=1 cargo test -p ueloop-abi`, and a test fails when they differ. ABI 1 is in\n\
         the documentation of that crate.\n\n\
         ## Rings\n\n{}\n## Registers\n\n{}\n\
         | Offset | Words | Access | Name | Meaning |\n|---|---|---|---|---|\n",
        v2::VERSION,
        module_doc(SOURCES[0]),
        module_doc(SOURCES[1]),
    );
    let shared =
        reg::ALL.iter().filter(|register| SOURCES[1].contains(&format!(" {},", register.name)));
    let mut registers = Vec::from_iter(shared.chain(v2::reg::ALL));
    registers.sort_by_key(|register| register.offset);
    for reg::Register { offset, words, access, name, meaning, .. } in registers {
        writeln!(page, "| {offset:#06x} | {words} | {access} | `{name}` | {meaning} |").unwrap();
    }

    page.push_str("\n## Layouts\n");
    layout::<BatchDescriptor>(&mut page);
    layout::<RecordHeader>(&mut page);
    layout::<Route>(&mut page);
    layout::<ShortRecord>(&mut page);
    layout::<Status>(&mut page);
    layout::<Filter>(&mut page);
    layout::<SessionAddress>(&mut page);

    page.push_str("\n## Codes\n");
    codes!(page: Kind, Command, Report, Mode, DropReason, Fault, Stall, ContextType, Form);

    page.push_str("\n## Constants\n\n| Name | Value | Meaning |\n|---|---|---|\n");
    let all = SOURCES.concat();
    let items = documented(&all);
    let is_listed = |doc: &str| !doc.is_empty() && !is_of_abi_1(doc);
    for (index, (doc, code)) in items.iter().enumerate().filter(|(_, (doc, _))| is_listed(doc)) {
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
