//! Checks every octet that returns, and its route.

use super::sequence::{Ahead, Headers, Sequence};
use super::settings::{HEADER_OCTETS, Mode};
use super::setup::Closed;
use super::shape::Returned;
use super::spread::Spread;
use crate::engine::Run;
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
        let (mut sdus, mut ahead, mut skipped) = (uplink.iter(), self.sequence.ahead(), 0);
        let mut wrong = 0;
        while let Some(run) = sdus.next_run() {
            let is_routed = |ue| Some(run.route) == self.closed.route(ue);
            // In a mixture the UEs return in modes A and B by turns.
            let routed = [is_routed(UeId(0)), is_routed(UeId(1))];
            let (returned, ahead) = (self.returned, &mut ahead);
            let is_usual = routed[0] && returned == Returned::Same;
            wrong += match &self.spread {
                None if is_usual && ahead.is_uniform() => count_wrong(
                    run,
                    ahead,
                    #[inline(always)]
                    |ahead, _, sdu| is_same(sdu, ahead.take_uniform()),
                ),
                None if is_usual => count_wrong(
                    run,
                    ahead,
                    #[inline(always)]
                    |ahead, _, sdu| is_same(sdu, ahead.take()),
                ),
                None => count_wrong(run, ahead, |ahead, _, sdu| {
                    is_return(sdu, ahead.take(), returned) & routed[0]
                }),
                Some(Spread { ues, mode })
                    if is_usual && ahead.is_uniform() && *mode != Mode::Mixed =>
                {
                    let ues = &**ues;
                    count_wrong(
                        run,
                        ahead,
                        #[inline(always)]
                        move |ahead, ue, sdu| {
                            (ue == ahead.ue(ues)) & is_same(sdu, ahead.take_uniform())
                        },
                    )
                }
                Some(Spread { ues, mode }) => count_wrong(run, ahead, |ahead, ue, sdu| {
                    while !mode.of(ahead.ue(ues)).returns() && *mode == Mode::Mixed {
                        ahead.take();
                        skipped += 1;
                    }
                    let is_its = (ue == ahead.ue(ues)) & routed[ue.index() % 2];
                    is_return(sdu, ahead.take(), returned) & is_its
                }),
            };
        }
        drop(sdus);
        (self.arrived, self.wrong) = (self.arrived + uplink.read(), self.wrong + wrong);
        self.sequence.count += uplink.read() + skipped;
    }
}

/// Each case gets a function of its own, so that its loop has all the registers.
#[inline(never)]
fn count_wrong<'a>(
    run: &mut Run<'_>,
    ahead: &mut Ahead<'a>,
    mut is_right: impl FnMut(&mut Ahead<'a>, UeId, &[u8]) -> bool,
) -> u64 {
    let mut copy = ahead.clone();
    let wrong = run.take_all(
        0,
        #[inline(always)]
        |wrong, ue, sdu| wrong + u64::from(!is_right(&mut copy, ue, sdu)),
    );
    *ahead = copy;
    wrong
}

#[inline(always)]
fn is_same(sdu: &[u8], sent: (&[u8], Option<&Headers>)) -> bool {
    is_return(sdu, sent, Returned::Same)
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
