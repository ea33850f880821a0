// The lines in flight never exceed the largest budget that the host has given, nor 16 KiB unless it
// gave more, nor 32 KiB whatever it writes.
module proof(input clock, issued, arrived, input [3:0] lines, input [48:0] write);
    (* anyconst *) reg [5:0] kib;
    reg reset = 1;
    wire allows;
    dut dut(.clock, .reset, .write, .allows, .issued, .lines, .arrived);

    (* hierconn *) wire [9:0] \dut.lines_due$q , \dut.threshold$q ;
    wire [31:0] value = write[48:17];
    wire gives_budget = write[0] && write[16:1] == 'h2c && value <= 32;

    reg [10:0] in_flight = 0;
    reg just_issued = 0;

    always @(posedge clock) begin
        reset <= 0;
        just_issued <= issued;
        in_flight <= in_flight + (issued ? lines : 0) - arrived;
    end

    always @* begin
        assume(kib >= 16 && kib <= 32 && (!gives_budget || value <= kib));
        assume(!issued || (allows && !just_issued && !reset));
        assume(lines >= 1 && lines <= 8);
        // A line that was not asked for halts the card.
        assume(!arrived || in_flight != 0);

        if (reset) assert(in_flight == 0);
        else begin
            assert(in_flight <= 16 * kib);

            assert(\dut.lines_due$q == in_flight && \dut.threshold$q + 11'd8 <= 16 * kib);
        end
    end
endmodule
