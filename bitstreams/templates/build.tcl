# Makes a Vivado project in vivado/, and from it ueloop.bit. Written by `ueloop bitstream`.
#
#   vivado -mode batch -source build.tcl

set part @PART@
set hard_ip @HARD_IP@
# What the logic and the driver depend on.
set required {
@REQUIRED@
}
# The class code, and the board's own settings.
set preferred {
@PREFERRED@
}
set design_properties {
@DESIGN_PROPERTIES@
}

proc fail {reason} {
    puts stderr "ERROR: $reason"
    exit 1
}

proc complete {run} {
    launch_runs $run -jobs 4
    wait_on_run $run
    if {[get_property PROGRESS [get_runs $run]] ne "100%"} {
        fail "$run did not finish; see vivado/ueloop.runs/$run/runme.log"
    }
}

proc require_slack {check slack} {
    if {![string is double -strict $slack]} {
        fail "no $check slack was reported, so the design is not constrained; see timing.rpt"
    }
    if {$slack < 0} {
        fail "timing is not met: the $check slack is $slack ns; see timing.rpt"
    }
    puts "$check slack: $slack ns"
}

proc worst_slack {delay_type} {
    set path [get_timing_paths -delay_type $delay_type -max_paths 1]
    if {[llength $path] == 0} {
        return ""
    }
    return [get_property SLACK $path]
}

cd [file dirname [file normalize [info script]]]
# A failed build must not leave an older bitstream to be taken for its own.
if {[file exists ueloop.bit]} {
    file rename -force ueloop.bit previous.bit
}

create_project -force -part $part ueloop vivado
add_files {ueloop_card.v ueloop_top.v}
add_files -fileset constrs_1 ueloop.xdc
set_property top ueloop_top [current_fileset]

create_ip -vendor xilinx.com -library ip -name $hard_ip -module_name ueloop_hard_ip
set ip [get_ips ueloop_hard_ip]
set_property -dict $required $ip
set_property -dict $preferred $ip
# Setting the link's speed or width puts the device ID back to its default.
set_property CONFIG.PF0_DEVICE_ID [dict get $required CONFIG.PF0_DEVICE_ID] $ip
# Vivado only warns when it overrides a setting.
dict for {name wanted} $required {
    set actual [get_property $name $ip]
    if {![string equal -nocase $actual $wanted]} {
        fail "the hard IP has $name = $actual, and the card needs $wanted"
    }
}
generate_target all $ip

set_property strategy Performance_ExplorePostRoutePhysOpt [get_runs impl_1]
complete synth_1
complete impl_1

open_run impl_1
report_utilization -hierarchical -file utilization.rpt
report_timing_summary -file timing.rpt
require_slack setup [worst_slack max]
require_slack hold [worst_slack min]
require_slack pulse-width [get_property STATS.TPWS [get_runs impl_1]]

set_property -dict $design_properties [current_design]
write_bitstream -force ueloop.bit
