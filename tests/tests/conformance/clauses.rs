//! `docs/clauses.md` names things that exist, and leaves out no scenario and no clause.

use std::fs;

use crate::{files, in_project};

fn page() -> String {
    fs::read_to_string(in_project("docs/clauses.md")).unwrap()
}

#[test]
fn the_clause_table_names_every_scenario_and_only_what_exists() {
    let page = page();
    let rows = page.lines().filter(|line| line.starts_with('|'));
    let named: Vec<_> = rows.flat_map(|row| row.split('`').skip(1).step_by(2)).collect();
    for name in &named {
        let exists = match name.split_once("::") {
            None => in_project(&format!("conformance/{name}.ueloop")).is_file(),
            Some((module, test)) => {
                let source =
                    fs::read_to_string(in_project(&format!("driver/tmc/tests/tmc/{module}.rs")));
                source.is_ok_and(|source| source.contains(&format!("fn {test}(")))
            }
        };
        assert!(exists, "there is no scenario or test {name}");
    }
    for scenario in files("conformance", &["ueloop"]) {
        let name = scenario.file_stem().unwrap().to_str().unwrap();
        assert!(named.contains(&name), "the table leaves out {name}");
    }
}

/// The number that a heading of clauses 4 to 8 or of Annex A starts with.
fn heading_number(line: &str) -> Option<&str> {
    let number = line.trim_start_matches(['#', '*', ' ']).split_whitespace().next()?;
    let is_clause = ["4.", "5.", "6.", "7.", "8.", "A."].iter().any(|n| number.starts_with(n));
    let is_plain = number.chars().all(|c| c.is_ascii_alphanumeric() || c == '.');
    (is_clause && is_plain && !number.ends_with('.')).then_some(number)
}

#[test]
#[ignore = "needs ../shared"]
fn shared_standards_have_no_clause_that_the_table_leaves_out() {
    let page = page();
    for (standard, file) in [("TS 38.509", "ts-38.509-v17.5.0"), ("TS 36.509", "ts-36.509-v13.8.0")]
    {
        let section = page.split("\n## ").find(|section| section.starts_with(standard)).unwrap();
        let cells = section.lines().filter_map(|row| row.strip_prefix("| ")?.split(" |").next());
        let listed: Vec<_> = cells.flat_map(|cell| cell.split(", ")).collect();
        let within = |inner: &str, outer: &str| inner.starts_with(&format!("{outer}."));

        let text = fs::read_to_string(in_project(&format!("../shared/specs/{file}.txt"))).unwrap();
        let clauses: Vec<_> = text.lines().filter_map(heading_number).collect();
        assert!(clauses.len() > 100);
        let is_leaf = |clause: &&&str| !clauses.iter().any(|other| within(other, clause));
        let is_listed =
            |clause: &str| listed.iter().any(|row| clause == *row || within(clause, row));
        let missing: Vec<_> =
            clauses.iter().filter(is_leaf).filter(|clause| !is_listed(clause)).collect();
        assert!(missing.is_empty(), "{standard}: {missing:?}");
    }
}
