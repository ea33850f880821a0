//! The traffic of `generate`: paced uplink packets with a stamp, and what becomes of them.
//!
//! The stamp starts the UDP payload: a mark, the UE, the stream's identity and a sequence number.
//! The time of sending stays here, so a packet that comes back cannot falsify it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use super::stats::RoundTrips;
use crate::scenario::{STAMP_OCTETS, Stream, udp_packet};
use crate::tmc::ip::{IpHeaders, UDP};
use crate::wire::frame::udp_checksum_with;
use crate::{Drb, Qfi, UeId};

const MARK: [u8; 6] = *b"ueloop";
const UDP_HEADER: usize = 8;
const LOST_AFTER: Duration = Duration::from_secs(1);
/// A stream that is further behind gives that time up, so that no long burst follows.
const MAX_LAG: Duration = Duration::from_millis(100);
/// At its end a stream may be 1% late, or this much.
const TOLERATED_LAG: Duration = Duration::from_millis(10);
const FINEST_NS: u64 = 256;

#[derive(Default)]
pub struct Generators {
    streams: BTreeMap<(UeId, u32), Generator>,
    /// When each stream's next packet is due. A stream that was stopped leaves a stale entry.
    schedule: BinaryHeap<Reverse<(Instant, UeId, u32)>>,
    last_identity: u32,
    /// The first UE that missed its rate since the last `generate`, and whether that was reported.
    missed_rate: Option<(UeId, bool)>,
}

struct Generator {
    drb: Drb,
    stream: Stream,
    packet: Vec<u8>,
    /// Where its UDP header is, and its checksum with the sequence number 0.
    udp_at: usize,
    checksum: [u8; 2],
    /// The schedule: its start, the packets sent since, and when the next is due.
    start: Instant,
    scheduled: u64,
    due: Option<Instant>,
    tally: Tally,
}

struct Tally {
    counts: RoundTrips,
    /// The packets of the last second, each with its time and whether it is back.
    recent: VecDeque<(Instant, bool)>,
    /// The number of the first of those, and one more than the highest that is back.
    first: u64,
    returned_below: u64,
    times: Histogram<u64>,
}

/// A packet to send on a DRB's tunnel.
pub struct Generated<'a> {
    pub ue: UeId,
    pub drb: Drb,
    pub qfi: Option<Qfi>,
    pub packet: &'a [u8],
}

