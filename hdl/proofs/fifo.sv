// The queue loses, repeats and reorders nothing while at most 33 entries are inside, and until it is
// `almost_full` it has the room that it promises. One entry, chosen freely, is followed from push to pop.
module proof(input clock, reset, push, pop, follow, input [1:0] entry);
    wire valid, almost_full;
    wire [1:0] head;
    dut dut(.clock, .reset, .push, .entry, .almost_full, .valid, .head, .pop);

    reg [5:0] inside_count = 0;
    reg following = 0;
    reg [5:0] ahead = 0;
    reg [1:0] followed = 0;
    wire popped = pop && valid;

    always @(posedge clock) begin
        inside_count <= inside_count + push - popped;
        if (following && popped) begin
            ahead <= ahead - 1;
            following <= ahead != 0;
        end
        if (!following && push && follow) begin
            following <= 1;
            ahead <= inside_count - popped;
            followed <= entry;
        end
        if (reset) {inside_count, following} <= 0;
    end

    // The block's own state, which ties it to the counts above so that induction closes.
    (* hierconn *) wire [5:0] \dut.written$q , \dut.taken$q ;
    (* hierconn *) wire \dut.queued$q ;
    wire [5:0] queued = \dut.written$q - \dut.taken$q ;
    wire [4:0] place = \dut.taken$q + ahead - 1;
    wire [1:0] cells [0:31];
    `QUEUE_CELLS

    always @* begin
        assume(!push || inside_count < 33);

        assert(valid == (inside_count != 0));
        assert(almost_full || inside_count + 12 <= 33);
        if (following && ahead == 0) assert(head == followed);

        assert(inside_count <= 33 && inside_count == queued + valid && queued <= 32);
        assert(\dut.queued$q == (queued != 0));
        if (following) assert(ahead < inside_count);
        if (following && ahead != 0) assert(cells[place] == followed);
    end
endmodule
