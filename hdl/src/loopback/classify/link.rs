//! Parses the Ethernet header, where the context has one.

use ueloop_abi::table::{self, ContextType};

use super::super::job::{Job, lookup};
use super::super::record::Route;
use super::key::{Ethernet, Ethertype, Mac, Tag};
use crate::base::prelude::*;

constants! {
    ACTION = lookup::ACTION;
    TYPE_IP = ContextType::Ip;
    TYPE_ETHERNET = ContextType::Ethernet;
    C_TAG = 0x8100;
    S_TAG = 0x88a8;
    IPV4 = 0x0800;
    IPV6 = 0x86dd;
    TYPE_BITS = TypeCode::BITS;
    BELOW_FRAME = WINDOW_BITS - Frame::BITS;
    LARGEST_SIZE = (1 << Size::BITS) - 1;
    /// The sizes of the headers, in octets.
    UNTAGGED = 14;
    ONE_TAG = 18;
    TWO_TAGS = 22;
    V4_HEADER = 20;
    V6_HEADER = 40;
}

/// The code of a [`ContextType`].
type TypeCode = Word<{ index_bits(ContextType::ALL.len()) }>;
/// An SDU's length, or 63 if that is more: enough to tell which headers it has room for.
type Size = InOctets<LINE_SHIFT>;
type LinkOctets = InOctets<{ index_bits(k::TWO_TAGS + 1) }>;

const _: () = assert!(TypeCode::BITS * table::CONTEXTS == REGISTER_BITS);

/// The start of a frame with two tags (IEEE 802.1Q).
#[bundle(network_order)]
struct Frame {
    destination: Mac,
    source: Mac,
    first_type: Ethertype,
    first_tag: Tag,
    second_type: Ethertype,
    second_tag: Tag,
    third_type: Ethertype,
}

/// A packet with its link header taken off.
#[bundle]
pub(super) struct Framed {
    /// What follows the link header, its first octet highest.
    pub packet: WindowOctets,
    pub job: Job,
    pub ethernet: Ethernet,
    /// The size of the link header.
    pub offset: LinkOctets,
    /// The link header allows that version, and the SDU has room for its header.
    pub may_be_v4: bool,
    pub may_be_v6: bool,
}

/// What is known of an SDU before its octets are.
#[bundle]
struct Shape {
    size: Size,
    ip: bool,
    ethernet: bool,
}

/// Takes one packet a cycle, its `job` a cycle ahead of its `octets`. No back-pressure.
/// Latency: 1 cycle from the octets.
#[circuit]
pub(super) struct Link {
    pub clock: Input<Clock>,
    pub job: Input<Job>,
    pub octets: Input<WindowOctets>,
    pub context_types: Input<RegisterValue>,
    pub framed: Output<Framed>,
    big_endian: ReverseOctets,
    current: Reg<Job>,
    shape: Reg<Shape>,
    result: Reg<Framed>,
    frame: Wire<Frame>,
    ethernet: Wire<Ethernet>,
    route: Wire<Route>,
    context_type: Wire<TypeCode>,
    size: Wire<Size>,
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
        self.frame.next = bit_cast::<Frame>(self.big_endian.backwards.val() >> k::BELOW_FRAME);
        self.route.next = self.job.val().address.into();
        self.context_type.next = self
            .context_types
            .val()
            .get_bits::<{ TypeCode::BITS }>(self.route.val().context.index() * k::TYPE_BITS);
        self.current.d.next = self.job.val();
        self.shape.d.next.ip =
            self.job.val().lookup == k::ACTION && self.context_type.val() == k::TYPE_IP;
        self.shape.d.next.ethernet =
            self.job.val().lookup == k::ACTION && self.context_type.val() == k::TYPE_ETHERNET;
        self.shape.d.next.size = self.job.val().length.in_line();
        if self.job.val().length.lines().any() {
            self.shape.d.next.size = k::LARGEST_SIZE.into();
        }

        self.size.next = self.shape.q.val().size;
        self.one_tag.next = self.size.val() >= k::ONE_TAG
            && (self.frame.val().first_type == k::C_TAG || self.frame.val().first_type == k::S_TAG);
        self.two_tags.next = self.one_tag.val()
            && self.size.val() >= k::TWO_TAGS
            && (self.frame.val().second_type == k::C_TAG
                || self.frame.val().second_type == k::S_TAG);

        // Of two tags of one kind, the outer counts (TS 24.501 9.11.4.13).
        self.ethernet.next.present = self.shape.q.val().ethernet && self.size.val() >= k::UNTAGGED;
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
            self.result.d.next.may_be_v4 = self.shape.q.val().ip && self.size.val() >= k::V4_HEADER;
            self.result.d.next.may_be_v6 = self.shape.q.val().ip && self.size.val() >= k::V6_HEADER;
        } else if self.two_tags.val() {
            self.ethernet.next.ethertype = self.frame.val().third_type;
            self.result.d.next.offset = k::TWO_TAGS.into();
            self.result.d.next.packet =
                self.big_endian.backwards.val() << (OCTET_BITS * k::TWO_TAGS);
            self.result.d.next.may_be_v4 = self.frame.val().third_type == k::IPV4
                && self.size.val() >= k::TWO_TAGS + k::V4_HEADER;
            self.result.d.next.may_be_v6 = self.frame.val().third_type == k::IPV6
                && self.size.val() >= k::TWO_TAGS + k::V6_HEADER;
        } else if self.one_tag.val() {
            self.ethernet.next.ethertype = self.frame.val().second_type;
            self.result.d.next.offset = k::ONE_TAG.into();
            self.result.d.next.packet =
                self.big_endian.backwards.val() << (OCTET_BITS * k::ONE_TAG);
            self.result.d.next.may_be_v4 = self.frame.val().second_type == k::IPV4
                && self.size.val() >= k::ONE_TAG + k::V4_HEADER;
            self.result.d.next.may_be_v6 = self.frame.val().second_type == k::IPV6
                && self.size.val() >= k::ONE_TAG + k::V6_HEADER;
        } else {
            self.result.d.next.offset = k::UNTAGGED.into();
            self.result.d.next.packet =
                self.big_endian.backwards.val() << (OCTET_BITS * k::UNTAGGED);
            self.result.d.next.may_be_v4 = self.frame.val().first_type == k::IPV4
                && self.size.val() >= k::UNTAGGED + k::V4_HEADER;
            self.result.d.next.may_be_v6 = self.frame.val().first_type == k::IPV6
                && self.size.val() >= k::UNTAGGED + k::V6_HEADER;
        }

        self.result.d.next.job = self.current.q.val();
        self.result.d.next.ethernet = self.ethernet.val();
    }
}
