use serde_json::{Value, json};

use super::limits::{MAX_ENDPOINTS, MAX_LEVELS, MAX_LUTS};
use super::*;

fn cell(kind: &str, inputs: Value, outputs: Value) -> Value {
    let (mut directions, mut connections) = (json!({}), json!({}));
    for (ports, direction) in [(inputs, "input"), (outputs, "output")] {
        for (port, bits) in ports.as_object().unwrap() {
            directions[port] = direction.into();
            connections[port] = bits.clone();
        }
    }
    json!({ "type": kind, "port_directions": directions, "connections": connections })
}

fn lut(input: u32, output: u32) -> Value {
    cell("LUT2", json!({ "I0": [input], "I1": ["1"] }), json!({ "O": [output] }))
}

/// From `a.source`: a LUT, two in a child, a wire through another, a LUT RAM, a carry, `b.sink`.
fn design(change: impl FnOnce(&mut Value)) -> Result<Report, String> {
    let ports = |output: u32| {
        json!({
            "in": { "direction": "input", "bits": [2] },
            "echo": { "direction": "output", "bits": [output] },
        })
    };
    let mut modules = json!({
        "pair": { "ports": ports(4), "cells": { "$1": lut(2, 3), "$2": lut(3, 4) } },
        "wire": { "ports": ports(2) },
        "ueloop_card": {
            "netnames": { "a.source$q": { "bits": [2] }, "b.sink$q": { "bits": [8] } },
            "cells": {
                "$source": cell("FDRE", json!({ "D": [8] }), json!({ "Q": [2] })),
                "$first": lut(2, 3),
                "b.pairs$0": cell("pair", json!({ "in": [3] }), json!({ "echo": [4] })),
                "b.wire": cell("wire", json!({ "in": [4] }), json!({ "echo": [5] })),
                "b.table.cells.0.0":
                    cell("RAM64M8", json!({ "ADDRA": [5], "DIA": [7] }), json!({ "DOA": [6] })),
                "$carry": cell("CARRY4", json!({ "S": [6] }), json!({ "O": [7] })),
                "$sink": cell("FDRE", json!({ "D": [7] }), json!({ "Q": [8] })),
            },
        },
    });
    change(&mut modules["ueloop_card"]["cells"]);
    let parse = |modules| serde_json::from_value(json!({ "modules": modules })).unwrap();
    Report::of_design(&parse(modules), &parse(json!({})))
}

#[test]
fn levels_add_up_across_modules_and_through_a_lut_ram() {
    let report = design(|_| ()).unwrap();
    let deepest = Path { levels: 4, carries: 1, from: "a.source".into(), to: "b.sink".into() };
    assert_eq!(report.paths[0], deepest);
    assert_eq!((report.paths[1].levels, &*report.paths[1].to), (4, "b.table"));
}

#[test]
fn luts_used_as_memory_count_and_each_cell_counts_once() {
    let report = design(|_| ()).unwrap();
    assert_eq!((report.total.luts, report.total.memory_luts, report.total.flip_flops), (11, 8, 2));
    let luts: Vec<_> =
        report.blocks.iter().map(|block| (&*block.name, block.resources.luts)).collect();
    assert_eq!(luts, [("a", 0), ("b", 11), ("b.pairs", 3)]);
}

#[test]
fn a_latch_or_a_loop_is_an_error() {
    let latch = design(|cells| cells["$sink"]["type"] = "LDCE".into());
    assert_eq!(latch.unwrap_err(), "the cost of a LDCE is not known");
    assert!(design(|cells| cells["$first"] = lut(7, 3)).unwrap_err().contains("is a loop"));
}

/// The source reaches the table's data pin, and the sink by two pins and two ways.
#[test]
fn an_endpoint_counts_once_and_a_read_address_is_none() {
    let report = design(|cells| {
        cells["$sink"] = cell("FDRE", json!({ "D": [7], "CE": [3] }), json!({ "Q": [8] }));
    });
    let reaches = report.unwrap().reaches;
    let reaches: Vec<_> = reaches.iter().map(|reach| (&*reach.from, reach.endpoints)).collect();
    assert_eq!(reaches, [("a.source", 2), ("b.table", 2), ("b.sink", 1)]);
}

#[test]
fn the_limits_themselves_are_allowed() {
    let mut report = design(|_| ()).unwrap();
    (report.total.luts, report.paths[0].levels) = (MAX_LUTS, MAX_LEVELS);
    report.reaches[0].endpoints = MAX_ENDPOINTS;
    assert!(report.breaches().is_empty());
    (report.total.luts, report.paths[0].levels) = (MAX_LUTS + 1, MAX_LEVELS + 1);
    report.reaches[0].endpoints = MAX_ENDPOINTS + 1;
    assert_eq!(report.breaches().len(), 3);
}

/// Each part of the design is just within a limit or just beyond it.
#[test]
#[ignore = "needs Yosys"]
fn each_limit_fails_the_part_of_a_design_that_breaks_it_and_no_other() {
    let dir = tempfile::tempdir().unwrap();
    let report = Report::of_verilog(include_str!("breaches.v").into(), dir.path()).unwrap();
    let at_the_hard_ip = "but a port of the hard IP may pass only one LUT";
    let mut expected = [
        "buffer has 128 entries and is not block RAM".to_owned(),
        "seven.source to seven.sink is 7 LUTs deep, of at most 6".to_owned(),
        "ram_and_four.memory to ram_and_four.sink is 7 LUTs deep, of at most 6".to_owned(),
        format!("rc_far to far_input is 2 LUTs deep, {at_the_hard_ip}"),
        format!("far_output to rq_far is 2 LUTs deep, {at_the_hard_ip}"),
        format!("cfg_added to sum passes a carry chain, {at_the_hard_ip}"),
        "one_enable reaches 701 endpoints, of at most 700".to_owned(),
        "wide_port reaches 701 endpoints, of at most 700".to_owned(),
        "merged_enable reaches 800 endpoints, of at most 700".to_owned(),
    ];
    // Yosys may keep either of the two.
    let mut breaches: Vec<_> =
        report.breaches().iter().map(|breach| breach.replace("_twin", "")).collect();
    breaches.sort();
    expected.sort();
    assert_eq!(breaches, expected, "{report}");
    let text = report.to_string();
    assert!(
        text.contains("7 levels of at most 6, and 2 of at most 1 at the hard IP; 800 endpoints")
    );
}
