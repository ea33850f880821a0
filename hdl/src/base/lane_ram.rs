//! The memory of which the two stores are made.

use rust_hdl_core::prelude::Verilog;

use super::memory::{Cells, ReadPort, latch};
use super::prelude::*;

const ATTRIBUTES: &str = "ram_style = \"block\", no_rw_check";

/// A block memory of 64-octet lines, whose eight 64-bit lanes are written separately. A line comes
/// `LATENCY` cycles after `read`, and is held.
///
/// On a device, a lane that is read while it is written is undefined. No user looks at one.
#[derive(LogicBlock, Default)]
pub(crate) struct LaneRam<A: Packed, const LATENCY: usize = 1> {
    pub clock: Input<Clock>,
    pub write_lanes: Input<Lanes>,
    pub write_address: Input<A>,
    pub write_data: Input<Line>,
    pub read: Input<bool>,
    pub read_address: Input<A>,
    pub read_data: Output<Line>,
    _cells: Cells<A, Line>,
    _port: ReadPort<Line, LATENCY>,
}

impl<A: Packed, const LATENCY: usize> Logic for LaneRam<A, LATENCY> {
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
            let slice = format!("[{} +: {WORD_BITS}]", WORD_BITS * lane);
            format!(
                "    if (write_lanes[{lane}]) cells[write_address]{slice} <= write_data{slice};\n"
            )
        };
        let ports = format!(
            "always @(posedge clock) begin\n{}end\n{}",
            (0..LANES).map(lane).collect::<String>(),
            latch(LINE_BITS)
        );
        let whole = self._cells.verilog(ATTRIBUTES, &ports);
        let planes = bit_planes((1 << A::BITS) - 1);
        let port = ReadPort::<Line, LATENCY>::verilog();
        Verilog::Custom(format!(
            "`ifdef UELOOP_BIT_PLANES\n{planes}\n`else\n{whole}\n`endif\n{port}"
        ))
    }
}

/// The same memory as eight, each with one bit of every octet.
///
/// The core moves whole octets, so each plane's block RAMs and shifters then need no wire to
/// another's. That is what lets 512 bits be routed on a small part, but it simulates slowly.
fn bit_planes(last: usize) -> String {
    format!(
        "wire [511:0] latched;
genvar plane, octet;
generate for (plane = 0; plane < 8; plane = plane + 1) begin : planes
    (* {ATTRIBUTES} *) reg [63:0] cells [0:{last}];
    wire [63:0] written;
    reg [63:0] was_read = 0;
    for (octet = 0; octet < 64; octet = octet + 1) begin : octets
        assign written[octet] = write_data[8 * octet + plane];
        assign latched[8 * octet + plane] = was_read[octet];
    end
    integer i, lane;
    initial for (i = 0; i <= {last}; i = i + 1) cells[i] = 0;
    always @(posedge clock) begin
        for (lane = 0; lane < 8; lane = lane + 1)
            if (write_lanes[lane]) cells[write_address][8 * lane +: 8] <= written[8 * lane +: 8];
        if (read) was_read <= cells[read_address];
    end
end endgenerate"
    )
}

impl<A: Packed, const LATENCY: usize> Schedule for LaneRam<A, LATENCY> {
    #[inline(always)]
    fn edge(&mut self) -> Change {
        let address = self.read.next.then_some(self.read_address.next);
        let change = self._port.edge(&self._cells, address, &mut self.read_data);
        let (lanes, data) = (self.write_lanes.next, &self.write_data.next);
        if !lanes.any() {
            return change;
        }
        let line = self._cells.at(self.write_address.next);
        if !(!lanes).any() {
            *line = *data;
        } else {
            let lane = |lane| if lanes.get_bit(lane) { data } else { &*line }.limbs()[lane];
            *line = Word::from_limbs(&std::array::from_fn::<_, LANES, _>(lane));
        }
        change | self._port.written(self._cells.index(self.write_address.next))
    }

    fn describe(&self, path: &str, comments: &mut Comments) {
        comments.insert(
            path.to_owned(),
            "A block memory of lines, whose words are written separately.",
        );
    }
}
