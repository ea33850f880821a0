use ueloop_abi::Fault;

use crate::bench::{Bench, from_dwords, numbered_line, to_dwords};
use crate::dma::link::CompletionLine;
use crate::pcie::Completions;

const REQUEST_COMPLETED: u32 = 1 << 30;

/// The completion that brings `lines` of the `remaining` lines of a read, from this one of a page.
fn completion(tag: u32, first: u32, lines: u32, remaining: u32) -> Vec<u32> {
    let last = if lines == remaining { REQUEST_COMPLETED } else { 0 };
    let data = (first..first + lines).flat_map(|line| to_dwords(numbered_line(line as usize)));
    [(64 * first) | (64 * remaining) << 16 | last, 16 * lines, tag]
        .into_iter()
        .chain(data)
        .collect()
}

/// Straddles packets as tightly as RC allows: `tdata`, and the dword of `tuser` with the starts.
fn beats(packets: &[Vec<u32>]) -> Vec<([u32; 16], u32)> {
    let (mut beats, mut at) = (Vec::new(), 0);
    for packet in packets {
        beats.resize((at + packet.len()).div_ceil(16), ([!0; 16], 0_u32));
        for (index, &dword) in (at..).zip(packet) {
            beats[index / 16].0[index % 16] = dword;
        }
        let marks = &mut beats[at / 16].1;
        let earlier = marks.trailing_ones();
        *marks |= 1 << earlier | (at as u32 % 16 / 4) << (4 + 2 * earlier);
        at = (at + packet.len()).next_multiple_of(4);
    }
    beats
}

#[derive(Default)]
struct Seen {
    lines: Vec<CompletionLine>,
    /// Each fault's code, and how many lines had come before it.
    faults: Vec<(usize, usize)>,
    finished: usize,
}

/// Offers the packets, with so many idle cycles after each beat.
fn receive(packets: &[Vec<u32>], pause: usize, discontinue: bool) -> Seen {
    let (mut port, mut seen) = (Completions::default(), Seen::default());
    let beats = beats(packets);
    for (index, (data, marks)) in beats.iter().enumerate() {
        let is_last = index + 1 == beats.len();
        port.tdata.next = from_dwords(data);
        port.tuser.next = from_dwords(&[0, 0, *marks, u32::from(discontinue && is_last)]);
        for cycle in 0..=if is_last { 4 } else { pause } {
            port.tvalid.next = cycle == 0;
            port.run(1);
            let fault = port.fault.val();
            seen.faults.extend(fault.any().then_some((fault.index(), seen.lines.len())));
            seen.lines.extend(port.line.val().valid.then_some(port.line.val()));
            seen.finished += port.finished.val().index();
        }
    }
    seen
}

#[test]
fn completions_that_start_in_any_quarter_give_their_lines() {
    let mut rng = fastrand::Rng::with_seed(1);
    for pause in [0, 2] {
        let (mut packets, mut due, mut finished) = (Vec::new(), Vec::new(), 0);
        for _ in 0..100 {
            let (tag, first, lines) = (rng.u32(..256), rng.u32(..56), rng.u32(1..=4));
            let remaining = lines + rng.u32(..2);
            packets.push(completion(tag, first, lines, remaining));
            finished += usize::from(lines == remaining);
            due.extend((0..lines).map(|index| CompletionLine {
                data: numbered_line((first + index) as usize),
                valid: true,
                tag: tag.into(),
                page_line: (first + index).into(),
                remaining: (remaining - index).into(),
            }));
        }
        let seen = receive(&packets, pause, false);
        assert_eq!((seen.faults, seen.finished), (vec![], finished));
        assert!(seen.lines == due);
    }
}

#[test]
fn each_bad_descriptor_gives_its_fault_ahead_of_its_lines() {
    for (dword, flipped, fault) in [
        (0, 1 << 12, Fault::ReadPoisoned),
        (1, 1 << 14, Fault::ReadPoisoned),
        (0, 2 << 12, Fault::ReadRefused),
        (1, 4 << 11, Fault::ReadRefused),
        (0, 9 << 12, Fault::ReadTimeout),
        (0, 5 << 12, Fault::BadCompletion),
        (0, 4, Fault::BadCompletion),
        (0, 4 << 16, Fault::BadCompletion),
        (0, 64 << 16, Fault::BadCompletion),
        (1, 1, Fault::BadCompletion),
        (1, 16, Fault::BadCompletion),
    ] {
        for before in 0..4 {
            let mut packets = vec![completion(0, 0, 1, 1); before + 1];
            packets[before][dword] ^= flipped;
            let faults = receive(&packets, 0, false).faults;
            let is_right = |&(code, lines)| code == fault as usize && lines <= before;
            assert!(faults.first().is_some_and(is_right), "{flipped:#x} in {dword}: {faults:?}");
        }
    }
}

#[test]
fn a_discontinued_completion_is_a_fault_by_its_last_line() {
    let faults = receive(&[completion(0, 0, 2, 2)], 0, true).faults;
    assert_eq!(faults, [(Fault::ReadPoisoned as usize, 1)]);
}

#[test]
fn four_reads_can_end_in_one_beat_but_a_stray_completion_ends_none() {
    let ended = |code: u32| vec![REQUEST_COMPLETED | code << 12, 0, 0];
    assert_eq!(receive(&[ended(9), ended(8), ended(9), ended(2)], 0, false).finished, 4);
    assert_eq!(receive(&[ended(6)], 0, false).finished, 0);
}
