//! The frames of a pcap or pcapng file.
//!
//! Blocks are cut from the stream here, so that a size is checked before anything is allocated for
//! it, and an error has its offset. `pcap-parser` decodes the headers that describe the frames.

use std::ops::Range;

use pcap_parser::{Block, InterfaceDescriptionBlock, OptionCode, parse_block_be, parse_block_le};

use super::input::{Input, Stop};
use super::{MAX_INTERFACES, Problem};
use crate::wire::pcapng::{
    BYTE_ORDER_MARK, ENHANCED_PACKET, INTERFACE_DESCRIPTION, SECTION_HEADER,
};

const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// One captured frame. Its octets lie in the input's current block.
pub(super) struct Frame {
    /// The number of its interface, within its section.
    pub interface: usize,
    pub link_type: u16,
    pub time_ns: Option<i128>,
    pub octets: Range<usize>,
    pub cut_short: bool,
}

#[derive(Clone, Copy)]
struct Interface {
    index: usize,
    link_type: u16,
    snap_octets: u32,
    ticks_per_second: i128,
    offset_seconds: i64,
}

#[derive(Clone, Copy)]
enum Format {
    Pcap { record_header: usize, interface: Interface },
    Pcapng,
}

pub(super) struct Frames {
    pub input: Input,
    format: Format,
    big_endian: bool,
    interfaces: Vec<Interface>,
}

impl Frames {
    /// Reads the file's header.
    pub fn new(input: Input) -> Result<Self, Problem> {
        let mut frames =
            Self { input, format: Format::Pcapng, big_endian: false, interfaces: Vec::new() };
        match frames.read_file_header() {
            Ok(()) => Ok(frames),
            Err(Stop::End) => Err(Problem::Empty),
            Err(Stop::Cut) if (1..4).contains(&frames.input.block().len()) => {
                Err(Problem::NotACapture)
            }
            Err(Stop::Cut) => Err(Problem::Damaged { offset: 0, what: "it ends in its header" }),
            Err(Stop::Failed(problem)) => Err(problem),
        }
    }

    pub fn next(&mut self) -> Result<Frame, Stop> {
        loop {
            self.input.start_block();
            let frame = match self.format {
                Format::Pcap { record_header, interface } => {
                    Some(self.pcap_record(record_header, interface)?)
                }
                Format::Pcapng => self.pcapng_block()?,
            };
            if let Some(frame) = frame {
                return Ok(frame);
            }
        }
    }

    fn read_file_header(&mut self) -> Result<(), Stop> {
        self.input.extend_to(4)?;
        let problem = match self.input.block() {
            [0x0a, 0x0d, 0x0d, 0x0a] => return self.pcapng_block().map(drop),
            [0xa1, 0xb2, _, _] | [_, _, 0xb2, 0xa1] => return self.pcap_header(),
            // One layer of these has been undone.
            [0x1f, 0x8b, _, _] | [0x28, 0xb5, 0x2f, 0xfd] | [0x04, 0x22, 0x4d, 0x18] => {
                Problem::Compressed("two layers")
            }
            b"\xfd7zX" => Problem::Compressed("xz"),
            [b'B', b'Z', b'h', _] => Problem::Compressed("bzip2"),
            b"PK\x03\x04" => Problem::Compressed("zip"),
            _ => Problem::NotACapture,
        };
        Err(Stop::Failed(problem))
    }

    fn pcap_header(&mut self) -> Result<(), Stop> {
        self.input.extend_to(24)?;
        let (_, header) = pcap_parser::parse_pcap_header(self.input.block())
            .or(Err(Stop::Failed(Problem::NotACapture)))?;
        self.big_endian = header.is_bigendian();
        let interface = Interface {
            index: 0,
            // The upper half tells of a frame check sequence, which the IP length cuts off anyway.
            link_type: header.network.0 as u16,
            snap_octets: header.snaplen,
            ticks_per_second: 10i128.pow(if header.is_nanosecond_precision() { 9 } else { 6 }),
            offset_seconds: 0,
        };
        let record_header = if header.is_modified_format() { 24 } else { 16 };
        self.format = Format::Pcap { record_header, interface };
        Ok(())
    }

    fn pcap_record(&mut self, header: usize, interface: Interface) -> Result<Frame, Stop> {
        self.input.extend_to(header as u64)?;
        let [seconds, fraction, captured, original] = [0, 4, 8, 12].map(|at| self.word(at));
        self.input.extend_to(header as u64 + u64::from(captured))?;
        let ticks = i128::from(seconds) * interface.ticks_per_second + i128::from(fraction);
        Ok(interface.frame(Some(ticks), header, captured, original))
    }

