//! Follows a chain of headers of any length, and finishes the key.

use super::super::job::Job;
use super::super::record::Route;
use super::key::{
    FRAGMENT_HEADER, Ip, IsExtension, Key, Parsed, PortNumber, Protocol, Spi, Transport,
};
use crate::base::prelude::*;
use crate::stream::LineWrite;

/// Cycles from [`Walk::take`] to [`Walk::key`], for a packet that is finished.
pub(super) const WALK_LATENCY: usize = 2;

constants! {
    TCP = 6;
    UDP = 17;
    FRAGMENT = FRAGMENT_HEADER;
    ESP = 50;
    AH = 51;
    SCTP = 132;
    /// Of the 8 cycles of a fetch, the one in which its 8 octets are there.
    FETCHED = 7;
    PAIR_BITS = Pair::BITS;
    /// From words to pairs of octets.
    PAIR_SHIFT = WORD_SHIFT - 1;
    /// The octets that hold both ports, or ESP's SPI.
    SHORT_HEADER = 4;
}

/// Two octets in the order of the store.
#[bundle]
struct Pair {
    first: Word<OCTET_BITS>,
    second: Word<OCTET_BITS>,
}

type PairOfWord = Word<{ k::PAIR_SHIFT }>;

/// The place of a pair of octets in its line, and in the store.
#[bundle]
struct PairOfLine {
    pair: PairOfWord,
    lane: Lane,
}

#[bundle]
struct PairOfStore {
    in_line: PairOfLine,
    line: StoreLine,
}

type Pairs = Word<{ PairOfStore::BITS }>;

/// The start of a header of TCP, UDP or SCTP.
#[bundle(network_order)]
struct Ports {
    source: PortNumber,
    destination: PortNumber,
    rest: Word<32>,
}

/// The start of a header of ESP (RFC 4303) or AH (RFC 4302), by where each has its SPI.
#[bundle(network_order)]
struct Spis {
    esp: Spi,
    ah: Spi,
}

/// The first 8 octets of an IPv6 extension header.
#[bundle(network_order)]
struct Extension {
    next_header: Protocol,
    /// In units of 8 octets, not counting these. Reserved in a fragment header.
    length: Word<8>,
    fragment_offset: Word<13>,
    flags: Word<3>,
    identity: Word<32>,
}

/// Takes an `offered` packet with `take`. A finished one passes in 2 cycles, one a cycle.
///
/// For any other it fetches the next header from the store, two octets at a time, until it has
/// the transport header: 8 cycles for each fetch, during which it takes nothing.
#[circuit]
pub(super) struct Walk {
    pub clock: Input<Clock>,
    pub reset: Input<bool>,
    pub write: Input<LineWrite>,
    pub offered: Input<bool>,
    pub parsed: Input<Parsed>,
    pub take: Output<bool>,
    /// It would take a packet, if one were offered.
    pub free: Output<bool>,
    pub job: Output<Job>,
    pub key: Output<Key>,
    /// Reflective QoS could derive a filter from it (TS 24.501 6.2.5.1.4.2).
    pub derivable: Output<bool>,
    pub walking: Output<bool>,
    store: LaneRam<StoreLine>,
    next_header: IsExtension,
    occupied: Reg<bool>,
    /// Copies of "a packet is being walked": for `free`, the queue ahead, `current` and the fetch.
    busy: Kept<bool>,
    refusing: Kept<bool>,
    holding: Kept<bool>,
    fetching: Kept<bool>,
    /// The header being fetched is an extension, and is all there.
    steps_over: Reg<bool>,
    current: Reg<Parsed>,
    phase: Reg<Word<{ index_bits(k::FETCHED + 1) }>>,
    asked: Reg<PairOfStore>,
    arriving: Reg<PairOfLine>,
    word: Reg<RingWord>,
    place_in_word: Reg<PairOfWord>,
    result_job: Reg<Job>,
    result_key: Reg<Key>,
    result_derivable: Reg<bool>,
    walks_on: Wire<bool>,
    route: Wire<Route>,
    current_job: Wire<Job>,
    ip: Wire<Ip>,
    pair: Wire<Pair>,
    protocol: Wire<Protocol>,
    transport: Wire<Transport>,
    header: Wire<Extension>,
    ports: Wire<Ports>,
    spis: Wire<Spis>,
    has_4_octets: Wire<bool>,
    has_8_octets: Wire<bool>,
    has_transport: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Walk {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, occupied, current, phase, asked, arriving, word, place_in_word);
        dff_setup!(self, clock, refusing, holding, fetching, steps_over, result_job, result_key);
        clock!(self, clock, busy, store, result_derivable);
        self.free.next = !self.busy.q.val();
        self.job.next = self.result_job.q.val();
        self.key.next = self.result_key.q.val();
        self.derivable.next = self.result_derivable.q.val();
        self.walking.next = self.fetching.q.val();
        self.take.next = self.offered.val() && !self.refusing.q.val();
        self.store.write_lanes.next = self.write.val().lanes;
        self.store.write_address.next = self.write.val().line;
        self.store.write_data.next = self.write.val().data;

