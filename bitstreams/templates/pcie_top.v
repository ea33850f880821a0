// The card's logic on the UltraScale+ PCIe hard IP (AMD PG213). Written by `ueloop bitstream`.

module ueloop_top (
@OUTPUT_PORTS@
    input  wire        pcie_refclk_p,
    input  wire        pcie_refclk_n,
    input  wire        pcie_perst_n,
    input  wire [15:0] pcie_rx_p,
    input  wire [15:0] pcie_rx_n,
    output wire [15:0] pcie_tx_p,
    output wire [15:0] pcie_tx_n
);
    // The start of the SHA-256 digest of ueloop_card.v.
    localparam [31:0] BUILD_ID = 32'h@BUILD_ID@;
    localparam [19:0] CYCLES_PER_MS = 20'd@CYCLES_PER_MS@;

    wire refclk_for_transceivers, refclk_for_fabric;

    IBUFDS_GTE4 #(
        .REFCLK_HROW_CK_SEL(2'b00)  // ODIV2 is not divided.
    ) refclk_buffer (
        .I(pcie_refclk_p),
        .IB(pcie_refclk_n),
        .CEB(1'b0),
        .O(refclk_for_transceivers),
        .ODIV2(refclk_for_fabric)
    );

    // The hard IP gives the one clock, and a reset while PERST# is low or the link is down.
    wire clock, link_reset;
    reg reset = 1'b1;
    always @(posedge clock) reset <= link_reset;

    reg [19:0] cycle_in_ms = 20'd0;
    reg tick = 1'b0;
    always @(posedge clock) begin
        tick <= cycle_in_ms == CYCLES_PER_MS - 20'd2;
        cycle_in_ms <= tick ? 20'd0 : cycle_in_ms + 20'd1;
    end

    // For the LEDs, on boards that have them. The heartbeat's period is about a second.
    reg [9:0] milliseconds = 10'd0;
    always @(posedge clock) if (tick) milliseconds <= milliseconds + 10'd1;
    wire heartbeat = milliseconds[9];
    wire link_up, fault;

@OUTPUT_VALUES@
    wire [511:0] rq_tdata, rc_tdata, cq_tdata, cc_tdata;
    wire [136:0] rq_tuser;
    wire [160:0] rc_tuser;
    wire [182:0] cq_tuser;
    wire [80:0] cc_tuser;
    wire [15:0] rq_tkeep, cc_tkeep;
    wire [3:0] rq_tready, cc_tready;  // Four copies of one bit.
    wire rq_tlast, rq_tvalid, rc_tvalid, rc_tready;
    wire cq_tlast, cq_tvalid, cq_tready, cc_tlast, cc_tvalid;
    wire [5:0] rq_seq_num0, rq_seq_num1;
    wire rq_seq_num_vld0, rq_seq_num_vld1;
    wire [1:0] max_payload;
    wire [2:0] max_read_req;
    // These have a part for each of four functions. The card is function 0.
    wire [15:0] function_status;
    wire [3:0] flr_in_process, msi_enable;
    wire flr_done, msi_int, msi_sent, msi_fail;

    ueloop_card card (
        .clock(clock),
        .reset(reset),
        .tick({7'd0, tick}),
        .build_id(BUILD_ID),
        .busy(),
        .timer_due(),
        .fault(fault),

        .rq_tdata(rq_tdata),
        .rq_tkeep(rq_tkeep),
        .rq_tlast(rq_tlast),
        .rq_tuser(rq_tuser),
        .rq_tvalid(rq_tvalid),
        .rq_tready(rq_tready[0]),
        .rq_seq_num0(rq_seq_num0),
        .rq_seq_num_vld0(rq_seq_num_vld0),
        .rq_seq_num1(rq_seq_num1),
        .rq_seq_num_vld1(rq_seq_num_vld1),

        .rc_tdata(rc_tdata),
        .rc_tuser(rc_tuser),
        .rc_tvalid(rc_tvalid),
        .rc_tready(rc_tready),

        .cq_tdata(cq_tdata),
        .cq_tuser(cq_tuser),
        .cq_tlast(cq_tlast),
        .cq_tvalid(cq_tvalid),
        .cq_tready(cq_tready),

        .cc_tdata(cc_tdata),
        .cc_tkeep(cc_tkeep),
        .cc_tlast(cc_tlast),
        .cc_tuser(cc_tuser),
        .cc_tvalid(cc_tvalid),
        .cc_tready(cc_tready[0]),

        .cfg_max_payload(max_payload),
        .cfg_max_read_req(max_read_req),
        .cfg_bus_master(function_status[2]),
        .cfg_flr_in_process(flr_in_process[0]),
        .cfg_flr_done(flr_done),
        .cfg_msi_enable(msi_enable[0]),
        .cfg_msi_int(msi_int),
        .cfg_msi_sent(msi_sent),
        .cfg_msi_fail(msi_fail)
    );

    // Every input is given. Outputs that the card has no use for are left out.
    ueloop_hard_ip hard_ip (
        .sys_clk(refclk_for_fabric),
        .sys_clk_gt(refclk_for_transceivers),
        .sys_reset(pcie_perst_n),  // Active low, despite its name.
        .pci_exp_rxp(pcie_rx_p),
        .pci_exp_rxn(pcie_rx_n),
        .pci_exp_txp(pcie_tx_p),
        .pci_exp_txn(pcie_tx_n),
        .user_clk(clock),
        .user_reset(link_reset),
        .user_lnk_up(link_up),

        .s_axis_rq_tdata(rq_tdata),
        .s_axis_rq_tkeep(rq_tkeep),
        .s_axis_rq_tlast(rq_tlast),
        .s_axis_rq_tuser(rq_tuser),
        .s_axis_rq_tvalid(rq_tvalid),
        .s_axis_rq_tready(rq_tready),
        .pcie_rq_seq_num0(rq_seq_num0),
        .pcie_rq_seq_num_vld0(rq_seq_num_vld0),
        .pcie_rq_seq_num1(rq_seq_num1),
        .pcie_rq_seq_num_vld1(rq_seq_num_vld1),

        .m_axis_rc_tdata(rc_tdata),
        .m_axis_rc_tuser(rc_tuser),
        .m_axis_rc_tvalid(rc_tvalid),
        .m_axis_rc_tready(rc_tready),

        .m_axis_cq_tdata(cq_tdata),
        .m_axis_cq_tuser(cq_tuser),
        .m_axis_cq_tlast(cq_tlast),
        .m_axis_cq_tvalid(cq_tvalid),
        .m_axis_cq_tready(cq_tready),
        // Endless credit for reads: the card holds them back with tready alone.
        .pcie_cq_np_req(2'b11),

        .s_axis_cc_tdata(cc_tdata),
        .s_axis_cc_tkeep(cc_tkeep),
        .s_axis_cc_tlast(cc_tlast),
        .s_axis_cc_tuser(cc_tuser),
        .s_axis_cc_tvalid(cc_tvalid),
        .s_axis_cc_tready(cc_tready),

        .cfg_max_payload(max_payload),
        .cfg_max_read_req(max_read_req),
        .cfg_function_status(function_status),
        .cfg_flr_in_process(flr_in_process),
        .cfg_flr_done({3'd0, flr_done}),

        .cfg_interrupt_msi_enable(msi_enable),
        .cfg_interrupt_msi_int({31'd0, msi_int}),
        .cfg_interrupt_msi_sent(msi_sent),
        .cfg_interrupt_msi_fail(msi_fail),
        .cfg_interrupt_msi_function_number(8'd0),
        .cfg_interrupt_msi_attr(3'd0),
        .cfg_interrupt_msi_select(2'd0),
        .cfg_interrupt_msi_pending_status(32'd0),
        .cfg_interrupt_msi_pending_status_data_enable(1'b0),
        .cfg_interrupt_msi_pending_status_function_num(2'd0),
        .cfg_interrupt_msi_tph_present(1'b0),
        .cfg_interrupt_msi_tph_type(2'd0),
        .cfg_interrupt_msi_tph_st_tag(8'd0),

        // Without these the link would not train, or the host would wait for ever.
        .cfg_link_training_enable(1'b1),
        .cfg_config_space_enable(1'b1),
        .cfg_power_state_change_ack(1'b1),

        // Not used: legacy interrupts, configuration access, messages, credit counts, error
        // reports, virtual functions, power management, and what only a root port does.
        .cfg_interrupt_int(4'd0),
        .cfg_interrupt_pending(4'd0),
        .cfg_mgmt_addr(10'd0),
        .cfg_mgmt_function_number(8'd0),
        .cfg_mgmt_write(1'b0),
        .cfg_mgmt_write_data(32'd0),
        .cfg_mgmt_byte_enable(4'd0),
        .cfg_mgmt_read(1'b0),
        .cfg_mgmt_debug_access(1'b0),
        .cfg_msg_transmit(1'b0),
        .cfg_msg_transmit_type(3'd0),
        .cfg_msg_transmit_data(32'd0),
        .cfg_fc_sel(3'd0),
        .cfg_dsn(64'd0),
        .cfg_err_cor_in(1'b0),
        .cfg_err_uncor_in(1'b0),
        .cfg_vf_flr_func_num(8'd0),
        .cfg_vf_flr_done(1'b0),
        .cfg_pm_aspm_l1_entry_reject(1'b0),
        .cfg_pm_aspm_tx_l0s_entry_disable(1'b0),
        .cfg_req_pm_transition_l23_ready(1'b0),
        .cfg_hot_reset_in(1'b0),
        .cfg_ds_port_number(8'd0),
        .cfg_ds_bus_number(8'd0),
        .cfg_ds_device_number(5'd0)
    );
@ILA@
endmodule
