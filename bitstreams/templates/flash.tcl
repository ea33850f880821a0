# Writes the image to the board's flash over JTAG, so that it loads at power-on. That replaces the
# image which is there, such as the vendor's shell. Written by `ueloop bitstream`.
#
#   vivado -mode batch -source flash.tcl -tclargs write-flash [CABLE_SERIAL]

set part @PART@
set flash {
@FLASH@
}

@JTAG@

# The lowest address at which an Intel HEX file has data.
proc lowest_address {image} {
    set file [open $image]
    set base 0
    set lowest {}
    while {[gets $file line] >= 0} {
        if {[scan $line ":%2x%4x%2x%4x" count offset type upper] < 3 || $type ni {0 1 4}} {
            fail "$image is not a flash image from build.tcl"
        }
        if {$type == 4} {
            set base [expr {$upper << 16}]
        } elseif {$type == 0 && ($lowest eq {} || $base + $offset < $lowest)} {
            set lowest [expr {$base + $offset}]
        }
    }
    close $file
    if {$lowest eq {}} {
        fail "$image is empty"
    }
    return $lowest
}

if {![given write-flash]} {
    fail "this replaces the image in the board's flash; to do that, give -tclargs write-flash"
}
foreach image [dict get $flash images] {
    if {![file exists $image]} {
        fail "there is no $image; build.tcl writes it when timing is met"
    }
    set lowest [lowest_address $image]
    if {$lowest < [dict get $flash lowest]} {
        fail "$image has data at [format 0x%08x $lowest], and below [dict get $flash lowest] lies\
            the golden image"
    }
}

set device [open_device]
# Unlike a bitstream, a flash image is not checked against the FPGA. A die that several products
# share has all of their names, as in xcu280_u55c.
set found [get_property PART $device]
regexp -nocase {^(?:xc)?([^-]*)} $part -> wanted
if {[lsearch -exact -nocase [split [regsub -nocase {^xc} $found {}] _] $wanted] < 0} {
    fail "the cable reaches an $found, and the image is for an $part"
}

create_hw_cfgmem -hw_device $device [lindex [get_cfgmem_parts [dict get $flash device]] 0]
set memory [get_property PROGRAM.HW_CFGMEM $device]
# With use_file, only the sectors that the image covers are erased.
set_property PROGRAM.ADDRESS_RANGE use_file $memory
set_property PROGRAM.FILES [dict get $flash images] $memory
set_property PROGRAM.UNUSED_PIN_TERMINATION pull-none $memory
foreach {step wanted} {BLANK_CHECK 0 ERASE 1 CFG_PROGRAM 1 VERIFY 1 CHECKSUM 0} {
    set_property PROGRAM.$step $wanted $memory
}

# The flash is reached through a design of Vivado's own, which takes the PCIe link down.
create_hw_bitstream -hw_device $device [get_property PROGRAM.HW_CFGMEM_BITFILE $device]
program_hw_devices $device
refresh_hw_device $device
program_hw_cfgmem -hw_cfgmem $memory
close_hw_manager
puts "The flash is written. The board loads it when its power is next turned on."