        self.current_job.next = self.current.q.val().job;
        self.ip.next = self.current.q.val().ip;
        self.protocol.next = self.current.q.val().protocol;
        self.transport.next = self.current.q.val().transport;
        self.header.next = self.transport.val().into();
        self.ports.next = self.transport.val().into();
        self.spis.next = self.transport.val().into();
        self.next_header.protocol.next = self.protocol.val();
        self.has_4_octets.next =
            self.current_job.val().length >= self.current.q.val().offset + k::SHORT_HEADER;
        self.has_8_octets.next =
            self.current_job.val().length >= self.current.q.val().offset + WORD_OCTETS;

        self.pair.next = self
            .word
            .q
            .val()
            .get_bits::<{ Pair::BITS }>(self.place_in_word.q.val().index() * k::PAIR_BITS)
            .into();
        self.store.read.next = self.fetching.q.val();
        self.store.read_address.next = self.asked.q.val().line;
        if self.fetching.q.val() {
            self.phase.d.next = self.phase.q.val() + 1;
            self.asked.d.next = ((bit_cast::<Pairs>(self.current_job.val().start)
                << k::PAIR_SHIFT)
                + bit_cast::<Pairs>(self.current.q.val().offset >> 1)
                + bit_cast::<Pairs>(self.phase.q.val()))
            .into();
            self.arriving.d.next = self.asked.q.val().in_line;
            self.word.d.next = self
                .store
                .read_data
                .val()
                .get_bits::<WORD_BITS>(self.arriving.q.val().lane.index() * WORD_BITS);
            self.place_in_word.d.next = self.arriving.q.val().pair;
        }

        self.steps_over.d.next =
            self.ip.val().v6 && self.next_header.extension.val() && self.has_8_octets.val();
        if self.holding.q.val() {
            self.walks_on.next = true;
            if self.phase.q.val() != k::FETCHED {
                self.current.d.next.transport = (self.transport.val() << k::PAIR_BITS)
                    | (bit_cast::<Transport>(self.pair.val().first) << OCTET_BITS)
                    | bit_cast::<Transport>(self.pair.val().second);
            } else if self.steps_over.q.val() {
                self.current.d.next.protocol = self.header.val().next_header;
                self.current.d.next.offset = self.current.q.val().offset + WORD_OCTETS;
                if self.protocol.val() != k::FRAGMENT {
                    self.current.d.next.offset = self.current.q.val().offset
                        + ((bit_cast::<Length>(self.header.val().length) + 1) << WORD_SHIFT);
                } else if self.header.val().fragment_offset.any() {
                    self.current.d.next.headless = true;
                    self.walks_on.next = false;
                }
            } else {
                self.walks_on.next = false;
            }
        } else {
            self.occupied.d.next = self.offered.val();
            self.current.d.next = self.parsed.val();
            self.walks_on.next = self.offered.val() && self.parsed.val().unfinished;
        }

        self.has_transport.next =
            (self.ip.val().v4 || self.ip.val().v6) && !self.current.q.val().headless;
        self.result_job.d.next = self.current_job.val();
        self.result_job.d.next.valid = self.occupied.q.val() && !self.fetching.q.val();
        self.result_key.d.next.ethernet = self.current.q.val().ethernet;
        self.result_key.d.next.ip = self.ip.val();
        self.result_key.d.next.protocol = self.protocol.val();
        self.result_key.d.next.has_ports = self.has_transport.val()
            && self.has_4_octets.val()
            && (self.protocol.val() == k::TCP
                || self.protocol.val() == k::UDP
                || self.protocol.val() == k::SCTP);
        self.result_derivable.d.next = self.current.q.val().ethernet.present
            || (self.has_transport.val()
                && self.has_4_octets.val()
                && (self.protocol.val() == k::TCP || self.protocol.val() == k::UDP));
        self.route.next = self.current_job.val().address.into();
        self.result_key.d.next.arrived_in = self.route.val().context;
        self.result_key.d.next.qfi = self.route.val().qfi;
        self.result_key.d.next.source_port = self.ports.val().source;
        self.result_key.d.next.destination_port = self.ports.val().destination;
        self.result_key.d.next.has_spi = self.has_transport.val()
            && ((self.protocol.val() == k::ESP && self.has_4_octets.val())
                || (self.protocol.val() == k::AH && self.has_8_octets.val()));
        if self.protocol.val() == k::AH {
            self.result_key.d.next.spi = self.spis.val().ah;
        } else {
            self.result_key.d.next.spi = self.spis.val().esp;
        }

        if self.reset.val() {
            self.occupied.d.next = false;
            self.phase.d.next = 0.into();
            self.walks_on.next = false;
        }
        self.busy.d.next = self.walks_on.val();
        self.refusing.d.next = self.walks_on.val();
        self.holding.d.next = self.walks_on.val();
        self.fetching.d.next = self.walks_on.val();
    }
}
