//! The memory of which the two stores are made.

use rust_hdl_core::prelude::Verilog;

use super::memory::Cells;
use super::prelude::*;

const ATTRIBUTES: &str = "ram_style = \"block\", no_rw_check";

/// A block memory of 64-octet lines, whose eight 64-bit lanes are written separately.
///
/// On a device, a lane that is read while it is written is undefined. No user looks at one.
#[derive(LogicBlock, Default)]
pub(crate) struct LaneRam<A: Packed> {
    pub clock: Input<Clock>,
    pub write_lanes: Input<Word<8>>,
    pub write_address: Input<A>,
    pub write_data: Input<Word<512>>,
    pub read: Input<bool>,
    pub read_address: Input<A>,
    pub read_data: Output<Word<512>>,
    _cells: Cells<A, Word<512>>,
}

impl<A: Packed> Logic for LaneRam<A> {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.edge();
        }
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }

    fn hdl(&self) -> Verilog {
        let lane = |lane: usize| {
            let slice = format!("[{} +: 64]", 64 * lane);
            format!(
                "    if (write_lanes[{lane}]) cells[write_address]{slice} <= write_data{slice};\n"
            )
        };
        let ports = format!(
            "always @(posedge clock) begin\n{}end\n\
             initial read_data = 0;\n\
             always @(posedge clock) if (read) read_data <= cells[read_address];",
            (0..8).map(lane).collect::<String>()
        );
        Verilog::Custom(self._cells.verilog(ATTRIBUTES, &ports))
    }
}

impl<A: Packed> Schedule for LaneRam<A> {
    #[inline(always)]
    fn edge(&mut self) -> Change {
        let changed = self.read.next && self.read_data.set(*self._cells.at(self.read_address.next));
        let (lanes, data) = (self.write_lanes.next, &self.write_data.next);
        if !lanes.any() {
            return Change::visible_if(changed);
        }
        let line = self._cells.at(self.write_address.next);
        if lanes == 255 {
            *line = *data;
        } else {
            let lane = |lane| if lanes.get_bit(lane) { data } else { &*line }.limbs()[lane];
            *line = Word::from_limbs(&std::array::from_fn::<_, 8, _>(lane));
        }
        Change::WITHIN | Change::visible_if(changed)
    }
}
