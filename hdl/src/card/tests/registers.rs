use ueloop_abi::v2::VERSION;
use ueloop_abi::{IDENTITY, Stall, reg, table};

use crate::base::prelude::*;
use crate::bench::{Bench, write_register};
use crate::card::readback::Readback;
use crate::card::stalls::{Stalls, Waits};

fn read(readback: &mut Readback, address: u32) -> u32 {
    readback.address.next = address.into();
    readback.run(1);
    readback.data.val().to_u64() as u32
}

#[test]
fn each_register_gives_what_the_abi_says_and_any_other_offset_0() {
    let mut readback = Readback::default();
    readback.build_id.next = 0xb1d.into();
    (readback.fault.next, readback.control.next) = (7.into(), bit_cast(0x8105));
    readback.running.next = true;
    write_register!(readback.write, reg::SCRATCH, 0x8421_1248);
    for address in (0..ueloop_abi::BAR_OCTETS).step_by(4) {
        let due = match address {
            reg::IDENTITY => IDENTITY,
            reg::ABI_VERSION => VERSION,
            reg::BUILD => 0xb1d,
            reg::FILTERS => table::FILTERS as u32,
            reg::SCRATCH => 0x8421_1248,
            reg::STATE => reg::STATE_RUNNING,
            reg::FAULT => 7,
            reg::ABILITIES => {
                reg::ABILITY_WIDE_READS
                    | reg::ABILITY_READ_BUDGET
                    | reg::ABILITY_RELAXED
                    | reg::ABILITY_LATENCY
            }
            reg::CONTROL => 0x8105,
            reg::UES => 1024,
            _ => 0,
        };
        assert_eq!(read(&mut readback, address), due, "{address:#x}");
    }
    readback.running.next = false;
    assert_eq!(read(&mut readback, reg::STATE), 0);
    readback.quiet.next = true;
    assert_eq!(read(&mut readback, reg::STATE), reg::STATE_QUIET);
}

#[test]
fn each_wait_counts_under_its_code_in_the_abi() {
    let none = Waits::default();
    let waits = [
        (Stall::Cycles, Waits { cycle: true, ..none }),
        (Stall::HostIdle, Waits { host_idle: true, ..none }),
        (Stall::NoTag, Waits { no_tag: true, ..none }),
        (Stall::CompletionBudget, Waits { completion_budget: true, ..none }),
        (Stall::StoreFull, Waits { store_full: true, ..none }),
        (Stall::UplinkStoreFull, Waits { uplink_store_full: true, ..none }),
        (Stall::UplinkRingFull, Waits { uplink_ring_full: true, ..none }),
        (Stall::LinkBusy, Waits { link_busy: true, ..none }),
        (Stall::HeaderWalk, Waits { header_walk: true, ..none }),
    ];
    assert_eq!(waits.map(|(stall, _)| stall), Stall::ALL);
    let mut stalls = Stalls::default();
    for (stall, waiting) in waits {
        stalls.waits.next = waiting;
        stalls.run(10 + stall as usize);
    }
    stalls.waits.next = none;
    for reset in [false, true] {
        stalls.reset.next = reset;
        for code in 0..=waits.len() {
            stalls.address.next = (reg::STALLS as usize + 4 * code).into();
            stalls.run(2);
            assert_eq!(stalls.data.val(), if reset || code == waits.len() { 0 } else { 10 + code });
        }
    }
}
