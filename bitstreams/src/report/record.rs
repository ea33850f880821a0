//! `synthesis.txt`, the last report of the card. While it is current, the tests need no synthesis.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use sha2::{Digest, Sha256};

use super::Report;

const UPDATE: &str = "UPDATE_DOCS=1 tests/run the_card_is_within_its_limits";
/// All that a report and its verdict depend on, beside the Verilog and Yosys.
const METHOD: [&str; 9] = [
    include_str!("../../templates/report.ys"),
    include_str!("blocks.rs"),
    include_str!("depth.rs"),
    include_str!("limits.rs"),
    include_str!("mod.rs"),
    include_str!("netlist.rs"),
    include_str!("primitive.rs"),
    include_str!("reach.rs"),
    include_str!("table.rs"),
];

fn heading(verilog: &str) -> String {
    let digest = METHOD.iter().fold(Sha256::new_with_prefix(verilog), Sha256::chain_update);
    format!(
        "Written by `{UPDATE}`.\nDigest of the Verilog and the method: {:x}\n\n",
        digest.finalize()
    )
}

fn is_of(record: &Path, verilog: &str) -> bool {
    fs::read_to_string(record).is_ok_and(|text| text.starts_with(&heading(verilog)))
}

fn write(record: &Path, verilog: &str, report: &str) {
    fs::write(record, heading(verilog) + report).unwrap();
}

fn record() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("synthesis.txt")
}

/// Only a card that has passed is recorded.
#[test]
#[ignore = "needs Yosys"]
fn the_card_is_within_its_limits() {
    let (verilog, is_update) = (ueloop_hdl::verilog::card(), env::var_os("UPDATE_DOCS").is_some());
    if is_of(&record(), &verilog) {
        return;
    }
    if !is_update {
        // Past the harness's capture of output.
        writeln!(io::stderr(), "Synthesizing, since the card has changed. To record it: {UPDATE}")
            .unwrap();
    }
    let dir = tempfile::tempdir().unwrap();
    let report = Report::of_verilog(verilog.clone(), dir.path()).unwrap();
    println!("{report}");
    assert_eq!(report.breaches(), [""; 0]);
    // At least the downlink store and the uplink store, of 64 KiB each.
    let stores = report.memories.iter().filter(|memory| memory.block_ram && memory.width == 512);
    assert!(stores.map(|store| store.entries * 64).sum::<u32>() >= 2 << 16);
    if is_update {
        write(&record(), &verilog, &report.to_string());
    }
}

#[test]
fn a_record_stands_only_for_the_verilog_that_it_was_made_of() {
    let dir = tempfile::tempdir().unwrap();
    let record = dir.path().join("record");
    assert!(!is_of(&record, "wire a;"));
    write(&record, "wire a;", "1 LUT");
    assert!(is_of(&record, "wire a;") && !is_of(&record, "wire b;"));
}
