# Stands in for Vivado: prints each command that a script gives it, a word between each two bars.
#
#   tclsh vivado.tcl SCRIPT [ARGUMENT...]
#
# An environment variable named as a property, or `max` or `min` for a slack, overrides its value.
# One such as `max@impl_2` or `PROGRESS@impl_1` does so for that run alone.

fconfigure stdout -encoding utf-8
array set properties {
    PROGRESS 100% STATS.TPWS 0.1 max 0.02 min 0.01 cables {usb/A1} FLOW flow LOGIC_LEVELS 5
    PROGRAM.HW_CFGMEM memory PROGRAM.HW_CFGMEM_BITFILE helper.bit
}
set open_design {}
set runs {synth_1 impl_1}

proc record {args} {
    puts |[join $args |]|
}

proc value {name {run {}}} {
    if {[info exists ::env($name@$run)]} {
        return $::env($name@$run)
    }
    return [expr {[info exists ::env($name)] ? $::env($name) : $::properties($name)}]
}

foreach command {
    create_project create_ip generate_target launch_runs wait_on_run create_clock set_false_path
    create_pblock add_cells_to_pblock resize_pblock open_hw_manager connect_hw_server open_hw_target
    program_hw_devices refresh_hw_device close_hw_manager create_hw_cfgmem create_hw_bitstream
    program_hw_cfgmem
} {
    interp alias {} $command {} record $command
}
foreach command {
    current_fileset current_design get_ips get_ports get_cells get_pblocks get_hw_devices
    get_cfgmem_parts
} {
    interp alias {} $command {} list $command
}
foreach command {
    report_utilization report_timing_summary report_timing report_design_analysis report_drc
    report_high_fanout_nets report_clock_utilization report_methodology report_qor_suggestions
    write_checkpoint write_debug_probes write_bitstream
} {
    interp alias {} $command {} write_from_design $command
}

# The file, which is the last word, gets the name of the run that it was made from.
proc write_from_design {command args} {
    if {$::open_design eq {} || [info exists ::env($command)]} {
        error "$command failed"
    }
    record $command {*}$args
    save [lindex $args end] $::open_design
}

proc save {name text} {
    set file [open $name w]
    puts -nonewline $file $text
    close $file
}

proc create_run {run args} {
    record create_run $run {*}$args
    lappend ::runs $run
}

proc get_runs {run} {
    if {$run ni $::runs} {
        error "there is no run $run"
    }
    return $run
}

proc open_run {run} {
    if {$::open_design ne {}} {
        error "$::open_design is still open"
    }
    set ::open_design [get_runs $run]
}

proc close_design {} {
    set ::open_design {}
}

proc add_files {args} {
    record add_files {*}$args
    foreach name [lindex $args end] {
        if {![file exists $name]} {
            error "$name does not exist"
        }
        if {[file extension $name] eq ".xdc"} {
            source $name
        }
    }
}

proc set_property {first second object} {
    set pairs [expr {$first eq "-dict" ? $second : [list $first $second]}]
    foreach {name value} $pairs {
        record set_property $name $value $object
        set ::properties($name) $value
    }
}

proc get_property {name object} {
    if {[lindex $object 0] eq "path" && [dict exists $object $name]} {
        return [dict get $object $name]
    }
    return [value $name $object]
}

# Two bits of one bus, and one other path, all with the same slack.
proc get_timing_paths {-delay_type type -max_paths most {-slack_lesser_than {}} {below Inf}} {
    set slack [value $type $::open_design]
    if {$slack eq "none" || $slack >= $below} {
        return {}
    }
    set paths [lmap {from to} {{card/a$q_reg[0]/C} {card/b$q_reg[0]/D} {card/a$q_reg[1]/C} \
            {card/b$q_reg[1]/D} {card/c$q_reg/C} {hard_ip/d/D}} {
        list path $type SLACK $slack STARTPOINT_PIN $from ENDPOINT_PIN $to
    }]
    # Like Vivado's, a list of one object can be used as that object.
    return [expr {$most == 1 ? [lindex $paths 0] : $paths}]
}

proc get_hw_targets {-quiet {pattern *}} {
    return [lsearch -all -inline -glob [value cables] $pattern]
}

proc write_cfgmem {args} {
    record write_cfgmem {*}$args
    set options [lrange $args 1 end]
    lassign [dict get $options -loadbit] up address
    set stem [file rootname [dict get $options -file]]
    set stems [expr {[dict get $options -interface] eq "SPIx8" ? "${stem}_primary ${stem}_secondary" : $stem}]
    foreach stem $stems {
        save $stem.mcs [format ":02000004%04X00\n:01%04X00FF00\n:00000001FF\n" \
            [expr {$address >> 16}] [expr {$address & 0xffff}]]
    }
}

set argv [lassign $argv script]
source $script
