//! Checks every octet that returns, and its route.

use super::sequence::{Ahead, Headers, Sequence};
use super::settings::{HEADER_OCTETS, Mode};
use super::setup::Closed;
use super::shape::Returned;
use super::spread::Spread;
use crate::backend::Run;
use crate::{Received, UeId};

const PIECE: usize = 32;

pub struct Checker {
    pub sequence: Sequence,
    /// Unless all SDUs are for UE 0.
    pub spread: Option<Spread>,
    pub returned: Returned,
    pub closed: Closed,
    pub arrived: u64,
    pub wrong: u64,
}

impl Checker {
    /// Other events, such as the refusal of a derived rule, are passed over.
    pub fn check(&mut self, received: Received<'_>) {
        let Received::Uplink(mut uplink) = received else { return };
        let (mut sdus, mut ahead, mut passed) = (uplink.iter(), self.sequence.ahead(), 0);
        while let Some(run) = sdus.next_run() {
            let sdus = run.records.len() as u64;
            let is_routed = |ue| Some(run.route) == self.closed.route(ue);
            // In a mixture the UEs return in modes A and B by turns.
            let routed = [is_routed(UeId(0)), is_routed(UeId(1))];
            let right = match &self.spread {
                None if routed[0] => count_right(run, &mut ahead, self.returned),
                None => count_right(run, &mut ahead, Returned::Nothing),
                Some(spread) => {
                    count_spread(run, &mut ahead, self.returned, spread, routed, &mut passed)
                }
            };
            passed += sdus;
            (self.arrived, self.wrong) = (self.arrived + sdus, self.wrong + sdus - right);
        }
        self.sequence.count += passed;
    }
}

#[inline(never)]
fn count_right(run: Run<'_>, ahead: &mut Ahead<'_>, returned: Returned) -> u64 {
    // A copy stays in registers, and the usual case gets a loop of its own.
    let (mut next, mut right) = (ahead.clone(), 0);
    if returned == Returned::Same && next.is_uniform() {
        for (_, sdu) in run {
            right += u64::from(is_return(sdu, next.take_uniform(), Returned::Same));
        }
    } else {
        run.for_each(|(_, sdu)| right += u64::from(is_return(sdu, next.take(), returned)));
    }
    *ahead = next;
    right
}

/// Also checks each SDU's UE, and adds to `skipped` those that were sent to be counted.
#[inline(never)]
fn count_spread(
    run: Run<'_>,
    ahead: &mut Ahead<'_>,
    returned: Returned,
    spread: &Spread,
    routed: [bool; 2],
    skipped: &mut u64,
) -> u64 {
    let (mut right, ues, is_mixed) = (0, &*spread.ues, spread.mode == Mode::Mixed);
    if !is_mixed && routed[0] && returned == Returned::Same && ahead.is_uniform() {
        let mut next = ahead.clone();
        for (ue, sdu) in run {
            let is_its = ue == next.ue(ues);
            right += u64::from(is_return(sdu, next.take_uniform(), Returned::Same) & is_its);
        }
        *ahead = next;
        return right;
    }
    for (ue, sdu) in run {
        while is_mixed && !Mode::Mixed.of(ahead.ue(ues)).returns() {
            ahead.take();
            *skipped += 1;
        }
        let is_its = (ue == ahead.ue(ues)) & routed[ue.index() % 2];
        right += u64::from(is_return(sdu, ahead.take(), returned) & is_its);
    }
    right
}

#[inline(always)]
fn is_return(sdu: &[u8], (noise, headers): (&[u8], Option<&Headers>), returned: Returned) -> bool {
    match (returned, headers) {
        (Returned::Same, None) => is_equal(sdu, noise),
        (Returned::Same, Some(headers)) => sdu.split_first_chunk().is_some_and(|(first, rest)| {
            first == headers && is_equal(rest, &noise[HEADER_OCTETS..])
        }),
        (Returned::Scaled(octets), _) => {
            // It starts as the downlink did, and from there on repeats itself (TS 36.509 5.4.3).
            let first = noise.len().min(octets);
            sdu.len() == octets
                && sdu[..first] == noise[..first]
                && sdu[first..] == sdu[..octets - first]
        }
        (Returned::Nothing, _) => false,
    }
}

/// `==`, but a short SDU is compared in line: a call would cost more than the comparison.
#[inline(always)]
fn is_equal(one: &[u8], other: &[u8]) -> bool {
    let octets = one.len();
    if octets != other.len() || !(PIECE..=2 * PIECE).contains(&octets) {
        return one == other;
    }
    (one.first_chunk::<PIECE>() == other.first_chunk())
        & (one.last_chunk::<PIECE>() == other.last_chunk())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_only(right: &[u8], sent: (&[u8], Option<&Headers>), returned: Returned) {
        let accepts = |sdu: &[u8]| is_return(sdu, sent, returned);
        assert!(accepts(right));
        assert!(!accepts(&right[..right.len() - 1]) && !accepts(&[right, &[3]].concat()));
        for index in 0..right.len() {
            let mut wrong = right.to_vec();
            wrong[index] ^= 0x10;
            assert!(!accepts(&wrong), "{wrong:?}");
        }
    }

    #[test]
    fn any_wrong_octet_or_length_is_noticed() {
        let (noise, headers) = (Vec::from_iter(1..=130), [0xee; HEADER_OCTETS]);
        for size in 1..=noise.len() {
            let sent = &noise[..size];
            assert_only(sent, (sent, None), Returned::Same);
            if let Some(rest) = sent.get(HEADER_OCTETS..) {
                assert_only(&[&headers, rest].concat(), (sent, Some(&headers)), Returned::Same);
            }
        }
        assert_only(&[1, 2], (&noise[..3], None), Returned::Scaled(2));
        assert_only(&[1, 2, 3, 1, 2, 3, 1, 2], (&noise[..3], None), Returned::Scaled(8));
    }
}