impl Generators {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.streams.is_empty()
    }

    /// Starts a DRB's stream, in place of any that it has. Its counts go on.
    pub fn start(&mut self, ue: UeId, drb: Drb, stream: Stream, start: Instant) {
        let earlier = self.of(ue).find(|(_, generator)| generator.drb == drb).map(|(key, _)| *key);
        let (_, identity) = earlier.unwrap_or_else(|| {
            self.last_identity = self.last_identity.wrapping_add(1);
            (ue, self.last_identity)
        });
        let tally = self.streams.remove(&(ue, identity)).map_or_else(Tally::new, |old| old.tally);

        let udp_at = if stream.from.is_ipv4() { 20 } else { 40 };
        let mut payload = [&MARK[..], &ue.0.to_be_bytes(), &identity.to_be_bytes()].concat();
        payload.resize(stream.octets - udp_at - UDP_HEADER, 0);
        let packet = udp_packet(stream.from, stream.to, &payload);
        let (checksum, due) = ([packet[udp_at + 6], packet[udp_at + 7]], Some(start));
        let generator =
            Generator { drb, stream, packet, udp_at, checksum, start, scheduled: 0, due, tally };
        self.streams.insert((ue, identity), generator);
        self.schedule.push(Reverse((start, ue, identity)));
        self.missed_rate = None;
    }

    /// Packets that are under way are still measured.
    pub fn stop(&mut self, ue: UeId) {
        self.of(ue).for_each(|(_, generator)| generator.due = None);
    }

    /// Forgets the streams of a UE's DRBs that are gone.
    pub fn retain(&mut self, ue: UeId, is_established: impl Fn(Drb) -> bool) {
        let gone = self.streams.extract_if((ue, 0)..=(ue, !0), |_, its| !is_established(its.drb));
        gone.for_each(drop);
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.schedule.peek().map(|Reverse((due, ..))| *due)
    }

    /// The next packet that is due, which counts as sent.
    pub fn next(&mut self, now: Instant) -> Option<Generated<'_>> {
        let (due, ue, identity) = loop {
            self.next_due().filter(|due| *due <= now)?;
            let Reverse(entry @ (due, ue, identity)) = self.schedule.pop()?;
            if self.streams.get(&(ue, identity)).is_some_and(|its| its.due == Some(due)) {
                break entry;
            }
        };
        let generator = self.streams.get_mut(&(ue, identity))?;
        if !generator.advance(now - due) {
            self.missed_rate.get_or_insert((ue, false));
        }
        self.schedule.extend(generator.due.map(|due| Reverse((due, ue, identity))));
        let number = generator.tally.send(now).to_be_bytes();
        let udp = &mut generator.packet[generator.udp_at..];
        udp[6..UDP_HEADER].copy_from_slice(&udp_checksum_with(generator.checksum, &number));
        udp[UDP_HEADER..][STAMP_OCTETS - number.len()..STAMP_OCTETS].copy_from_slice(&number);
        let (drb, qfi) = (generator.drb, generator.stream.qfi);
        Some(Generated { ue, drb, qfi, packet: &generator.packet })
    }

    /// A UE that could not hold its rate, once after each `generate`.
    pub fn take_missed_rate(&mut self) -> Option<UeId> {
        let (ue, is_reported) = self.missed_rate.as_mut()?;
        (!std::mem::replace(is_reported, true)).then_some(*ue)
    }

    /// Measures a downlink packet if it is one of ours, and says whether it is.
    pub fn measure(&mut self, packet: &[u8], now: Instant) -> bool {
        let Some((ue, identity, number)) = read_stamp(packet) else { return false };
        if let Some(generator) = self.streams.get_mut(&(ue, identity)) {
            generator.tally.receive(number, now);
        }
        true
    }

    pub fn stats(&mut self, ue: UeId, drb: Drb, reset: bool) -> Option<RoundTrips> {
        let (_, generator) = self.of(ue).find(|(_, generator)| generator.drb == drb)?;
        Some(generator.tally.read(Instant::now(), reset))
    }

    fn of(&mut self, ue: UeId) -> impl Iterator<Item = (&(UeId, u32), &mut Generator)> {
        self.streams.range_mut((ue, 0)..=(ue, u32::MAX))
    }
}

impl Generator {
    /// Schedules the packet after one that leaves this late, and says whether the rate is held.
    fn advance(&mut self, lag: Duration) -> bool {
        if lag > MAX_LAG {
            self.start += lag;
        }
        self.scheduled += 1;
        let (rate, sent) = (u64::from(self.stream.rate), self.scheduled);
        let elapsed = Duration::new(sent / rate, (sent % rate * 1_000_000_000 / rate) as u32);
        self.due = (Some(sent) != self.stream.count).then(|| self.start + elapsed);
        lag <= MAX_LAG && (self.due.is_some() || lag <= TOLERATED_LAG.max(elapsed / 100))
    }
}

impl Tally {
    fn new() -> Self {
        let times = Histogram::new_with_bounds(FINEST_NS, LOST_AFTER.as_nanos() as u64, 2);
        let (counts, recent) = Default::default();
        let times = times.expect("the bounds are far enough apart");
        Self { counts, recent, first: 0, returned_below: 0, times }
    }

    /// Gives the low bits of the packet's number.
    fn send(&mut self, now: Instant) -> u32 {
        self.expire(now);
        self.counts.sent += 1;
        self.recent.push_back((now, false));
        (self.first + self.recent.len() as u64 - 1) as u32
    }

    fn receive(&mut self, number: u32, now: Instant) {
        self.expire(now);
        let index = number.wrapping_sub(self.first as u32);
        let Some((sent, is_back)) = self.recent.get_mut(index as usize) else { return };
        if std::mem::replace(is_back, true) {
            return self.counts.duplicated += 1;
        }
        let (number, time) = (self.first + u64::from(index), (now - *sent).as_nanos() as u64);
        self.counts.returned += 1;
        self.counts.reordered += u64::from(number < self.returned_below);
        self.counts.rtt_max_ns = self.counts.rtt_max_ns.max(time);
        self.returned_below = self.returned_below.max(number + 1);
        self.times.saturating_record(time);
    }

