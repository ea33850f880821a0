//! Each check fires on logic that breaks its rule, and not on logic that keeps it.

use fastrand::Rng;

use super::tags::code;
use super::*;
use crate::Rule;
use crate::ports::{field, set_bits};
use crate::tlp::{Access, Completion};

/// A hard IP whose logic is the test.
struct Bench {
    ip: HardIp,
    now: u64,
}

impl Bench {
    fn on(link: Link) -> Self {
        let mut ip = HardIp::new(&link, Pauses::default(), Rng::with_seed(0));
        ip.config.write(config::COMMAND, !0, config::BUS_MASTER);
        Self { ip, now: 0 }
    }

    fn new() -> Self {
        Self::on(Link::default())
    }

    /// Runs a cycle, and returns what the logic was given in it.
    fn cycle(&mut self, outputs: &Outputs) -> Result<Inputs, Rule> {
        self.ip.drive(self.now, &mut Armed::default());
        let inputs = self.ip.inputs.clone();
        self.ip.sample(self.now, outputs).map_err(|breach| breach.rule)?;
        self.ip.advance(outputs.rc_tready, outputs.cq_tready);
        self.now += 1;
        Ok(inputs)
    }

    fn send(&mut self, beats: &[Outputs]) -> Result<(), Rule> {
        for beat in beats {
            while !self.cycle(beat)?.rq_tready {}
        }
        Ok(())
    }

    fn wait(&mut self, cycles: usize) -> Result<(), Rule> {
        (0..cycles).try_for_each(|_| self.cycle(&Outputs::default()).map(drop))
    }

    fn complete(&mut self, tag: u8, byte_count: u32, words: u32) -> Result<(), Rule> {
        let tlp =
            Completion { tag, byte_count, payload: (0..words).collect(), ..Default::default() };
        self.ip.receive(Downstream::Completion(tlp)).map_err(|breach| breach.rule)
    }

    fn take_rc(&mut self) -> Inputs {
        self.cycle(&Outputs { rc_tready: true, ..Outputs::default() }).unwrap()
    }

    /// Has the logic take a register read, and returns the right answer to it.
    fn register_read(&mut self, address: u64, octets: u32) -> Outputs {
        self.ip.receive(Downstream::Access(Access { address, octets, payload: vec![] })).unwrap();
        let inputs = self.cycle(&Outputs { cq_tready: true, ..Outputs::default() }).unwrap();
        let mut answer =
            Outputs { cc_tvalid: true, cc_tlast: true, cc_tkeep: 0xf, ..Default::default() };
        answer.cc_tdata[..4].copy_from_slice(&[
            address as u32 & 0x7f | octets << 16,
            1 | completer::REQUESTER << 16,
            inputs.cq_tdata[3] & 0xff,
            0xfeed,
        ]);
        answer
    }
}

fn read(address: u32, octets: u32, tag: u32) -> Vec<u32> {
    vec![address, 0, octets / 4, tag]
}

fn write(address: u32, octets: u32) -> Vec<u32> {
    [address, 0, (octets / 4) | 1 << 11, 0].into_iter().chain(0..octets / 4).collect()
}

/// Straddles TLPs as tightly as RQ allows, numbering them from 1.
fn beats(tlps: &[Vec<u32>]) -> Vec<Outputs> {
    let mut beats: Vec<Outputs> = Vec::new();
    let mut at = 0;
    for (tlp, seq_num) in tlps.iter().zip(1..) {
        let last = at + tlp.len() - 1;
        beats.resize(last / 16 + 1, Outputs { rq_tvalid: true, ..Outputs::default() });
        for (index, &word) in (at..).zip(tlp) {
            beats[index / 16].rq_tdata[index % 16] = word;
        }
        let user = &mut beats[at / 16].rq_tuser;
        let n = field(user, rq::IS_SOP, 1) as usize;
        set_bits(user, rq::IS_SOP + n, 1);
        set_bits(user, rq::SOP_POINTER + 2 * n, at as u32 % 16 / 4);
        set_bits(user, rq::FIRST_BE + 4 * n, 0xf);
        set_bits(user, rq::LAST_BE + 4 * n, 0xf);
        (0..6).for_each(|bit| set_bits(user, rq::SEQ_NUM + 6 * n + bit, seq_num >> bit & 1));
        let user = &mut beats[last / 16].rq_tuser;
        let n = field(user, rq::IS_EOP, 1) as usize;
        set_bits(user, rq::IS_EOP + n, 1);
        set_bits(user, rq::EOP_POINTER + 4 * n, last as u32 % 16);
        at = (last + 1).next_multiple_of(8);
    }
    beats
}

