// Whatever completions arrive, in any order and with any claims: no tag is given out while its
// read is in flight, and no tag exceeds the tag limit.
// One tag, chosen freely, is followed. The first bad completion halts the card, and ends the proof.
module proof(input clock, issued, input [31:0] extent, input [533:0] completion);
    (* anyconst *) reg wide;
    (* anyconst *) reg [5:0] watched;
    reg reset = 1;
    wire tag_free, bad_completion;
    wire [5:0] tag;
    dut dut(.clock, .reset, .wide, .halt(1'b0), .tag_free, .tag, .issued, .extent,
            .completion, .bad_completion);

    (* hierconn *) wire [6:0] \dut.next_out$q , \dut.next_back$q ;
    (* hierconn *) wire [5:0] \dut.tag_mask$q ;
    (* hierconn *) wire [63:0] \dut.pending$q ;
    (* hierconn *) wire [43:0] \dut.claim$q ;
    (* hierconn *) wire \dut.accepted ;
    wire [3:0] lines = extent[31:28];
    wire claimed = \dut.claim$q [0];
    wire [5:0] mask = wide ? 63 : 31;
    wire [6:0] out = \dut.next_out$q - \dut.next_back$q ;
    wire [5:0] age = (watched - \dut.next_back$q ) & mask;

    // In flight: given out, and its last line not yet accepted.
    reg in_flight = 0;
    reg just_issued = 0;
    wire last_line = \dut.accepted && \dut.claim$q [8:1] == watched && \dut.claim$q [21:15] == 1;

    always @(posedge clock) begin
        reset <= 0;
        just_issued <= issued;
        if (last_line) in_flight <= 0;
        if (issued && tag == watched) in_flight <= 1;
    end

    always @* begin
        assume(!issued || (tag_free && !just_issued && !reset));
        assume(lines >= 1 && lines <= 8);

        if (reset) assert(!in_flight && !claimed);
        if (!reset && !bad_completion) begin
            if (issued) assert(tag <= mask && !(in_flight && tag == watched));

            assert(\dut.tag_mask$q == mask && out <= mask + 7'd1);
            assert(\dut.pending$q [watched] == in_flight);
            if (in_flight) assert(watched <= mask && age < out);
        end
    end
endmodule
