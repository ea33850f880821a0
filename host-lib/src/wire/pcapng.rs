//! The three pcapng blocks that a trace needs, little-endian.

pub(super) const SECTION_HEADER: u32 = 0x0a0d_0d0a;
pub(super) const INTERFACE_DESCRIPTION: u32 = 1;
pub(super) const ENHANCED_PACKET: u32 = 6;
pub(super) const BYTE_ORDER_MARK: u32 = 0x1a2b_3c4d;

const OPT_END: u16 = 0;
const OPT_COMMENT: u16 = 1;
const SHB_USERAPPL: u16 = 4;
const IF_NAME: u16 = 2;
const IF_TSRESOL: u16 = 9;
const EPB_FLAGS: u16 = 2;
const NANOSECONDS: u8 = 9;

pub(super) const INBOUND: u32 = 1;
pub(super) const OUTBOUND: u32 = 2;
/// Wireshark refuses a file that holds a longer packet.
const SNAP_OCTETS: usize = 262_144;

pub(super) struct Packet<'a> {
    pub interface: u32,
    pub flags: u32,
    pub time_ns: u64,
    pub data: &'a [u8],
    pub comment: &'a str,
}

pub(super) fn section(out: &mut Vec<u8>, application: &str) {
    block(out, SECTION_HEADER, |out| {
        let (version_1_0, unknown_length) = ([1, 0, 0, 0], u64::MAX);
        out.extend(BYTE_ORDER_MARK.to_le_bytes());
        out.extend(version_1_0);
        out.extend(unknown_length.to_le_bytes());
        text_option(out, SHB_USERAPPL, application);
    });
}

pub(super) fn interface(out: &mut Vec<u8>, link_type: u16, name: &str) {
    block(out, INTERFACE_DESCRIPTION, |out| {
        out.extend(u32::from(link_type).to_le_bytes());
        out.extend((SNAP_OCTETS as u32).to_le_bytes());
        text_option(out, IF_NAME, name);
        option(out, IF_TSRESOL, &[NANOSECONDS]);
    });
}

pub(super) fn packet(out: &mut Vec<u8>, packet: &Packet) {
    let kept = &packet.data[..packet.data.len().min(SNAP_OCTETS)];
    block(out, ENHANCED_PACKET, |out| {
        let (high, low) = ((packet.time_ns >> 32) as u32, packet.time_ns as u32);
        for word in [packet.interface, high, low, kept.len() as u32, packet.data.len() as u32] {
            out.extend(word.to_le_bytes());
        }
        padded(out, kept);
        option(out, EPB_FLAGS, &packet.flags.to_le_bytes());
        if !packet.comment.is_empty() {
            text_option(out, OPT_COMMENT, packet.comment);
        }
    });
}

fn block(out: &mut Vec<u8>, kind: u32, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend(kind.to_le_bytes());
    out.extend([0; 4]);
    body(out);
    option(out, OPT_END, &[]);
    let length = ((out.len() + 4 - start) as u32).to_le_bytes();
    out[start + 4..start + 8].copy_from_slice(&length);
    out.extend(length);
}

fn text_option(out: &mut Vec<u8>, code: u16, text: &str) {
    option(out, code, &text.as_bytes()[..text.floor_char_boundary(u16::MAX.into())]);
}

fn option(out: &mut Vec<u8>, code: u16, value: &[u8]) {
    out.extend(code.to_le_bytes());
    out.extend((value.len() as u16).to_le_bytes());
    padded(out, value);
}

fn padded(out: &mut Vec<u8>, octets: &[u8]) {
    out.extend_from_slice(octets);
    out.resize(out.len() + octets.len().next_multiple_of(4) - octets.len(), 0);
}
