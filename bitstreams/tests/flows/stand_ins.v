// Stand-ins for the vendors' blocks.

// The UltraScale+ PCIe hard IP at 512 bits (AMD PG213): every input, and the outputs in use.
module ueloop_hard_ip (
    input sys_clk, sys_clk_gt, sys_reset, s_axis_rq_tlast, s_axis_rq_tvalid, m_axis_rc_tready,
        m_axis_cq_tready, s_axis_cc_tlast, s_axis_cc_tvalid, cfg_mgmt_write, cfg_mgmt_read,
        cfg_mgmt_debug_access, cfg_msg_transmit, cfg_power_state_change_ack, cfg_err_cor_in,
        cfg_err_uncor_in, cfg_vf_flr_done, cfg_link_training_enable,
        cfg_interrupt_msi_pending_status_data_enable, cfg_interrupt_msi_tph_present,
        cfg_pm_aspm_l1_entry_reject, cfg_pm_aspm_tx_l0s_entry_disable, cfg_config_space_enable,
        cfg_req_pm_transition_l23_ready, cfg_hot_reset_in,
    input [1:0] pcie_cq_np_req, cfg_interrupt_msi_select,
        cfg_interrupt_msi_pending_status_function_num, cfg_interrupt_msi_tph_type,
    input [2:0] cfg_msg_transmit_type, cfg_fc_sel, cfg_interrupt_msi_attr,
    input [3:0] cfg_mgmt_byte_enable, cfg_flr_done, cfg_interrupt_int, cfg_interrupt_pending,
    input [4:0] cfg_ds_device_number,
    input [7:0] cfg_mgmt_function_number, cfg_vf_flr_func_num, cfg_interrupt_msi_tph_st_tag,
        cfg_interrupt_msi_function_number, cfg_ds_port_number, cfg_ds_bus_number,
    input [9:0] cfg_mgmt_addr,
    input [15:0] pci_exp_rxp, pci_exp_rxn, s_axis_rq_tkeep, s_axis_cc_tkeep,
    input [31:0] cfg_mgmt_write_data, cfg_msg_transmit_data, cfg_interrupt_msi_int,
        cfg_interrupt_msi_pending_status,
    input [63:0] cfg_dsn,
    input [80:0] s_axis_cc_tuser,
    input [136:0] s_axis_rq_tuser,
    input [511:0] s_axis_rq_tdata, s_axis_cc_tdata,
    output user_clk, user_reset, user_lnk_up, m_axis_rc_tvalid, m_axis_cq_tlast, m_axis_cq_tvalid,
        pcie_rq_seq_num_vld0, pcie_rq_seq_num_vld1, cfg_interrupt_msi_sent, cfg_interrupt_msi_fail,
    output [1:0] cfg_max_payload,
    output [2:0] cfg_max_read_req,
    output [3:0] s_axis_rq_tready, s_axis_cc_tready, cfg_flr_in_process, cfg_interrupt_msi_enable,
    output [5:0] pcie_rq_seq_num0, pcie_rq_seq_num1,
    output [15:0] pci_exp_txp, pci_exp_txn, cfg_function_status,
    output [160:0] m_axis_rc_tuser,
    output [182:0] m_axis_cq_tuser,
    output [511:0] m_axis_rc_tdata, m_axis_cq_tdata
);
endmodule

module IBUFDS_GTE4 #(parameter [1:0] REFCLK_HROW_CK_SEL = 0) (input I, IB, CEB, output O, ODIV2);
endmodule

// The ECP5's PLL. It passes its input on, so that the self-test can be run.
module EHXPLLL #(
    parameter CLKI_DIV = 1, CLKFB_DIV = 1, FEEDBK_PATH = "CLKOP",
    parameter CLKOP_ENABLE = "ENABLED", CLKOP_DIV = 8, CLKOP_CPHASE = 0,
    parameter CLKOS_ENABLE = "DISABLED", CLKOS_DIV = 8, CLKOS_CPHASE = 0
) (
    input CLKI, CLKFB, RST, STDBY, PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG,
    input PLLWAKESYNC, ENCLKOP, ENCLKOS,
    output CLKOP, CLKOS, LOCK
);
    assign {CLKOP, CLKOS, LOCK} = {CLKI, CLKI, 1'b1};
endmodule