#[test]
fn straddled_requests_leave_in_order_and_return_their_numbers() {
    let mut bench = Bench::new();
    let tlps = [read(0x1e00, 512, 63), write(0x2000, 256), write(0x3000, 64), read(0, 64, 0)];
    let mut seq_nums = Vec::new();
    for outputs in beats(&tlps).into_iter().chain(vec![Outputs::default(); 10]) {
        let inputs = bench.cycle(&outputs).unwrap();
        seq_nums.extend(inputs.rq_seq_num_vld0.then_some(inputs.rq_seq_num0));
        seq_nums.extend(inputs.rq_seq_num_vld1.then_some(inputs.rq_seq_num1));
    }
    assert_eq!(seq_nums, [1, 2, 3, 4]);
    assert_eq!(bench.ip.sent.len(), 4);
    for (sent, tlp) in bench.ip.sent.iter().zip(&tlps) {
        let Upstream::Request(request) = sent else { panic!("not a request") };
        assert_eq!((request.address, &request.payload[..]), (tlp[0].into(), &tlp[4..]));
    }
}

#[test]
fn a_full_transmit_buffer_holds_writes_to_the_rate_of_the_link() {
    let mut bench = Bench::on(Link { lanes: 8, address_bits: 32, ..Link::default() });
    bench.send(&beats(&vec![write(0, 256); 2000])).unwrap();
    let gbps = 2000.0 * 256.0 * 8.0 / (4.0 * bench.now as f64);
    assert!((gbps / bench.ip.link.write_gbps() - 1.0).abs() < 0.01, "{gbps}");
}

#[test]
fn bad_requests_are_breaches() {
    let with = |mut tlp: Vec<u32>, word: usize, bits: u32| {
        tlp[word] ^= bits;
        vec![tlp]
    };
    for (tlps, rule) in [
        (vec![read(0xfc0, 128, 0)], Rule::PageCrossed),
        (vec![write(0xfc0, 128)], Rule::PageCrossed),
        (vec![write(0, 320)], Rule::PayloadSize),
        (vec![read(0, 576, 0)], Rule::ReadSize),
        (vec![read(0, 0, 0)], Rule::Length),
        (vec![read(0, 4, 0)], Rule::ByteEnables),
        (vec![read(0, 64, 32)], Rule::TagRange),
        (vec![read(0, 64, 7), read(64, 64, 7)], Rule::TagReused),
        (with(write(0, 64), 2, 1), Rule::Length),
        (with(write(0, 256), 2, 0x50), Rule::Length),
        (with(read(0, 64, 0), 2, 2 << 11), Rule::RequestType),
        (with(write(0, 64), 3, 1 << 28), Rule::RequestType),
        (with(write(0, 64), 3, 1 << 29), Rule::RequestType),
    ] {
        let mut bench =
            Bench::on(Link { extended_tags: false, relaxed_ordering: false, ..Link::default() });
        assert_eq!(bench.send(&beats(&tlps)), Err(rule), "{tlps:x?}");
    }
}

#[test]
fn bad_framing_is_a_breach() {
    for (beat, bits) in [
        (0, 1 << rq::IS_SOP),
        (0, 3 << rq::IS_SOP),
        (0, 2 << rq::SOP_POINTER),
        (1, 1 << rq::IS_SOP),
        (2, 2 << rq::IS_EOP),
    ] {
        let mut beats = beats(&[write(0, 128)]);
        beats[beat].rq_tuser[0] ^= bits;
        assert_eq!(Bench::new().send(&beats), Err(Rule::Framing), "{beat} {bits:x}");
    }
}

#[test]
fn a_gap_inside_a_request_is_a_breach() {
    let mut bench = Bench::new();
    bench.send(&beats(&[write(0, 128)])[..1]).unwrap();
    assert_eq!(bench.wait(1), Err(Rule::GapInTlp));
}