    fn expire(&mut self, now: Instant) {
        while let Some((_, is_back)) =
            self.recent.pop_front_if(|(sent, _)| now - *sent > LOST_AFTER)
        {
            self.counts.lost += u64::from(!is_back);
            self.first += 1;
        }
    }

    fn read(&mut self, now: Instant, reset: bool) -> RoundTrips {
        self.expire(now);
        let [rtt_p50_ns, rtt_p99_ns] = [0.5, 0.99]
            .map(|share| self.times.value_at_quantile(share).min(self.counts.rtt_max_ns));
        let counts = RoundTrips { rtt_p50_ns, rtt_p99_ns, ..self.counts };
        if reset {
            self.counts = RoundTrips::default();
            self.times.reset();
        }
        counts
    }
}

/// The UE, the stream's identity and the sequence number.
fn read_stamp(packet: &[u8]) -> Option<(UeId, u32, u32)> {
    let udp = IpHeaders::parse(packet).filter(|ip| ip.protocol == UDP)?.transport(packet)?;
    let (ue, rest) = udp.get(UDP_HEADER..)?.strip_prefix(&MARK)?.split_first_chunk()?;
    let (identity, rest) = rest.split_first_chunk()?;
    let number = u32::from_be_bytes(*rest.first_chunk()?);
    Some((UeId(u16::from_be_bytes(*ue)), u32::from_be_bytes(*identity), number))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn started(rate: u32, count: Option<u64>) -> (Generators, Drb, Instant) {
        let [from, to] = ["[2001:db8::1]:5000", "[2001:db8::2]:7"].map(|end| end.parse().unwrap());
        let (mut generators, drb, start) =
            (Generators::default(), Drb::nr(1).unwrap(), Instant::now());
        generators.start(
            UeId(3),
            drb,
            Stream { qfi: None, from, to, rate, octets: 65, count },
            start,
        );
        (generators, drb, start)
    }

    fn due_by(generators: &mut Generators, now: Instant) -> Vec<Vec<u8>> {
        std::iter::from_fn(|| generators.next(now).map(|made| made.packet.to_vec())).collect()
    }

    #[test]
    fn the_rate_is_exact_and_a_long_lag_is_reported_once_and_not_made_up_for() {
        let (mut generators, _, start) = started(3000, None);
        let sent: usize = (0..=1000).map(|ms| due_by(&mut generators, start + ms * MS).len()).sum();
        assert_eq!((sent, generators.take_missed_rate()), (3001, None));
        assert_eq!(due_by(&mut generators, start + 5000 * MS).len(), 1);
        assert_eq!([(); 2].map(|()| generators.take_missed_rate()), [Some(UeId(3)), None]);
    }

    #[test]
    fn each_packet_is_returned_or_lost_and_a_changed_one_does_no_harm() {
        let (mut generators, _, start) = started(1000, Some(5));
        let packets = due_by(&mut generators, start + 5 * MS);
        for (index, ms) in [(0, 6), (2, 7), (1, 8), (1, 9), (4, 1006)] {
            assert!(generators.measure(&packets[index], start + ms * MS));
        }
        let tally = &mut generators.streams.values_mut().next().unwrap().tally;
        let RoundTrips {
            sent, returned, lost, reordered, duplicated, rtt_p50_ns, rtt_max_ns, ..
        } = tally.read(start + 1006 * MS, false);
        assert_eq!([sent, returned, lost, reordered, duplicated], [5, 3, 2, 1, 1]);
        assert!(rtt_p50_ns.abs_diff(2_000_000) < 20_000 && rtt_max_ns == 3_000_000);

        for (at, octet) in (0..65).flat_map(|at| (0..=255).map(move |octet| (at, octet))) {
            let mut changed = packets[3].clone();
            changed[at] = octet;
            generators.measure(&changed, start);
            assert_eq!(generators.measure(&packets[3][..at], start), at >= 48 + STAMP_OCTETS);
        }
    }
}
