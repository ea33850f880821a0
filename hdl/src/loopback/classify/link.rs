//! Parses the Ethernet header, where the context has one.

use ueloop_abi::table::ContextType;

use super::super::job::Job;
use super::key::Ethernet;
use crate::base::prelude::*;

constants! {
    TYPE_IP = ContextType::Ip;
    TYPE_ETHERNET = ContextType::Ethernet;
    C_TAG = 0x8100;
    S_TAG = 0x88a8;
    IPV4 = 0x0800;
    IPV6 = 0x86dd;
}

/// The start of a frame with two tags (IEEE 802.1Q).
#[bundle(network_order)]
struct Frame {
    destination: Word<48>,
    source: Word<48>,
    first_type: Word<16>,
    first_tag: Word<16>,
    second_type: Word<16>,
    second_tag: Word<16>,
    third_type: Word<16>,
}

/// A packet with its link header taken off.
#[bundle]
pub(super) struct Framed {
    /// What follows the link header, its first octet highest.
    pub packet: Word<576>,
    pub job: Job,
    pub ethernet: Ethernet,
    /// The size of the link header.
    pub offset: Word<5>,
    /// The link header allows that version, and the SDU has room for its header.
    pub may_be_v4: bool,
    pub may_be_v6: bool,
}

/// What is known of an SDU before its octets are.
#[bundle]
struct Shape {
    /// Its length, or 63 if that is more: enough to tell which headers it has room for.
    size: Word<6>,
    ip: bool,
    ethernet: bool,
}

/// Takes one packet a cycle, its `job` a cycle ahead of its `octets`. No back-pressure.
/// Latency: 1 cycle from the octets.
#[circuit]
pub(super) struct Link {
    pub clock: Input<Clock>,
    pub job: Input<Job>,
    pub octets: Input<Word<576>>,
    pub context_types: Input<Word<32>>,
    pub framed: Output<Framed>,
    big_endian: ReverseOctets,
    current: Reg<Job>,
    shape: Reg<Shape>,
    result: Reg<Framed>,
    frame: Wire<Frame>,
    ethernet: Wire<Ethernet>,
    context_type: Wire<Word<2>>,
    size: Wire<Word<6>>,
    one_tag: Wire<bool>,
    two_tags: Wire<bool>,
    k: k::Declared,
}

#[scheduled]
impl Logic for Link {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, current, shape, result);
        self.framed.next = self.result.q.val();
        self.big_endian.forwards.next = self.octets.val();
        self.frame.next = self.big_endian.backwards.val().get_bits::<176>(400).into();
        self.context_type.next = self
            .context_types
            .val()
            .get_bits::<2>(((self.job.val().address >> 16) & 15).index() * 2);
        self.current.d.next = self.job.val();
        self.shape.d.next.ip = self.context_type.val() == k::TYPE_IP;
        self.shape.d.next.ethernet = self.context_type.val() == k::TYPE_ETHERNET;
        self.shape.d.next.size = bits::<6>(self.job.val().length);
        if (self.job.val().length >> 6).any() {
            self.shape.d.next.size = 63.into();
        }

        self.size.next = self.shape.q.val().size;
        self.one_tag.next = self.size.val() >= 18
            && (self.frame.val().first_type == k::C_TAG || self.frame.val().first_type == k::S_TAG);
        self.two_tags.next = self.one_tag.val()
            && self.size.val() >= 22
            && (self.frame.val().second_type == k::C_TAG
                || self.frame.val().second_type == k::S_TAG);

        // Of two tags of one kind, the outer counts (TS 24.501 9.11.4.13).
        self.ethernet.next.present = self.shape.q.val().ethernet && self.size.val() >= 14;
        self.ethernet.next.destination = self.frame.val().destination;
        self.ethernet.next.source = self.frame.val().source;
        self.ethernet.next.has_c_tag = self.ethernet.val().present
            && ((self.one_tag.val() && self.frame.val().first_type == k::C_TAG)
                || (self.two_tags.val() && self.frame.val().second_type == k::C_TAG));
        self.ethernet.next.has_s_tag = self.ethernet.val().present
            && ((self.one_tag.val() && self.frame.val().first_type == k::S_TAG)
                || (self.two_tags.val() && self.frame.val().second_type == k::S_TAG));
        if self.frame.val().first_type == k::C_TAG {
            self.ethernet.next.c_tag = self.frame.val().first_tag;
            self.ethernet.next.s_tag = self.frame.val().second_tag;
        } else {
            self.ethernet.next.s_tag = self.frame.val().first_tag;
            self.ethernet.next.c_tag = self.frame.val().second_tag;
        }

        self.ethernet.next.ethertype = self.frame.val().first_type;
        if !self.shape.q.val().ethernet {
            self.result.d.next.offset = 0.into();
            self.result.d.next.packet = self.big_endian.backwards.val();
            self.result.d.next.may_be_v4 = self.shape.q.val().ip && self.size.val() >= 20;
            self.result.d.next.may_be_v6 = self.shape.q.val().ip && self.size.val() >= 40;
        } else if self.two_tags.val() {
            self.ethernet.next.ethertype = self.frame.val().third_type;
            self.result.d.next.offset = 22.into();
            self.result.d.next.packet = self.big_endian.backwards.val() << 176;
            self.result.d.next.may_be_v4 =
                self.frame.val().third_type == k::IPV4 && self.size.val() >= 42;
            self.result.d.next.may_be_v6 =
                self.frame.val().third_type == k::IPV6 && self.size.val() >= 62;
        } else if self.one_tag.val() {
            self.ethernet.next.ethertype = self.frame.val().second_type;
            self.result.d.next.offset = 18.into();
            self.result.d.next.packet = self.big_endian.backwards.val() << 144;
            self.result.d.next.may_be_v4 =
                self.frame.val().second_type == k::IPV4 && self.size.val() >= 38;
            self.result.d.next.may_be_v6 =
                self.frame.val().second_type == k::IPV6 && self.size.val() >= 58;
        } else {
            self.result.d.next.offset = 14.into();
            self.result.d.next.packet = self.big_endian.backwards.val() << 112;
            self.result.d.next.may_be_v4 =
                self.frame.val().first_type == k::IPV4 && self.size.val() >= 34;
            self.result.d.next.may_be_v6 =
                self.frame.val().first_type == k::IPV6 && self.size.val() >= 54;
        }

        self.result.d.next.job = self.current.q.val();
        self.result.d.next.ethernet = self.ethernet.val();
    }
}
