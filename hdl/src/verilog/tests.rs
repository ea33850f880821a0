use std::process::Command;

use rust_hdl_core::check_logic_loops::check_logic_loops;
use rust_hdl_core::check_write_inputs::check_inputs_not_written;

use super::{card, export};
use crate::Card;
use crate::base::prelude::*;
use crate::base::schedule::clock_cycle;

/// Either mistake would let the Rust simulation and the Verilog differ.
#[test]
fn no_block_reads_a_wire_before_driving_it_or_drives_an_input() {
    let card = Card::new();
    assert_eq!(check_logic_loops(&*card), Ok(()));
    assert_eq!(check_inputs_not_written(&*card), Ok(()));
}

#[test]
fn the_export_is_repeatable_and_each_module_has_a_comment() {
    let verilog = card();
    assert!(verilog == card());
    for module in verilog.split("\n\n").skip(1) {
        let mut comment = module.lines().take_while(|line| line.starts_with("//"));
        let name = module.lines().find(|line| line.starts_with("module")).unwrap();
        assert!(comment.any(|line| line.ends_with('.')), "{name}");
    }
}

#[bundle]
struct Inner {
    flag: bool,
    start: Position,
}

#[bundle]
struct Outer {
    length: Length,
    inner: Inner,
}

/// Holds an [`Outer`] twice.
#[circuit]
struct Twins<const KEPT: bool> {
    pub clock: Input<Clock>,
    pub load: Input<bool>,
    pub outer: Input<Outer>,
    pub line: Output<StoreLine>,
    pub length: Output<Length>,
    pub one: Output<Outer>,
    pub other: Output<Outer>,
    first: Reg<Outer, KEPT>,
    second: Reg<Outer, KEPT>,
}

#[scheduled]
impl<const KEPT: bool> Logic for Twins<KEPT> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, first, second);
        self.line.next = self.first.q.val().inner.start.line();
        self.length.next = self.second.q.val().length >> WORD_SHIFT;
        self.one.next = self.first.q.val();
        self.other.next = self.second.q.val();
        if self.load.val() {
            self.first.d.next = self.outer.val();
            self.second.d.next = self.outer.val();
        }
    }
}

#[test]
fn a_module_says_what_its_block_does_and_where_each_field_is() {
    let verilog = export(&Twins::<false>::default(), "dut");
    let legend = "\
// Twins
//
// Holds an `Outer` twice.
//
// Outer: outer, one, other, first$q, second$q
//        [13:0]  length, in octets
//          [14]  inner.flag
//       [28:15]  inner.start, in words
module dut(";
    for part in [legend, "line = first$q[27:18];", "localparam WORD_SHIFT = 32'd3;"] {
        assert!(verilog.contains(part), "no {part} in\n{verilog}");
    }

    let mut twins = Twins::<false>::default();
    (twins.load.next, twins.outer.next) = (true, bit_cast(0x155_usize << 18));
    clock_cycle(&mut twins);
    assert_eq!(twins.line.val(), 0x155);
}

/// Whether Yosys finds just these flip-flops, with no look across any module's border.
fn has_flip_flops(verilog: &str, with_enable: usize) -> bool {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("dut.v"), verilog).unwrap();
    let script = format!(
        "read_verilog dut.v; synth -top dut; \
         select -assert-count {with_enable} t:$_DFFE_PP_; select -assert-none t:$_DFF_P_"
    );
    let run = Command::new("yosys").args(["-qp", &script]).current_dir(&folder).output().unwrap();
    run.status.success()
}

#[test]
#[ignore = "needs Yosys"]
fn synthesis_sees_each_enable_and_merges_equal_registers_unless_they_are_kept() {
    assert!(has_flip_flops(&export(&Twins::<false>::default(), "dut"), Outer::BITS));
    assert!(has_flip_flops(&export(&Twins::<true>::default(), "dut"), 2 * Outer::BITS));
}
