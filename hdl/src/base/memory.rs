//! Memories with one write port and one read port, in forms that synthesis recognises.
//!
//! They start as zeros unless given contents, and have no reset.

use rust_hdl_core::prelude::Verilog;

use super::prelude::*;

/// The simulated contents of a memory with addresses of type `A`.
struct Cells<A, T>(Vec<T>, std::marker::PhantomData<A>);

impl<A: Packed, T: Synth> Default for Cells<A, T> {
    fn default() -> Self {
        Self(vec![T::default(); 1 << A::BITS], std::marker::PhantomData)
    }
}

impl<A: Packed, T: Synth> Cells<A, T> {
    #[inline(always)]
    fn at(&mut self, address: A) -> &mut T {
        let mut index = [0];
        address.pack(&mut index, 0);
        &mut self.0[index[0] as usize]
    }

    fn verilog(&self, attributes: &str, ports: &str) -> Verilog {
        let (top, depth) = (T::BITS - 1, self.0.len());
        let initial = if self.0.iter().all(|cell| *cell == T::default()) {
            format!("integer i;\ninitial for (i = 0; i < {depth}; i = i + 1) cells[i] = 0;")
        } else {
            let set =
                |(index, cell): (_, &T)| format!("    cells[{index}] = {};\n", cell.verilog());
            format!("initial begin\n{}end", self.0.iter().enumerate().map(set).collect::<String>())
        };
        Verilog::Custom(format!(
            "(* {attributes} *) reg [{top}:0] cells [0:{last}];\n{initial}\n{ports}",
            last = depth - 1
        ))
    }
}

const WRITE_PORT: &str = "always @(posedge clock) if (write) cells[write_address] <= write_data;";

/// A small memory that is read within the cycle.
#[derive(LogicBlock, Default)]
pub(crate) struct LutRam<A: Packed, T: Synth> {
    pub clock: Input<Clock>,
    pub write: Input<bool>,
    pub write_address: Input<A>,
    pub write_data: Input<T>,
    pub read_address: Input<A>,
    pub read_data: Output<T>,
    _cells: Cells<A, T>,
}

impl<A: Packed, T: Synth> Logic for LutRam<A, T> {
    fn update(&mut self) {
        if self.clock.pos_edge() && self.write.val() {
            *self._cells.at(self.write_address.val()) = self.write_data.val();
        }
        self.read_data.next = *self._cells.at(self.read_address.val());
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }

    fn hdl(&self) -> Verilog {
        // By way of a wire, so that the block is not sensitive to every cell.
        let read = format!(
            "wire [{}:0] addressed = cells[read_address];\nalways @(*) read_data = addressed;",
            T::BITS - 1
        );
        self._cells.verilog("ram_style = \"distributed\"", &format!("{WRITE_PORT}\n{read}"))
    }
}

impl<A: Packed, T: Synth> Schedule for LutRam<A, T> {
    #[inline(always)]
    fn settle(&mut self) -> bool {
        let cell = self._cells.at(self.read_address.next);
        let changed = self.read_data.next != *cell;
        if changed {
            self.read_data.next = *cell;
        }
        changed
    }

    #[inline(always)]
    fn edge(&mut self) -> Change {
        if !self.write.next {
            return Change::NONE;
        }
        *self._cells.at(self.write_address.next) = self.write_data.next;
        Change::WITHIN
    }
}

/// A memory that is read on the clock edge, which gives a cell as it was before that edge.
#[derive(LogicBlock, Default)]
pub(crate) struct BlockRam<A: Packed, T: Synth> {
    pub clock: Input<Clock>,
    pub write: Input<bool>,
    pub write_address: Input<A>,
    pub write_data: Input<T>,
    pub read_address: Input<A>,
    pub read_data: Output<T>,
    _cells: Cells<A, T>,
}

impl<A: Packed, T: Synth> BlockRam<A, T> {
    /// A memory whose first cells start as these.
    pub(crate) fn holding(contents: &[T]) -> Self {
        let mut memory = Self::default();
        memory._cells.0[..contents.len()].copy_from_slice(contents);
        memory
    }
}

impl<A: Packed, T: Synth> Logic for BlockRam<A, T> {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.edge();
        }
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }

    fn hdl(&self) -> Verilog {
        let read = "initial read_data = 0;\n\
                    always @(posedge clock) read_data <= cells[read_address];";
        self._cells.verilog("ram_style = \"block\"", &format!("{WRITE_PORT}\n{read}"))
    }
}

impl<A: Packed, T: Synth> Schedule for BlockRam<A, T> {
    #[inline(always)]
    fn edge(&mut self) -> Change {
        let before = self.read_data.next;
        self.read_data.next = *self._cells.at(self.read_address.next);
        if self.write.next {
            *self._cells.at(self.write_address.next) = self.write_data.next;
        }
        Change::visible_if(self.write.next || self.read_data.next != before)
    }
}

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
        self._cells.verilog("ram_style = \"block\", no_rw_check", &ports)
    }
}

impl<A: Packed> Schedule for LaneRam<A> {
    #[inline(always)]
    fn edge(&mut self) -> Change {
        let before = self.read_data.next;
        if self.read.next {
            self.read_data.next = *self._cells.at(self.read_address.next);
        }
        let (lanes, data) = (self.write_lanes.next, self.write_data.next);
        if lanes.any() {
            let line = self._cells.at(self.write_address.next);
            let lane = |lane| if lanes.get_bit(lane) { data } else { *line }.limbs()[lane];
            *line = Word::from_limbs(&std::array::from_fn::<_, 8, _>(lane));
        }
        let written = if lanes.any() { Change::WITHIN } else { Change::NONE };
        written | Change::visible_if(self.read_data.next != before)
    }
}
