// For the report's test: a design with a part just within each limit, and one just beyond it.

// One LUT. The report maps a module of this name apart, so no two of them merge.
module one__filters__lut(input a, b, output y);
    assign y = a ^ b;
endmodule

module chain #(parameter LUTS = 1) (input in, output out);
    wire [LUTS:0] link;
    assign link[0] = in;
    assign out = link[LUTS];
    genvar i;
    for (i = 0; i < LUTS; i = i + 1) one__filters__lut lut(link[i], 1'b1, link[i + 1]);
endmodule

module between_registers #(parameter LUTS = 1) (input clock, in, output out);
    reg source$q, sink$q;
    wire late;
    chain #(LUTS) chain(source$q, late);
    always @(posedge clock) {source$q, sink$q} <= {in, late};
    assign out = sink$q;
endmodule

module block_ram(input clock, input [9:0] x, y, input d, output reg q);
    (* ram_style = "block", no_rw_check *) reg cells [0:1023];
    always @(posedge clock) cells[y] <= d;
    always @(posedge clock) q <= cells[x];
endmodule

module after_ram #(parameter LUTS = 1, REGISTERED = 0) (input clock, input [9:0] x, y, input in,
                                                        output out);
    reg shown$q, sink$q;
    wire read, late;
    block_ram memory(clock, x, y, in, read);
    chain #(LUTS) chain(REGISTERED ? shown$q : read, late);
    always @(posedge clock) {shown$q, sink$q} <= {read, late};
    assign out = sink$q;
endmodule

module lut_ram(input clock, input [6:0] x, y, input d, output q);
    reg cells [0:127];
    always @(posedge clock) cells[y] <= d;
    assign q = cells[x];
endmodule

module enabled #(parameter BITS = 1) (input clock, enable, input [BITS - 1:0] d,
                                      output reg [BITS - 1:0] q);
    always @(posedge clock) if (enable) q <= d;
endmodule

module ueloop_card(
    input clock, wide_port, input [15:0] in, input [9:0] x, y, output [7:0] out,
    input rc_near, rc_far, input [3:0] cfg_added, output rq_near, rq_far, output [3:0] sum,
    input [799:0] data, output [700:0] a, b, output [699:0] c, output [799:0] d, e
);
    lut_ram buffer(clock, x[6:0], y[6:0], in[0], out[0]);
    between_registers #(6) six(clock, in[1], out[1]);
    between_registers #(7) seven(clock, in[2], out[2]);
    after_ram #(3, 0) ram_and_three(clock, x, y, in[3], out[3]);
    after_ram #(4, 0) ram_and_four(clock, x, y, in[4], out[4]);
    after_ram #(6, 1) registered_ram_and_six(clock, x, y, in[5], out[5]);

    reg near_input$q, far_input$q, near_output$q, far_output$q;
    wire near, far;
    chain #(1) near_in(rc_near, near), near_out(near_output$q, rq_near);
    chain #(2) far_in(rc_far, far), far_out(far_output$q, rq_far);
    always @(posedge clock) {near_input$q, far_input$q} <= {near, far};
    always @(posedge clock) {near_output$q, far_output$q} <= {in[6], in[7]};
    assign out[7:6] = {near_input$q ^ in[12], far_input$q ^ in[13]};
    assign sum = cfg_added + x[3:0];

    reg one_enable$q, enough$q, merged_enable$q, merged_enable_twin$q;
    always @(posedge clock) {one_enable$q, enough$q} <= {in[8], in[9]};
    always @(posedge clock) merged_enable$q <= in[10];
    always @(posedge clock) merged_enable_twin$q <= in[10];
    (* keep = "true" *) reg kept_enable$q, kept_enable_twin$q;
    (* keep = "true" *) always @(posedge clock) kept_enable$q <= in[11];
    (* keep = "true" *) always @(posedge clock) kept_enable_twin$q <= in[11];
    enabled #(701) by_register(clock, one_enable$q, data[700:0], a);
    enabled #(701) by_port(clock, wide_port, data[700:0], b);
    enabled #(700) at_the_limit(clock, enough$q, data[699:0], c);
    enabled #(400) merged_low(clock, merged_enable$q, data[399:0], d[399:0]);
    enabled #(400) merged_high(clock, merged_enable_twin$q, data[799:400], d[799:400]);
    enabled #(400) kept_low(clock, kept_enable$q, data[399:0], e[399:0]);
    enabled #(400) kept_high(clock, kept_enable_twin$q, data[799:400], e[799:400]);
endmodule
