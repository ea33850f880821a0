# Loads ueloop.bit over JTAG, or if asked the bitstream that missed timing. Written by
# `ueloop bitstream`.
#
#   vivado -mode batch -source load.tcl [-tclargs [timing-failed] [CABLE_SERIAL]]

@JTAG@

set bitstream [expr {[given timing-failed] ? "ueloop-timing-failed.bit" : "ueloop.bit"}]
if {![file exists $bitstream]} {
    if {[file exists ueloop-timing-failed.bit]} {
        fail "the last build missed timing; to load it all the same, give -tclargs timing-failed"
    }
    fail "there is no $bitstream; run build.tcl first"
}

# Vivado refuses a bitstream that was made for another part.
set device [open_device]
set_property PROGRAM.FILE $bitstream $device
program_hw_devices $device
close_hw_manager
