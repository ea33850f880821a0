//! The packets that the bench classifies.

use ueloop_abi::Route;

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const ESP: u8 = 50;
pub const AH: u8 = 51;
pub const SCTP: u8 = 132;
pub const C_TAG: u16 = 0x8100;
pub const S_TAG: u16 = 0x88a8;
/// The bench's UEs have IP sessions, but for these two.
pub const ETHERNET_SESSION: u8 = 14;
pub const UNSTRUCTURED_SESSION: u8 = 15;

#[derive(Clone, Copy, Debug)]
pub struct Packet {
    pub ue: usize,
    pub route: Route,
    /// It has an Ethernet header if it comes in the Ethernet session.
    pub source_mac: u64,
    pub destination_mac: u64,
    /// The type and the value of each.
    pub tags: &'static [(u16, u16)],
    pub ethertype: u16,
    pub is_v6: bool,
    pub source: u128,
    pub destination: u128,
    pub class: u8,
    pub flow_label: u32,
    /// So many words of IPv4 options, or so many IPv6 extension headers.
    pub options: usize,
    pub fragment_offset: u16,
    pub protocol: u8,
    /// The first 8 octets of the transport header, and how many of them are there.
    pub transport: u64,
    pub transport_octets: usize,
}

/// UDP from port 1000 to port 2000.
pub const V4: Packet = Packet {
    ue: 0,
    route: Route { drb: 0, flow: 0, context: 0, flags: 0 },
    source_mac: 0x8200_0000_0101,
    destination_mac: 0x8400_0000_0202,
    tags: &[],
    ethertype: 0x0800,
    is_v6: false,
    source: 0xc000_0201,
    destination: 0xc633_6402,
    class: 0,
    flow_label: 0,
    options: 0,
    fragment_offset: 0,
    protocol: UDP,
    transport: 1000 << 48 | 2000 << 32,
    transport_octets: 8,
};

pub const V6: Packet = Packet {
    ethertype: 0x86dd,
    is_v6: true,
    source: 0x2001_0db8_1111_2222_3333_4444_5555_6666,
    destination: 0x2001_0db8_aaaa_bbbb_cccc_dddd_eeee_ffff,
    ..V4
};

impl Packet {
    pub const fn in_context(self, context: u8) -> Self {
        Self { route: Route { context, ..self.route }, ..self }
    }

    pub const fn framed(self, tags: &'static [(u16, u16)]) -> Self {
        Self { tags, ..self.in_context(ETHERNET_SESSION) }
    }

    pub const fn ports(self, source: u16, destination: u16) -> Self {
        Self { transport: (source as u64) << 48 | (destination as u64) << 32, ..self }
    }

    /// Lengths and checksums are left 0, since the classifier never reads them.
    pub fn octets(&self) -> Vec<u8> {
        let mut octets = Vec::new();
        if self.route.context == ETHERNET_SESSION {
            octets.extend(&self.destination_mac.to_be_bytes()[2..]);
            octets.extend(&self.source_mac.to_be_bytes()[2..]);
            let tags = self.tags.iter().flat_map(|&(kind, value)| [kind, value]);
            octets.extend(tags.chain([self.ethertype]).flat_map(u16::to_be_bytes));
        }
        octets.extend(if self.is_v6 { self.v6_headers() } else { self.v4_header() });
        octets.extend(&self.transport.to_be_bytes()[..self.transport_octets]);
        octets
    }

    fn v4_header(&self) -> Vec<u8> {
        let mut header = vec![0x45 + self.options as u8, self.class, 0, 0, 0, 0];
        header.extend(self.fragment_offset.to_be_bytes());
        header.extend([64, self.protocol, 0, 0]);
        header.extend(
            [self.source, self.destination].iter().flat_map(|it| (*it as u32).to_be_bytes()),
        );
        header.resize(20 + 4 * self.options, 1);
        header
    }

    fn v6_headers(&self) -> Vec<u8> {
        const FRAGMENT: u8 = 44;
        let mut chain: Vec<u8> =
            [0, 60, 43, FRAGMENT].into_iter().cycle().take(self.options).collect();
        chain.extend((self.fragment_offset > 0).then_some(FRAGMENT));
        chain.push(self.protocol);
        let first_word = 6 << 28 | u32::from(self.class) << 20 | self.flow_label;
        let mut headers = [first_word.to_be_bytes(), [0, 0, chain[0], 64]].concat();
        headers.extend([self.source, self.destination].into_iter().flat_map(u128::to_be_bytes));
        for (index, pair) in chain.windows(2).enumerate() {
            let (start, units) = (headers.len(), if pair[0] == FRAGMENT { 0 } else { index % 3 });
            headers.extend([pair[1], units as u8]);
            headers.extend((self.fragment_offset << 3).to_be_bytes());
            headers.resize(start + 8 + 8 * units, 0);
        }
        headers
    }
}
