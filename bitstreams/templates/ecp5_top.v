// The loop core's self-test on an ECP5. Written by `ueloop bitstream`.

module ueloop_top (
    input  wire oscillator,
    input  wire reset_n,
    input  wire inject_fault_n,
    output wire passed_n,
    output wire failed_n,
    output wire heartbeat_n
);
    wire clock, feedback, locked;

    // CLKOP only closes the loop, at the oscillator's frequency.
    (* FREQUENCY_PIN_CLKI = "@OSCILLATOR_MHZ@", FREQUENCY_PIN_CLKOP = "@OSCILLATOR_MHZ@" *)
    (* FREQUENCY_PIN_CLKOS = "@CLOCK_MHZ@" *)
    (* ICP_CURRENT = "12", LPF_RESISTOR = "8", MFG_ENABLE_FILTEROPAMP = "1", MFG_GMCREF_SEL = "2" *)
    EHXPLLL #(
        .CLKI_DIV(1),
        .CLKFB_DIV(1),
        .FEEDBK_PATH("CLKOP"),
        .CLKOP_ENABLE("ENABLED"),
        .CLKOP_DIV(@MULTIPLIER@),
        .CLKOP_CPHASE(@MULTIPLIER@ - 1),
        .CLKOS_ENABLE("ENABLED"),
        .CLKOS_DIV(@DIVIDER@),
        .CLKOS_CPHASE(@DIVIDER@ - 1)
    ) pll (
        .CLKI(oscillator),
        .CLKFB(feedback),
        .CLKOP(feedback),
        .CLKOS(clock),
        .LOCK(locked),
        .RST(1'b0),
        .STDBY(1'b0),
        .PHASESEL0(1'b0),
        .PHASESEL1(1'b0),
        .PHASEDIR(1'b1),
        .PHASESTEP(1'b1),
        .PHASELOADREG(1'b1),
        .PLLWAKESYNC(1'b0),
        .ENCLKOP(1'b0),
        .ENCLKOS(1'b0)
    );

    // The buttons and the lock are asynchronous, and a bouncing button must give a long reset.
    reg [1:0] may_run = 2'b00, inject_fault = 2'b00;
    reg [7:0] calm_cycles = 8'd0;
    always @(posedge clock) begin
        may_run <= {may_run[0], locked && reset_n};
        inject_fault <= {inject_fault[0], !inject_fault_n};
        calm_cycles <= may_run[1] ? calm_cycles + {7'd0, !calm_cycles[7]} : 8'd0;
    end

    wire passed, failed, heartbeat;
    assign {passed_n, failed_n, heartbeat_n} = ~{passed, failed, heartbeat};

    ueloop_self_test self_test (
        .clock(clock),
        .reset(!calm_cycles[7]),
        .inject_fault(inject_fault[1]),
        .passed(passed),
        .failed(failed),
        .heartbeat(heartbeat)
    );
endmodule
