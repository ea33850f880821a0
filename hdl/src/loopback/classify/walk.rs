//! Follows a chain of headers of any length, and finishes the key.

use super::super::job::Job;
use super::key::{Ip, IsExtension, Key, Parsed};
use crate::base::prelude::*;
use crate::stream::LineWrite;

constants! {
    TCP = 6;
    UDP = 17;
    FRAGMENT = 44;
    ESP = 50;
    AH = 51;
    SCTP = 132;
    /// Of the 8 cycles of a fetch, the one in which its 8 octets are there.
    FETCHED = 7;
}

/// The first 8 octets of an IPv6 extension header.
#[bundle(network_order)]
struct Extension {
    next_header: Word<8>,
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
    pub job: Output<Job>,
    pub key: Output<Key>,
    pub walking: Output<bool>,
    store: LaneRam<Word<10>>,
    next_header: IsExtension,
    occupied: Reg<bool>,
    current: Reg<Parsed>,
    phase: Reg<Word<3>>,
    /// Positions in pairs of octets.
    asked: Reg<Word<15>>,
    arriving: Reg<Word<5>>,
    word: Reg<Word<64>>,
    place_in_word: Reg<Word<2>>,
    result_job: Reg<Job>,
    result_key: Reg<Key>,
    current_job: Wire<Job>,
    ip: Wire<Ip>,
    pair: Wire<Word<16>>,
    protocol: Wire<Word<8>>,
    transport: Wire<Word<64>>,
    header: Wire<Extension>,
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
        dff_setup!(self, clock, result_job, result_key);
        clock!(self, clock, store);
        self.job.next = self.result_job.q.val();
        self.key.next = self.result_key.q.val();
        self.walking.next = self.occupied.q.val() && self.current.q.val().unfinished;
        self.take.next = self.offered.val() && !self.walking.val();
        self.store.write_lanes.next = self.write.val().lanes;
        self.store.write_address.next = self.write.val().line;
        self.store.write_data.next = self.write.val().data;

        self.current_job.next = self.current.q.val().job;
        self.ip.next = self.current.q.val().ip;
        self.protocol.next = self.current.q.val().protocol;
        self.transport.next = self.current.q.val().transport;
        self.header.next = self.transport.val().into();
        self.next_header.protocol.next = self.protocol.val();
        self.has_4_octets.next = self.current_job.val().length >= self.current.q.val().offset + 4;
        self.has_8_octets.next = self.current_job.val().length >= self.current.q.val().offset + 8;

        self.pair.next = self.word.q.val().get_bits::<16>(self.place_in_word.q.val().index() * 16);
        self.store.read.next = self.walking.val();
        self.store.read_address.next = self.asked.q.val().get_bits::<10>(5);
        if self.walking.val() {
            self.phase.d.next = self.phase.q.val() + 1;
            self.asked.d.next = (bits::<15>(self.current_job.val().start) << 2)
                + bits::<15>(self.current.q.val().offset >> 1)
                + bits::<15>(self.phase.q.val());
            self.arriving.d.next = bits::<5>(self.asked.q.val());
            self.word.d.next = self
                .store
                .read_data
                .val()
                .get_bits::<64>(self.arriving.q.val().get_bits::<3>(2).index() * 64);
            self.place_in_word.d.next = bits::<2>(self.arriving.q.val());
            if self.phase.q.val() != k::FETCHED {
                self.current.d.next.transport = (self.transport.val() << 16)
                    | (bits::<64>(self.pair.val().get_bits::<8>(0)) << 8)
                    | bits::<64>(self.pair.val().get_bits::<8>(8));
            } else if self.ip.val().v6
                && self.next_header.extension.val()
                && self.has_8_octets.val()
            {
                self.current.d.next.protocol = self.header.val().next_header;
                self.current.d.next.offset = self.current.q.val().offset + 8;
                if self.protocol.val() != k::FRAGMENT {
                    self.current.d.next.offset = self.current.q.val().offset
                        + ((bits::<14>(self.header.val().length) + 1) << 3);
                } else if self.header.val().fragment_offset.any() {
                    self.current.d.next.headless = true;
                    self.current.d.next.unfinished = false;
                }
            } else {
                self.current.d.next.unfinished = false;
            }
        } else {
            self.occupied.d.next = self.offered.val();
            self.current.d.next = self.parsed.val();
        }

        self.has_transport.next =
            (self.ip.val().v4 || self.ip.val().v6) && !self.current.q.val().headless;
        self.result_job.d.next = self.current_job.val();
        self.result_job.d.next.valid = self.occupied.q.val() && !self.walking.val();
        self.result_key.d.next.ethernet = self.current.q.val().ethernet;
        self.result_key.d.next.ip = self.ip.val();
        self.result_key.d.next.protocol = self.protocol.val();
        self.result_key.d.next.has_ports = self.has_transport.val()
            && self.has_4_octets.val()
            && (self.protocol.val() == k::TCP
                || self.protocol.val() == k::UDP
                || self.protocol.val() == k::SCTP);
        self.result_key.d.next.source_port = self.transport.val().get_bits::<16>(48);
        self.result_key.d.next.destination_port = self.transport.val().get_bits::<16>(32);
        self.result_key.d.next.has_spi = self.has_transport.val()
            && ((self.protocol.val() == k::ESP && self.has_4_octets.val())
                || (self.protocol.val() == k::AH && self.has_8_octets.val()));
        if self.protocol.val() == k::AH {
            self.result_key.d.next.spi = self.transport.val().get_bits::<32>(0);
        } else {
            self.result_key.d.next.spi = self.transport.val().get_bits::<32>(32);
        }

        if self.reset.val() {
            self.occupied.d.next = false;
            self.phase.d.next = 0.into();
        }
    }
}
