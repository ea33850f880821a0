use crate::bench::{Bench, from_dwords, to_dwords};
use crate::pcie::{Accesses, Answers};

const READ: u32 = 0;
const WRITE: u32 = 1;
const FETCH_AND_ADD: u32 = 4;
const MESSAGE: u32 = 12;
/// The requester, and the tag with a traffic class and attributes, as both descriptors have them.
const REQUESTER: u32 = 0xbeef << 16;
const TAG: u32 = 0x5a | 0x2b << 25;

/// Both ports, on registers that read as their own address turned over.
#[derive(Default)]
struct Completer {
    accesses: Accesses,
    answers: Answers,
    writes: Vec<(u64, u64)>,
    completions: Vec<Vec<u32>>,
    cycle: usize,
}

fn descriptor(request_type: u32, address: u32, dwords: u32) -> [u32; 4] {
    [0xfedc_0000 | address, 0x38, dwords | request_type << 11 | REQUESTER, TAG]
}

impl Completer {
    /// Runs a cycle, and says whether CQ was ready in it. CC is ready in one cycle of five.
    fn step(&mut self) -> bool {
        let Self { accesses, answers, .. } = self;
        accesses.answered.next = answers.answered.val();
        let ready = accesses.look().tready.val();
        answers.question.next = accesses.question.val();
        answers.read_data.next = (!answers.read_address.val().to_u64()).into();
        answers.tready.next = self.cycle.is_multiple_of(5);
        if answers.tvalid.val() && answers.tready.next {
            let dwords = answers.tkeep.val().to_u64().trailing_ones() as usize;
            assert_eq!(answers.tuser.val().to_u64() as usize, 0x41 | (dwords - 1) << 8);
            self.completions.push(to_dwords(answers.tdata.val())[..dwords].to_vec());
        }
        let write = accesses.write.val();
        self.writes.extend(write.valid.then_some((write.address.to_u64(), write.data.to_u64())));
        accesses.run(1);
        answers.run(1);
        self.cycle += 1;
        ready
    }

    fn offer(&mut self, data: &[u32], user: &[u32], last: bool) {
        let port = &mut self.accesses;
        (port.tdata.next, port.tuser.next) = (from_dwords(data), from_dwords(user));
        (port.tlast.next, port.tvalid.next) = (last, true);
        assert!((0..40).any(|_| self.step()), "the port stayed closed");
        self.accesses.tvalid.next = false;
    }

    fn write(&mut self, address: u32, value: u32) {
        self.offer(&[&descriptor(WRITE, address, 1)[..], &[value]].concat(), &[0xf], true);
    }

    fn finish(mut self) -> Self {
        (0..40).for_each(|_| _ = self.step());
        self
    }
}

#[test]
fn a_write_is_taken_in_each_cycle_and_those_behind_a_read_wait_for_its_answer() {
    let mut completer = Completer::default();
    (0..3).for_each(|index| completer.write(4 * index, index));
    completer.offer(&descriptor(READ, 0, 1), &[0xf], true);
    assert_eq!(completer.cycle, 4);
    completer.write(0xfffc, 0x8000_0003);
    assert_eq!(completer.completions.len(), 1);
    assert_eq!(completer.finish().writes, [(0, 0), (4, 1), (8, 2), (0xfffc, 0x8000_0003)]);
}

#[test]
fn odd_writes_and_messages_change_nothing_and_get_no_completion() {
    let mut completer = Completer::default();
    completer.offer(&descriptor(WRITE, 0, 1), &[0x7], true);
    completer.offer(&descriptor(WRITE, 0, 1), &[0xf, 0, 0, 1], true);
    completer.offer(&descriptor(MESSAGE, 0, 0), &[0], true);
    // The data of this write's later beats looks like requests.
    completer.offer(&descriptor(WRITE, 0, 32), &[0xf0f], false);
    completer.offer(&descriptor(WRITE, 0, 1), &[0xf], false);
    completer.offer(&descriptor(READ, 0, 1), &[0xf], true);
    let completer = completer.finish();
    assert_eq!((completer.writes, completer.completions), (vec![], vec![]));
}

#[test]
fn reads_of_one_and_two_dwords_are_answered_with_their_byte_counts() {
    for (dwords, enables, skipped, octets) in [
        (1, 0xf, 0, 4),
        (1, 0x6, 1, 2),
        (1, 0x8, 3, 1),
        (1, 0x0, 0, 1),
        (2, 0xf0f, 0, 8),
        (2, 0x10c, 2, 3),
    ] {
        let mut completer = Completer::default();
        completer.offer(&descriptor(READ, 0x50fc, dwords), &[enables], true);
        let due = [(0x7c + skipped) | octets << 16, dwords | REQUESTER, TAG, !0x50fc, !0x5100];
        assert_eq!(completer.finish().completions, [&due[..3 + dwords as usize]]);
    }
}

#[test]
fn a_refusal_has_eight_dwords_and_ends_with_the_request() {
    for (request, first, status) in [
        (descriptor(READ, 0x44, 3), 0x45 | 10 << 16, 4),
        (descriptor(FETCH_AND_ADD, 0x44, 1), 4 << 16, 1),
    ] {
        let mut completer = Completer::default();
        // With a processing hint of type 2 and the steering tag 0xc3.
        completer.offer(&request, &[0x70e, 0, 0, 1 << 1 | 2 << 3 | 0xc3 << 7], true);
        let due = [[first, status << 11 | REQUESTER, TAG, 0xc3_057e], request].concat();
        assert_eq!(completer.finish().completions, [due]);
    }
}
