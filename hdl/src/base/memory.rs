//! Memories with one write port and one read port, in forms that synthesis recognises.
//!
//! They start as zeros unless given contents, and have no reset.

use rust_hdl_core::prelude::Verilog;

use super::net::replace;
use super::prelude::*;

/// The simulated contents of a memory with addresses of type `A`.
pub(super) struct Cells<A, T>(Vec<T>, std::marker::PhantomData<A>);

impl<A: Packed, T: Synth> Default for Cells<A, T> {
    fn default() -> Self {
        Self(vec![T::default(); 1 << A::BITS], std::marker::PhantomData)
    }
}

impl<A: Packed, T: Synth> Cells<A, T> {
    #[inline(always)]
    pub(super) fn index(&self, address: A) -> usize {
        let mut index = [0];
        address.pack(&mut index, 0);
        index[0] as usize & (self.0.len() - 1)
    }

    #[inline(always)]
    pub(super) fn at(&mut self, address: A) -> &mut T {
        let index = self.index(address);
        &mut self.0[index]
    }

    pub(super) fn verilog(&self, attributes: &str, ports: &str) -> String {
        let (top, depth) = (T::BITS - 1, self.0.len());
        let initial = if self.0.iter().all(|cell| *cell == T::default()) {
            format!("integer i;\ninitial for (i = 0; i < {depth}; i = i + 1) cells[i] = 0;")
        } else {
            let set =
                |(index, cell): (_, &T)| format!("    cells[{index}] = {};\n", cell.verilog());
            format!("initial begin\n{}end", self.0.iter().enumerate().map(set).collect::<String>())
        };
        let last = depth - 1;
        format!("(* {attributes} *) reg [{top}:0] cells [0:{last}];\n{initial}\n{ports}")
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
    _is_stale: bool,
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
        let ports = format!("{WRITE_PORT}\n{read}");
        Verilog::Custom(self._cells.verilog("ram_style = \"distributed\"", &ports))
    }
}

impl<A: Packed, T: Synth> Schedule for LutRam<A, T> {
    const PORTS: Ports = Ports::following(&["read_address"]);

    #[inline(always)]
    fn wake(&mut self, _input: Mask) {
        self._is_stale = true;
    }

    #[inline(always)]
    fn settle(&mut self) -> Change {
        if !std::mem::take(&mut self._is_stale) {
            return Change::NONE;
        }
        let cell = self._cells.at(self.read_address.next);
        if T::BITS <= 64 {
            return Change::visible_if(replace(&mut self.read_data.next, cell));
        }
        // Two wide entries are too seldom equal to be worth comparing.
        self.read_data.next = *cell;
        Change::visible_if(true)
    }

    #[inline(always)]
    fn edge(&mut self) -> Change {
        if self.write.next {
            *self._cells.at(self.write_address.next) = self.write_data.next;
            self._is_stale |= self.write_address.next == self.read_address.next;
        }
        Change::NONE
    }

    fn describe(&self, path: &str, comments: &mut Comments) {
        comments.insert(path.to_owned(), "A small memory that is read within the cycle.");
    }
}

/// The read port of a block memory, with its output register if `LATENCY` is 2.
///
/// Without that register the data comes so late in the cycle that it counts as 3 LUT levels.
#[derive(Default)]
pub(super) struct ReadPort<T, const LATENCY: usize> {
    latched: T,
    /// `latched` has yet to reach the output register.
    is_due: bool,
    /// One more than the index that was read last, or 0 if that cell has been written since.
    unchanged: usize,
}

impl<T: Synth, const LATENCY: usize> ReadPort<T, LATENCY> {
    const HAS_OUTPUT_REGISTER: bool = match LATENCY {
        1 => false,
        2 => true,
        _ => panic!("a block memory is read in 1 cycle or in 2"),
    };

    /// One clock edge, at which this address is read if it is given.
    #[inline(always)]
    pub(super) fn edge<A: Packed>(
        &mut self,
        cells: &Cells<A, T>,
        address: Option<A>,
        read_data: &mut Output<T>,
    ) -> Change {
        let mut change = Change::NONE;
        if Self::HAS_OUTPUT_REGISTER && self.is_due {
            read_data.next = self.latched;
            (self.is_due, change) = (false, Change::visible_if(true));
        }
        let Some(index) = address.map(|address| cells.index(address)) else { return change };
        if self.unchanged == index + 1 {
            return change;
        }
        self.unchanged = index + 1;
        let cell = &cells.0[index];
        if !Self::HAS_OUTPUT_REGISTER {
            return Change::visible_if(replace(&mut read_data.next, cell));
        }
        if replace(&mut self.latched, cell) {
            (self.is_due, change) = (true, change | Change::WITHIN);
        }
        change
    }

