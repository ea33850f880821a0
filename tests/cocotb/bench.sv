// The card, with the stream signals that the model of the hard IP needs and the logic does not use.
module bench (
    input clock, reset,
    input [7:0] tick,

    output [511:0] rq_tdata, output [15:0] rq_tkeep, output [136:0] rq_tuser,
    output rq_tlast, rq_tvalid, input rq_tready,
    input [5:0] rq_seq_num0, rq_seq_num1, input rq_seq_num_vld0, rq_seq_num_vld1,

    input [511:0] rc_tdata, input [15:0] rc_tkeep, input [160:0] rc_tuser,
    input rc_tlast, rc_tvalid, output rc_tready,

    input [511:0] cq_tdata, input [15:0] cq_tkeep, input [182:0] cq_tuser,
    input cq_tlast, cq_tvalid, output cq_tready,

    output [511:0] cc_tdata, output [15:0] cc_tkeep, output [80:0] cc_tuser,
    output cc_tlast, cc_tvalid, input cc_tready,

    input [1:0] cfg_max_payload, input [2:0] cfg_max_read_req, input [15:0] cfg_function_status,
    input [3:0] cfg_interrupt_msi_enable, output [31:0] cfg_interrupt_msi_int,
    input cfg_msi_sent, cfg_msi_fail
);
  assign cfg_interrupt_msi_int[31:1] = 0;

  ueloop_card card (
      .build_id(32'd0),
      .cfg_bus_master(cfg_function_status[2]),
      .cfg_msi_enable(cfg_interrupt_msi_enable[0]),
      .cfg_msi_int(cfg_interrupt_msi_int[0]),
      // The model has no function-level reset.
      .cfg_flr_in_process(1'b0),
      .cfg_flr_done(),
      .busy(),
      .timer_due(),
      .fault(),
      .*
  );
endmodule
