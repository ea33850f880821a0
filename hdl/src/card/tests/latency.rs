use ueloop_abi::reg;

use crate::bench::{Bench, pulse, write_register};
use crate::card::latency::Latency;

/// The card's own part of each read, which the registers leave out.
const OWN: usize = 6;

/// A read with tag 3 takes this long. Another is sent after it, and answered before it.
fn time(latency: &mut Latency, cycles: usize) {
    for tag in [3, 4] {
        latency.sent_tag.next = tag.into();
        pulse!(latency.sent);
    }
    latency.arriving_tag.next = 4.into();
    pulse!(latency.arrives);
    latency.run(cycles - 3);
    latency.arriving_tag.next = 3.into();
    pulse!(latency.arrives);
}

fn registers(latency: &mut Latency) -> [usize; 4] {
    [reg::LATENCY_READS, reg::LATENCY_SUM, reg::LATENCY_LEAST, reg::LATENCY_MOST].map(|address| {
        latency.address.next = address.into();
        latency.run(2);
        latency.data.val().index()
    })
}

#[test]
fn the_registers_hold_the_count_sum_and_extremes_since_they_were_cleared() {
    let mut latency = Latency::default();
    pulse!(latency.reset);
    latency.run(1);
    [200, 150, 400].into_iter().for_each(|cycles| time(&mut latency, OWN + cycles));
    assert_eq!(registers(&mut latency), [3, 750, 150, 400]);
    write_register!(latency.write, reg::LATENCY_READS, 7);
    latency.run(1);
    [OWN - 1, 70_000].into_iter().for_each(|cycles| time(&mut latency, cycles));
    assert_eq!(registers(&mut latency), [2, 65_535, 0, 65_535]);
}
