use ueloop_abi::v2::{self as abi, reg};

use crate::base::prelude::*;
use crate::bench::{Bench, pulse, to_dwords, write_register};
use crate::dma::control::Control;
use crate::dma::status::{Progress, Status};
use crate::stream::Tallies;

/// Has the next report written. Gives the cycles until it was wanted, and its block.
fn report(status: &mut Status) -> Option<(usize, abi::Status)> {
    let waited = status.until(2000, |status| status.wanted.val())?;
    pulse!(status.ordered);
    let block = bytemuck::cast(to_dwords(status.block.val()));
    status.run(2);
    pulse!(status.fetched);
    Some((waited, block))
}

/// A block that has made its first report.
fn running() -> Status {
    let mut status = Status::default();
    pulse!(status.reset);
    status.progress.next.control.run = true;
    report(&mut status).unwrap();
    status
}

#[test]
fn the_block_lies_as_in_the_abi() {
    for (settled, flags) in [(true, abi::Status::SETTLED), (false, 0)] {
        let mut status = running();
        status.progress.next = Progress {
            control: bit_cast::<Control>(0x8105),
            fault: 9.into(),
            dl_done: 0x1000_0001.into(),
            ul_written: 0x1000_0002.into(),
            settled,
        };
        status.tallies.next = Tallies { looped: 5.into(), for_driver: 6.into() };
        let due = abi::Status {
            sequence: 2,
            control: 0x8105,
            flags,
            fault: 9,
            dl_done: 0x8000_0008,
            ul_written: 0x8000_0010,
            looped: 5,
            for_driver: 6,
            reserved: [0; 7],
            sequence_again: 2,
        };
        assert_eq!(report(&mut status).unwrap().1, due);
    }
}

#[test]
fn progress_is_reported_at_once_at_rest_and_after_an_interval_under_load() {
    for (at_rest, unhurried, cycles) in [(true, true, 2), (false, false, 252), (false, true, 1021)]
    {
        let mut status = running();
        (status.at_rest.next, status.unhurried.next) = (at_rest, unhurried);
        (status.progress.next.settled, status.progress.next.dl_done) = (true, 1.into());
        assert_eq!(report(&mut status).unwrap().0, cycles);
        assert_eq!(report(&mut status), None, "nothing has changed");
    }
}

#[test]
fn the_block_holds_until_it_is_fetched() {
    let mut status = running();
    status.progress.next.dl_done = 1.into();
    status.until(300, |status| status.wanted.val()).unwrap();
    pulse!(status.ordered);
    let block = status.block.val();
    status.progress.next.dl_done = 2.into();
    assert_eq!(status.until(2000, |status| status.wanted.val()), None);
    assert_eq!(status.block.val(), block);
}

#[test]
fn its_address_is_taken_only_in_reset() {
    let mut status = Status::default();
    for (reset, low, high) in [(true, 0x1234_5fc0, 0x8000_0001), (false, 0, 0)] {
        status.reset.next = reset;
        write_register!(status.write, reg::STATUS_BASE, low);
        write_register!(status.write, reg::STATUS_BASE + 4, high);
        assert_eq!(status.bus_line.val().to_u64(), 0x8000_0001_1234_5fc0 / 64);
    }
}