    fn pcapng_block(&mut self) -> Result<Option<Frame>, Stop> {
        self.input.extend_to(12)?;
        if self.word(0) == SECTION_HEADER {
            self.interfaces.clear();
            self.big_endian ^= self.word(8) != BYTE_ORDER_MARK;
            if self.word(8) != BYTE_ORDER_MARK {
                return Err(self.input.damaged("a section has no byte-order mark"));
            }
        }
        let (kind, length) = (self.word(0), self.word(4));
        let least = match kind {
            OBSOLETE_PACKET | ENHANCED_PACKET => 32,
            SIMPLE_PACKET => 16,
            _ => 12,
        };
        if length < least || !length.is_multiple_of(4) {
            return Err(self.input.damaged("a block has an impossible length"));
        }
        self.input.extend_to(length.into())?;
        if self.word(length as usize - 4) != length {
            return Err(self.input.damaged("a block's two lengths differ"));
        }
        let room = length - least;
        match kind {
            INTERFACE_DESCRIPTION => self.add_interface().map(|()| None),
            ENHANCED_PACKET => self.timed_packet(self.word(8), room).map(Some),
            OBSOLETE_PACKET => {
                let interface = if self.big_endian { self.word(8) >> 16 } else { self.word(8) };
                self.timed_packet(interface & 0xffff, room).map(Some)
            }
            SIMPLE_PACKET => {
                let (interface, original) = (self.interface(0)?, self.word(8));
                let snap = if interface.snap_octets == 0 { room } else { interface.snap_octets };
                Ok(Some(interface.frame(None, 12, original.min(snap).min(room), original)))
            }
            _ => Ok(None),
        }
    }

    fn timed_packet(&self, interface: u32, room: u32) -> Result<Frame, Stop> {
        let [high, low, captured, original] = [12, 16, 20, 24].map(|at| self.word(at));
        if captured > room {
            return Err(self.input.damaged("a packet is longer than its block"));
        }
        let ticks = (i128::from(high) << 32) | i128::from(low);
        Ok(self.interface(interface)?.frame(Some(ticks), 28, captured, original))
    }

    fn add_interface(&mut self) -> Result<(), Stop> {
        let parse = if self.big_endian { parse_block_be } else { parse_block_le };
        let Ok((_, Block::InterfaceDescription(block))) = parse(self.input.block()) else {
            return Err(self.input.damaged("an interface description cannot be read"));
        };
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(self.input.damaged("a section has more than 65,536 interfaces"));
        }
        self.interfaces.push(Interface::described(self.interfaces.len(), &block, self.big_endian));
        Ok(())
    }

    fn interface(&self, index: u32) -> Result<Interface, Stop> {
        let known = self.interfaces.get(index as usize).copied();
        known.ok_or_else(|| self.input.damaged("a packet names an interface that is not described"))
    }

    /// The 32-bit field at this offset of the current block, which the caller has read that far.
    fn word(&self, at: usize) -> u32 {
        let octets = std::array::from_fn(|index| self.input.block()[at + index]);
        if self.big_endian { u32::from_be_bytes(octets) } else { u32::from_le_bytes(octets) }
    }
}

impl Interface {
    fn described(index: usize, block: &InterfaceDescriptionBlock, big_endian: bool) -> Self {
        let base: i128 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        // The library's own field takes this option as little-endian in any section.
        let offset = block.options.iter().find(|option| option.code == OptionCode::IfTsoffset);
        let offset = offset.and_then(|option| option.value().first_chunk().copied());
        let decode = if big_endian { i64::from_be_bytes } else { i64::from_le_bytes };
        Self {
            index,
            link_type: block.linktype.0 as u16,
            snap_octets: block.snaplen,
            ticks_per_second: base.saturating_pow((block.if_tsresol & 0x7f).into()),
            offset_seconds: offset.map_or(0, decode),
        }
    }

    fn frame(self, ticks: Option<i128>, start: usize, captured: u32, original: u32) -> Frame {
        let offset_ns = i128::from(self.offset_seconds) * NANOS_PER_SECOND;
        Frame {
            interface: self.index,
            link_type: self.link_type,
            time_ns: ticks.map(|t| offset_ns + t * NANOS_PER_SECOND / self.ticks_per_second),
            octets: start..start + captured as usize,
            cut_short: captured < original,
        }
    }
}
