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
# These two are empty if there is none.
set flash {
@FLASH@
}
set ila {
@ILA@
}
# Sets of directives for placing and routing, tried in turn until one meets timing.
set strategies {
    Performance_ExplorePostRoutePhysOpt
    Performance_ExtraTimingOpt
    Performance_NetDelay_high
    Congestion_SpreadLogic_high
}

proc fail {reason} {
    puts stderr "ERROR: $reason"
    exit 1
}

proc completes {run} {
    launch_runs $run -jobs 4
    # Some versions raise an error for a run that fails, and others only leave it unfinished.
    catch {wait_on_run $run}
    return [expr {[get_property PROGRESS [get_runs $run]] eq "100%"}]
}

proc worst_slack {delay_type} {
    set path [get_timing_paths -delay_type $delay_type -max_paths 1]
    if {[llength $path] == 0} {
        return ""
    }
    return [get_property SLACK $path]
}

# The check in which the open run has the least slack, and that slack.
proc tightest_check {run} {
    set slacks [list [list setup [worst_slack max]] [list hold [worst_slack min]] \
        [list pulse-width [get_property STATS.TPWS [get_runs $run]]]]
    foreach pair $slacks {
        lassign $pair check slack
        if {![string is double -strict $slack]} {
            report_timing_summary -file timing.rpt
            fail "no $check slack was reported, so the design is not constrained; see timing.rpt"
        }
        puts "$run: $check slack $slack ns"
    }
    return [lindex [lsort -real -index 1 $slacks] 0]
}

# The paths that miss timing, the worst first. The bits of a bus would fill the list, so each pair
# of registers is named once.
proc worst_paths {} {
    set lines [list [format "%-5s %8s %6s  %s" check "slack/ns" levels path]]
    foreach {check delay_type} {setup max hold min} {
        set seen [dict create]
        foreach path [get_timing_paths -delay_type $delay_type -max_paths 2000 -slack_lesser_than 0] {
            set ends "[get_property STARTPOINT_PIN $path] -> [get_property ENDPOINT_PIN $path]"
            set pair [regsub -all {\[\d+\]} $ends {}]
            if {![dict exists $seen $pair] && [dict size $seen] < 20} {
                dict set seen $pair 1
                lappend lines [format "%-5s %8s %6s  %s" $check [get_property SLACK $path] \
                    [get_property LOGIC_LEVELS $path] $ends]
            }
        }
    }
    return [join $lines \n]
}

proc keep_reports {} {
    foreach command {
        {write_checkpoint -force routed.dcp}
        {report_timing_summary -file timing.rpt}
        {report_timing -max_paths 100 -input_pins -file paths.rpt}
        {report_utilization -hierarchical -file utilization.rpt}
        {report_design_analysis -congestion -logic_level_distribution -file analysis.rpt}
        {report_high_fanout_nets -timing -max_nets 50 -file fanout.rpt}
        {report_clock_utilization -file clocks.rpt}
        {report_methodology -file methodology.rpt}
        {report_drc -file drc.rpt}
        {report_qor_suggestions -file suggestions.rpt}
    } {
        # No report is worth the loss of a routed design.
        if {[catch $command reason]} {
            puts "WARNING: $command: $reason"
        }
    }
}

cd [file dirname [file normalize [info script]]]
# A failed build must not leave an older bitstream to be taken for its own.
if {[file exists ueloop.bit]} {
    file rename -force ueloop.bit previous.bit
}
file delete ueloop-timing-failed.bit worst-paths.txt ueloop.ltx routed.dcp \
    ueloop.mcs ueloop_primary.mcs ueloop_secondary.mcs \
    timing.rpt paths.rpt utilization.rpt analysis.rpt fanout.rpt clocks.rpt methodology.rpt \
    drc.rpt suggestions.rpt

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

if {[dict size $ila]} {
    create_ip -vendor xilinx.com -library ip -name ila -module_name ueloop_ila
    set_property -dict $ila [get_ips ueloop_ila]
    generate_target all [get_ips ueloop_ila]
}

if {![completes synth_1]} {
    fail "synth_1 did not finish; see vivado/ueloop.runs/synth_1/runme.log"
}

set best {}
set attempt 0
foreach strategy $strategies {
    set run impl_[incr attempt]
    if {$attempt > 1} {
        create_run $run -parent_run synth_1 -flow [get_property FLOW [get_runs impl_1]]
    }
    set_property strategy $strategy [get_runs $run]
    set_property STEPS.POST_ROUTE_PHYS_OPT_DESIGN.IS_ENABLED true [get_runs $run]
    puts "$run: placing and routing with $strategy"
    if {![completes $run]} {
        puts "$run: did not finish; see vivado/ueloop.runs/$run/runme.log"
        continue
    }
    open_run $run
    lassign [tightest_check $run] check slack
    close_design
    if {$best eq {} || $slack > [lindex $best 2]} {
        set best [list $run $check $slack]
    }
    if {$slack >= 0} {
        break
    }
}
if {$best eq {}} {
    fail "no strategy routed the design; see vivado/ueloop.runs/impl_1/runme.log"
}

lassign $best run check slack
open_run $run
keep_reports
set_property -dict $design_properties [current_design]
if {[dict size $ila]} {
    write_debug_probes -force ueloop.ltx
}

if {$slack < 0} {
    set paths [worst_paths]
    puts $paths
    set list [open worst-paths.txt w]
    puts $list $paths
    close $list
    write_bitstream -force ueloop-timing-failed.bit
    fail "timing is not met: the $check slack is $slack ns in $run, the best of $attempt runs;\
        see timing.rpt and paths.rpt. Its bitstream is ueloop-timing-failed.bit"
}

write_bitstream -force ueloop.bit
if {[dict size $flash]} {
    write_cfgmem -force -format mcs -size [dict get $flash megabytes] \
        -interface [dict get $flash interface] \
        -loadbit "up [dict get $flash address] ueloop.bit" -file ueloop.mcs
}