#[test]
fn a_refused_beat_must_stay_as_it_is() {
    let offered = beats(&[read(0, 64, 0)]).remove(0);
    for next in [beats(&[read(64, 64, 0)]).remove(0), Outputs::default()] {
        let mut bench = Bench::new();
        bench.ip.transmit_octets = TRANSMIT_OCTETS;
        bench.cycle(&offered).unwrap();
        bench.cycle(&offered).unwrap();
        assert_eq!(bench.cycle(&next), Err(Rule::BeatNotHeld));
    }
}

#[test]
fn a_closed_port_lets_a_beat_be_taken_back_only_in_a_function_reset() {
    for (resets, outcome) in [(false, Err(Rule::BeatNotHeld)), (true, Ok(()))] {
        let mut bench = Bench::new();
        bench.ip.pauses.rq_without_mastering = true;
        bench.ip.config.write(config::COMMAND, 0, !0);
        if resets {
            bench.ip.start_function_reset(0);
        }
        assert!(!bench.cycle(&beats(&[read(0, 64, 0)])[0]).unwrap().rq_tready);
        assert_eq!(bench.wait(1), outcome);
    }
}

#[test]
fn without_bus_mastering_requests_vanish_and_must_soon_stop() {
    let mut bench = Bench::new();
    bench.ip.config.write(config::COMMAND, 0, !0);
    bench.send(&beats(&vec![write(0, 64); 16])).unwrap();
    bench.wait(50).unwrap();
    assert!(bench.ip.sent.is_empty());
    assert_eq!(bench.send(&beats(&[write(0, 64)])), Err(Rule::NotBusMaster));
}

#[test]
fn a_tag_is_free_only_once_the_logic_has_its_last_completion() {
    for delivered in [false, true] {
        let mut bench = Bench::new();
        bench.send(&beats(&[read(0, 32, 5)])).unwrap();
        bench.complete(5, 32, 8).unwrap();
        bench.cycle(&Outputs { rc_tready: delivered, ..Outputs::default() }).unwrap();
        let expected = if delivered { Ok(()) } else { Err(Rule::TagReused) };
        assert_eq!(bench.send(&beats(&[read(0, 32, 5)])), expected);
    }
}

#[test]
fn completions_straddle_on_every_fourth_word() {
    let mut bench = Bench::new();
    bench.send(&beats(&[read(0x100, 64, 1), read(0x280, 64, 2)])).unwrap();
    bench.complete(1, 64, 16).unwrap();
    bench.complete(2, 64, 16).unwrap();
    let marks = |beat: &Inputs| {
        [(rc::IS_SOP, 4), (rc::SOP_POINTER, 2), (rc::IS_EOP, 4), (rc::EOP_POINTER, 4)]
            .map(|(at, width)| field(&beat.rc_tuser, at, width))
    };
    let [first, second, third] = [(); 3].map(|()| bench.take_rc());
    assert_eq!([&first, &second, &third].map(marks), [[1, 0, 0, 0], [1, 1, 1, 2], [0, 0, 1, 6]]);
    assert_eq!(first.rc_tdata[..5], [0x4040_0100, 16, 1, 0, 1]);
    assert_eq!(second.rc_tdata[4..8], [0x4040_0280, 16, 2, 0]);
    assert_eq!(second.rc_tuser[..2], [0xf000_0fff, !0]);
    assert!(!bench.take_rc().rc_tvalid);
}

#[test]
fn odd_completions_get_their_error_codes() {
    for (tag, byte_count, words, code) in [
        (2, 256, 1, code::BAD_TAG),
        (1, 260, 1, code::BAD_LENGTH),
        (1, 256, 0, code::BAD_LENGTH),
        (1, 192, 1, code::BAD_ADDRESS),
        (1, 128, 1, code::NONE),
    ] {
        let mut bench = Bench::new();
        bench.send(&beats(&[read(0, 256, 1)])).unwrap();
        bench.complete(tag, byte_count, words).unwrap();
        assert_eq!(field(&bench.take_rc().rc_tdata, 12, 4), code);
    }
}

#[test]
fn an_unanswered_read_times_out_after_50_ms() {
    let mut bench = Bench::new();
    bench.send(&beats(&[read(0, 256, 9)])).unwrap();
    bench.wait(10).unwrap();
    bench.now = bench.ip.next_event();
    assert_eq!(bench.now, 50 * CYCLES_PER_MS);
    assert_eq!(bench.take_rc().rc_tdata[..3], [1 << 30 | code::TIMEOUT << 12, 0, 9]);
}

