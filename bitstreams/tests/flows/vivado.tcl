# Stands in for Vivado: prints each command that a script gives it, a word between each two bars.
#
#   tclsh vivado.tcl SCRIPT [ARGUMENT...]
#
# An environment variable named as a property, or `max` or `min` for a slack, overrides its value.

fconfigure stdout -encoding utf-8
array set properties {PROGRESS 100% STATS.TPWS 0.1 max 0.02 min 0.01 cables {usb/A1}}

proc record {args} {
    puts |[join $args |]|
}

proc value {name} {
    return [expr {[info exists ::env($name)] ? $::env($name) : $::properties($name)}]
}

foreach command {
    create_project create_ip generate_target launch_runs wait_on_run open_run report_utilization
    report_timing_summary create_clock set_false_path open_hw_manager connect_hw_server
    open_hw_target program_hw_devices close_hw_manager
} {
    interp alias {} $command {} record $command
}
foreach command {current_fileset current_design get_ips get_runs get_ports get_hw_devices} {
    interp alias {} $command {} list $command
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
    if {[info exists ::env($name)]} {
        return $::env($name)
    }
    return [set ::properties($name)]
}

proc get_timing_paths {-delay_type type args} {
    set ::properties(SLACK) [value $type]
    return [expr {[value $type] eq "none" ? "" : "path"}]
}

proc get_hw_targets {-quiet {pattern *}} {
    return [lsearch -all -inline -glob [value cables] $pattern]
}

proc write_bitstream {-force name} {
    record write_bitstream $name
    close [open $name w]
}

set argv [lassign $argv script]
source $script
