//! Has Yosys prove, by induction, the properties in `hdl/proofs/` of the exported Verilog.

use std::fs;
use std::process::Command;

use rust_hdl_core::prelude::Block;

use crate::base::prelude::*;
use crate::dma::{Budget, Tags};
use crate::stream::Fifo;
use crate::verilog::export;

const SCRIPT: &str = "read_verilog dut.v; hierarchy -top dut; proc; flatten; memory -nordff; \
    read_verilog -sv -formal proof.sv; proc; hierarchy -top proof; memory -nordff; flatten; \
    opt_clean; sat -tempinduct -prove-asserts -set-assumes -set-init-zero -maxsteps 8 -verify";

fn holds(design: &str, properties: &str) -> bool {
    let folder = tempfile::tempdir().unwrap();
    // Yosys reaches a memory's cells only one by one, by name.
    let cell = |n| {
        format!(
            "(* hierconn *) wire [1:0] \\dut.queue.cells[{n}] ; assign cells[{n}] = \\dut.queue.cells[{n}] ;\n"
        )
    };
    let properties = properties.replace("`QUEUE_CELLS", &(0..32).map(cell).collect::<String>());
    fs::write(folder.path().join("dut.v"), design).unwrap();
    fs::write(folder.path().join("proof.sv"), properties).unwrap();
    let run = Command::new("yosys").args(["-p", SCRIPT]).current_dir(&folder).output().unwrap();
    let log = String::from_utf8_lossy(&run.stdout) + String::from_utf8_lossy(&run.stderr);
    let proven = log.contains("Induction step proven: SUCCESS!");
    assert!(proven || log.contains("proof did fail"), "{log}");
    proven
}

/// Proves the block, and shows that the proof fails once `right` is changed to `wrong`.
fn prove(block: &(impl Block + Schedule), properties: &str, (right, wrong): (&str, &str)) {
    let design = export(block, "dut");
    assert!(holds(&design, properties));
    assert!(design.contains(right));
    assert!(!holds(&design.replace(right, wrong), properties));
}

#[test]
#[ignore = "needs Yosys"]
fn the_fifo_loses_nothing() {
    let break_order = ("if (queued$q) begin", "if (queued$q && !push) begin");
    prove(&Fifo::<Word<2>>::default(), include_str!("../proofs/fifo.sv"), break_order);
}

#[test]
#[ignore = "needs Yosys"]
fn no_tag_is_reused_early() {
    let retire_early = ("~pending$q[oldest] && ", "");
    prove(&Tags::default(), include_str!("../proofs/tags.sv"), retire_early);
}

#[test]
#[ignore = "needs Yosys"]
fn the_read_budget_holds() {
    let forget_the_next_read = ("lines_due$q <= threshold$q", "lines_due$q <= threshold$q + 1");
    prove(&Budget::default(), include_str!("../proofs/budget.sv"), forget_the_next_read);
}