#[test]
fn the_completion_buffer_holds_256_headers_and_28_kib() {
    for (words, fit) in [(16, 256), (64, 112)] {
        let mut bench = Bench::new();
        (0..fit).for_each(|_| bench.complete(0, 0, words).unwrap());
        assert_eq!(bench.complete(0, 0, words), Err(Rule::CompletionOverflow));
    }
}

#[test]
fn a_right_answer_reaches_the_host_once() {
    let mut bench = Bench::new();
    let answer = bench.register_read(0x1015, 2);
    bench.cycle(&answer).unwrap();
    assert!(matches!(&bench.ip.sent[0], Upstream::Answer(words) if words[..] == [0xfeed]));
    assert_eq!(bench.cycle(&answer), Err(Rule::UnexpectedCompletion));
}

#[test]
fn any_wrong_field_of_an_answer_is_a_breach() {
    for (word, bit) in [(0, 0), (0, 16), (1, 0), (1, 12), (1, 14), (1, 16), (2, 0), (2, 25)] {
        let mut bench = Bench::new();
        let mut answer = bench.register_read(0x1015, 2);
        answer.cc_tdata[word] ^= 1 << bit;
        assert_eq!(bench.cycle(&answer), Err(Rule::MalformedCompletion), "{word} {bit}");
    }
    for (keep, rule) in [(0x7, Rule::Length), (0x1f, Rule::Length), (0xd, Rule::Framing)] {
        let mut bench = Bench::new();
        let answer = Outputs { cc_tkeep: keep, ..bench.register_read(0, 4) };
        assert_eq!(bench.cycle(&answer), Err(rule));
    }
}

#[test]
fn a_refusal_that_carries_a_request_must_carry_its_own() {
    for wrong_word in [None, Some(3), Some(4), Some(7)] {
        let mut bench = Bench::new();
        let mut answer = Outputs { cc_tkeep: 0xff, ..bench.register_read(0x1015, 10) };
        answer.cc_tdata[1] = 4 << 11 | completer::REQUESTER << 16;
        answer.cc_tdata[3] = 0x7e;
        answer.cc_tdata[4..8].copy_from_slice(&bench.ip.inputs.cq_tdata[..4]);
        wrong_word.into_iter().for_each(|word| answer.cc_tdata[word] ^= 1);
        assert_eq!(bench.cycle(&answer).err(), wrong_word.map(|_| Rule::MalformedCompletion));
    }
}

#[test]
fn an_access_that_is_never_taken_or_answered_is_a_breach() {
    let mut bench = Bench::new();
    bench.register_read(0, 4);
    assert_eq!(bench.wait(20_000), Err(Rule::AccessIgnored));
    let mut bench = Bench::new();
    bench.ip.completer.receive(Access { address: 0, octets: 4, payload: vec![1] });
    assert_eq!(bench.wait(20_000), Err(Rule::AccessIgnored));
}

#[test]
fn an_interrupt_must_wait_for_the_last_one() {
    let raise = Outputs { cfg_msi_int: true, ..Outputs::default() };
    let mut bench = Bench::new();
    bench.cycle(&raise).unwrap();
    bench.wait(3).unwrap();
    assert!(bench.cycle(&Outputs::default()).unwrap().cfg_msi_fail, "MSI is disabled");
    bench.cycle(&raise).unwrap();
    assert_eq!(bench.cycle(&raise), Err(Rule::InterruptOverlap));
}

#[test]
fn a_function_reset_must_be_confirmed_when_asked_and_only_then() {
    let done = Outputs { cfg_flr_done: true, ..Outputs::default() };
    assert_eq!(Bench::new().cycle(&done), Err(Rule::FunctionReset));

    let mut bench = Bench::new();
    bench.ip.start_function_reset(0);
    assert!(bench.cycle(&done).unwrap().cfg_flr_in_process);
    assert!(!bench.cycle(&Outputs::default()).unwrap().cfg_flr_in_process);
    bench.ip.start_function_reset(0);
    bench.now = bench.ip.next_event();
    assert_eq!(bench.wait(1), Err(Rule::FunctionReset));
}
