# Loads ueloop.bit over JTAG. Written by `ueloop bitstream`.
#
#   vivado -mode batch -source load.tcl [-tclargs CABLE_SERIAL]

proc fail {reason} {
    puts stderr "ERROR: $reason"
    exit 1
}

cd [file dirname [file normalize [info script]]]
if {![file exists ueloop.bit]} {
    fail "there is no ueloop.bit; run build.tcl first"
}

open_hw_manager
connect_hw_server
set cables [get_hw_targets -quiet *[lindex $argv 0]*]
if {[llength $cables] != 1} {
    fail "[llength $cables] JTAG cables match; give -tclargs and the serial number of one of:\
        [get_hw_targets -quiet]"
}
open_hw_target [lindex $cables 0]
# Vivado refuses a bitstream that was made for another part.
set device [lindex [get_hw_devices] 0]
set_property PROGRAM.FILE ueloop.bit $device
program_hw_devices $device
close_hw_manager