    /// Notes a write to a cell, which a read that stays the same will see at the next edge.
    #[inline(always)]
    pub(super) fn written(&mut self, index: usize) -> Change {
        if self.unchanged != index + 1 {
            return Change::NONE;
        }
        self.unchanged = 0;
        Change::WITHIN
    }

    /// Drives `read_data` from the cells' own latch, which is called `latched`.
    pub(super) fn verilog() -> &'static str {
        if Self::HAS_OUTPUT_REGISTER {
            "initial read_data = 0;\nalways @(posedge clock) read_data <= latched;"
        } else {
            "always @(*) read_data = latched;"
        }
    }
}

/// Gives a cell `LATENCY` cycles after `read`, as it was before that cycle's write, and holds it.
#[derive(LogicBlock, Default)]
pub(crate) struct BlockRam<A: Packed, T: Synth, const LATENCY: usize = 1> {
    pub clock: Input<Clock>,
    pub write: Input<bool>,
    pub write_address: Input<A>,
    pub write_data: Input<T>,
    pub read: Input<bool>,
    pub read_address: Input<A>,
    pub read_data: Output<T>,
    _cells: Cells<A, T>,
    _port: ReadPort<T, LATENCY>,
    _table: Option<Fabric>,
}

/// What a table is made of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fabric {
    Block,
    Ultra,
}

impl<A: Packed, T: Synth, const LATENCY: usize> BlockRam<A, T, LATENCY> {
    /// A table whose depth, a power of two, depends on the build. The rest of an address is
    /// disregarded. A table of one entry is a register, which shows what was last written.
    ///
    /// On a device it starts with any contents.
    pub(crate) fn table(entries: usize, fabric: Fabric) -> Self {
        assert!(entries.is_power_of_two() && entries <= 1 << A::BITS);
        let cells = Cells(vec![T::default(); entries], std::marker::PhantomData);
        Self { _cells: cells, _table: Some(fabric), ..Self::default() }
    }

    fn table_verilog(&self, fabric: Fabric) -> String {
        let (top, entries) = (T::BITS - 1, self._cells.0.len());
        if entries == 1 {
            let port = "always @(posedge clock) if (write) read_data <= write_data;";
            return format!("initial read_data = 0;\n{port}");
        }
        let style = if fabric == Fabric::Ultra { "ultra" } else { "block" };
        let (last, used) = (entries - 1, format!("_address[{}:0]]", entries.ilog2() - 1));
        let ports = format!("{WRITE_PORT}\n{}", latch(T::BITS)).replace("_address]", &used);
        format!(
            "(* ram_style = \"{style}\" *) reg [{top}:0] cells [0:{last}];
`ifndef SYNTHESIS
integer i;
initial for (i = 0; i < {entries}; i = i + 1) cells[i] = 0;
`endif
{ports}
{}",
            ReadPort::<T, LATENCY>::verilog()
        )
    }

    /// A memory whose first cells start as these.
    pub(crate) fn holding(contents: &[T]) -> Self {
        let mut memory = Self::default();
        memory._cells.0[..contents.len()].copy_from_slice(contents);
        memory
    }
}

impl<A: Packed, T: Synth, const LATENCY: usize> Logic for BlockRam<A, T, LATENCY> {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.edge();
        }
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }

    fn hdl(&self) -> Verilog {
        if let Some(fabric) = self._table {
            return Verilog::Custom(self.table_verilog(fabric));
        }
        let ports =
            format!("{WRITE_PORT}\n{}\n{}", latch(T::BITS), ReadPort::<T, LATENCY>::verilog());
        Verilog::Custom(self._cells.verilog("ram_style = \"block\"", &ports))
    }
}

/// Reads `cells` into `latched`.
pub(super) fn latch(width: usize) -> String {
    format!(
        "reg [{}:0] latched;\ninitial latched = 0;\n\
         always @(posedge clock) if (read) latched <= cells[read_address];",
        width - 1
    )
}

impl<A: Packed, T: Synth, const LATENCY: usize> Schedule for BlockRam<A, T, LATENCY> {
    #[inline(always)]
    fn edge(&mut self) -> Change {
        if self._cells.0.len() == 1 {
            return Change::visible_if(self.write.next && self.read_data.set(self.write_data.next));
        }
        let address = self.read.next.then_some(self.read_address.next);
        let change = self._port.edge(&self._cells, address, &mut self.read_data);
        if !self.write.next {
            return change;
        }
        *self._cells.at(self.write_address.next) = self.write_data.next;
        change | self._port.written(self._cells.index(self.write_address.next))
    }

    fn describe(&self, path: &str, comments: &mut Comments) {
        comments.insert(path.to_owned(), "A block memory, which is read on the clock edge.");
    }
}
