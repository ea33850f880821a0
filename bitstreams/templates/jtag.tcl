proc fail {reason} {
    puts stderr "ERROR: $reason"
    exit 1
}

# Whether the script was given this word, which is then taken from its arguments.
proc given {word} {
    set at [lsearch -exact $::argv $word]
    if {$at >= 0} {
        set ::argv [lreplace $::argv $at $at]
    }
    return [expr {$at >= 0}]
}

# The FPGA on the one cable whose serial number matches the argument that is left, if any.
proc open_device {} {
    open_hw_manager
    connect_hw_server
    set cables [get_hw_targets -quiet *[lindex $::argv 0]*]
    if {[llength $cables] != 1} {
        fail "[llength $cables] JTAG cables match; give -tclargs and the serial number of one of:\
            [get_hw_targets -quiet]"
    }
    open_hw_target [lindex $cables 0]
    return [lindex [get_hw_devices] 0]
}

cd [file dirname [file normalize [info script]]]
