//! The block that `docs/logic.md` builds, with its test. The page must show both as they are here.

use ueloop_abi::v2::reg;

use crate::base::prelude::*;
use crate::bench::{Bench, write_register};
use crate::stream::RegisterWrite;

constants! {
    SCRATCH = reg::SCRATCH;
}

/// An SDU that passes.
#[bundle]
struct Sighting {
    valid: bool,
    length: Length,
}

/// Gives the longest SDU since `SCRATCH` was written. One a cycle, with no back-pressure.
/// Latency: 1 cycle.
#[circuit]
struct Longest {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<RegisterWrite>,
    pub sdu: Input<Sighting>,
    pub longest: Output<Length>,
    most: Reg<Length>,
    restart: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Longest {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, most);
        self.longest.next = self.most.q.val();
        if self.sdu.val().valid && self.sdu.val().length > self.most.q.val() {
            self.most.d.next = self.sdu.val().length;
        }
        self.restart.next = self.write.val().valid && self.write.val().address == k::SCRATCH;
        if self.restart.val() || self.reset.val() {
            self.most.d.next = 0.into();
        }
    }
}

#[test]
fn the_longest_sdu_is_kept_until_the_register_is_written() {
    let mut block = Longest::default();
    for (valid, length) in [(true, 64), (true, 1500), (false, 9000), (true, 40)] {
        block.sdu.next = Sighting { valid, length: length.into() };
        block.run(1);
    }
    assert_eq!(block.longest.val(), 1500);
    write_register!(block.write, reg::SCRATCH, 0);
    assert_eq!(block.longest.val(), 0);
}

#[test]
fn the_page_shows_this_block_and_its_verilog() {
    let page = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/logic.md");
    let page = std::fs::read_to_string(page).unwrap();
    let verilog = crate::verilog::export(&Longest::default(), "longest");
    for (language, source) in [("rust", include_str!("manual.rs")), ("verilog", &verilog)] {
        let fence = format!("```{language}\n");
        let listings: Vec<_> = page.split(&fence).skip(1).collect();
        assert!(!listings.is_empty());
        for listing in listings.iter().filter_map(|rest| rest.split("```").next()) {
            for part in listing.split("    …\n") {
                assert!(source.contains(part), "{part}is not in\n{source}");
            }
        }
    }
}
