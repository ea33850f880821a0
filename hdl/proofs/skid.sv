// The skid buffer loses, repeats and reorders nothing, and holds a beat that is not taken.
module proof(input clock, reset, in_valid, out_ready, input [1:0] in_beat);
    wire in_ready, out_valid;
    wire [1:0] out_beat;
    dut dut(.clock, .reset, .in_valid, .in_beat, .in_ready, .out_valid, .out_beat, .out_ready);

    // What is inside, oldest first.
    reg [1:0] count = 0;
    reg [1:0] first = 0, second = 0;
    wire entering = in_valid && in_ready, leaving = out_valid && out_ready;

    always @(posedge clock) begin
        count <= reset ? 0 : count + entering - leaving;
        if (leaving) first <= second;
        if (entering && count - leaving == 0) first <= in_beat;
        if (entering && count - leaving == 1) second <= in_beat;
    end

    (* hierconn *) wire [1:0] \dut.spare$q ;

    always @* begin
        assert(count <= 2);
        assert(out_valid == (count != 0));
        assert(in_ready == (count != 2));
        if (out_valid) assert(out_beat == first);
        if (count == 2) assert(\dut.spare$q == second);
    end
endmodule
