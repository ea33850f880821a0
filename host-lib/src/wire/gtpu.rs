//! GTP-U messages (TS 29.281) with the PDU session container (TS 38.415).
//!
//! Parsing never panics, whatever the octets.

#[cfg(feature = "live")]
use ueloop_tmc::ip::IpHeaders;

/// The UDP port of GTP-U.
pub const PORT: u16 = 2152;
/// The type of the extension header that has the QFI.
pub const PDU_SESSION_CONTAINER: u8 = 0x85;
/// That and the two PDCP PDU numbers (5.2.2.2), which come with packets forwarded in a handover.
/// A loop has no PDCP to give them to.
pub(crate) const UNDERSTOOD_EXTENSIONS: [u8; 3] = [PDU_SESSION_CONTAINER, 0xc0, 0x82];
/// The longest header that is written.
pub const MAX_HEADER_OCTETS: usize = 16;

const FIXED_OCTETS: usize = 8;
const VERSION_1_GTP: u8 = 0x30;
const HAS_EXTENSION: u8 = 0x04;
const HAS_SEQUENCE: u8 = 0x02;
const HAS_OPTIONAL_FIELDS: u8 = 0x07;
/// The bit of an extension header's type that says that a receiver must understand it (5.2.1).
const MUST_UNDERSTAND: u8 = 0x80;
const QFI_MASK: u8 = 0x3f;
const RQI: u8 = 0x40;

/// The TEID of a DRB that was given none.
pub fn default_teid(ue: crate::UeId, drb: u8) -> u32 {
    256 * u32::from(ue.0) + u32::from(drb)
}

/// Which way a packet travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// To the UE.
    Downlink,
    /// From the UE.
    Uplink,
}

/// A message type of TS 29.281 table 6.1-1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageType(pub u8);

impl MessageType {
    /// Asks whether the peer is alive.
    pub const ECHO_REQUEST: Self = Self(1);
    /// Answers an echo request.
    pub const ECHO_RESPONSE: Self = Self(2);
    /// Says that a G-PDU named an unknown tunnel.
    pub const ERROR_INDICATION: Self = Self(26);
    /// Lists the extension headers that the sender understands.
    pub const SUPPORTED_EXTENSION_HEADERS: Self = Self(31);
    /// Ends a flow on a tunnel.
    pub const END_MARKER: Self = Self(254);
    /// Carries user data.
    pub const G_PDU: Self = Self(255);
}

/// What ueloop uses of a PDU session container.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Container {
    /// The PDU type.
    pub direction: Direction,
    /// The QoS flow identifier.
    pub qfi: u8,
    /// The reflective QoS indicator, which only the downlink has.
    pub rqi: bool,
}

impl Container {
    /// The container of a downlink packet.
    pub const fn downlink(qfi: u8, rqi: bool) -> Self {
        Self { direction: Direction::Downlink, qfi: qfi & QFI_MASK, rqi }
    }

    /// The container of an uplink packet.
    pub const fn uplink(qfi: u8) -> Self {
        Self { direction: Direction::Uplink, qfi: qfi & QFI_MASK, rqi: false }
    }

    fn parse(content: &[u8]) -> Option<Self> {
        match *content {
            [kind, flow, ..] if kind >> 4 == 0 => Some(Self::downlink(flow, flow & RQI != 0)),
            [kind, flow, ..] if kind >> 4 == 1 => Some(Self::uplink(flow)),
            _ => None,
        }
    }

    fn octets(self) -> [u8; 2] {
        match self.direction {
            Direction::Downlink => [0x00, self.qfi | if self.rqi { RQI } else { 0 }],
            Direction::Uplink => [0x10, self.qfi],
        }
    }
}

/// Why octets are not a GTP-U message, or a message cannot be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GtpuError {
    /// The version or protocol type is another.
    #[error("not GTP-U version 1")]
    NotGtpu,
    /// It ends before its header or its length field says.
    #[error("the GTP-U message is cut short")]
    CutShort,
    /// An extension header has length 0, or runs past the message's end.
    #[error("a GTP-U extension header has an impossible length")]
    BadExtension,
    /// The payload does not fit the 16-bit length field.
    #[error("the payload is too long for GTP-U")]
    TooLong,
}

/// One GTP-U message, which borrows its payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message<'a> {
    /// Its type.
    pub kind: MessageType,
    /// The receiver's tunnel endpoint identifier.
    pub teid: u32,
    /// The sequence number, if it has one.
    pub sequence: Option<u16>,
    /// The PDU session container. Other extension headers are stepped over.
    pub container: Option<Container>,
    /// One of those others must be understood, so an endpoint may not act on the message.
    pub has_unknown_extension: bool,
    /// The user's packet, or the information elements.
    pub payload: &'a [u8],
}

impl<'a> Message<'a> {
    /// A message with no optional field.
    pub const fn new(kind: MessageType, teid: u32, payload: &'a [u8]) -> Self {
        Self { kind, teid, sequence: None, container: None, has_unknown_extension: false, payload }
    }

    /// The message with this sequence number.
    pub const fn with_sequence(self, sequence: u16) -> Self {
        Self { sequence: Some(sequence), ..self }
    }

    /// The message with this container, or with none.
    pub const fn with_container(self, container: Option<Container>) -> Self {
        Self { container, ..self }
    }

    /// Reads a UDP payload. Octets after the length that the header gives are disregarded.
    #[inline]
    pub fn parse(datagram: &'a [u8]) -> Result<Self, GtpuError> {
        if datagram.first().is_some_and(|flags| flags & 0xf0 != VERSION_1_GTP) {
            return Err(GtpuError::NotGtpu);
        }
        let message = claimed_octets(datagram).and_then(|octets| datagram.get(..octets));
        Self::parse_all_of(message.ok_or(GtpuError::CutShort)?)
    }

    /// Like [`parse`](Self::parse), but a length that is too small never cuts an SDU short.
    ///
    /// Octets beyond it may be padding, or the SDU's end if the sender has left the optional headers
    /// out of the length. Only an IP packet shows which, so any other such G-PDU is an error.
    #[inline]
    #[cfg(feature = "live")]
    pub(crate) fn parse_whole(datagram: &'a [u8]) -> Result<Self, GtpuError> {
        let claimed = Self::parse(datagram);
        let goes_on = claimed_octets(datagram).is_some_and(|octets| octets < datagram.len());
        if !goes_on || datagram[1] != MessageType::G_PDU.0 || claimed == Err(GtpuError::NotGtpu) {
            return claimed;
        }
        let is_one_packet = |message: &Self| {
            let ip = IpHeaders::parse_complete(message.payload);
            ip.is_some_and(|ip| ip.packet_octets == message.payload.len())
        };
        let readings = [claimed, Self::parse_all_of(datagram)];
        readings.into_iter().flatten().find(is_one_packet).ok_or(GtpuError::CutShort)
    }

    /// Disregards the length field.
    #[inline]
    fn parse_all_of(octets: &'a [u8]) -> Result<Self, GtpuError> {
        let (&[flags, kind, _, _, teid @ ..], body) =
            octets.split_first_chunk::<FIXED_OCTETS>().ok_or(GtpuError::CutShort)?;
        let mut message = Self::new(MessageType(kind), u32::from_be_bytes(teid), body);
        if flags & HAS_OPTIONAL_FIELDS == 0 {
            return Ok(message);
        }

        // Any one flag brings all three fields, but each counts only with its own flag (5.1).
        let (&[high, low, _n_pdu, first_extension], mut rest) =
            body.split_first_chunk().ok_or(GtpuError::CutShort)?;
        message.sequence = (flags & HAS_SEQUENCE != 0).then_some(u16::from_be_bytes([high, low]));
        let mut extension = if flags & HAS_EXTENSION != 0 { first_extension } else { 0 };
        while extension != 0 {
            let words = usize::from(*rest.first().ok_or(GtpuError::BadExtension)?);
            let Some(([_, content @ .., next], after)) = rest.split_at_checked(4 * words) else {
                return Err(GtpuError::BadExtension);
            };
            if extension == PDU_SESSION_CONTAINER {
                message.container = Container::parse(content);
            } else if !UNDERSTOOD_EXTENSIONS.contains(&extension) {
                message.has_unknown_extension |= extension & MUST_UNDERSTAND != 0;
            }
            (extension, rest) = (*next, after);
        }
        message.payload = rest;
        Ok(message)
    }

    /// Appends the message to `out`, or on an error nothing.
    pub fn write(&self, out: &mut Vec<u8>) -> Result<(), GtpuError> {
        out.extend_from_slice(&self.header()?);
        out.extend_from_slice(self.payload);
        Ok(())
    }

    /// What goes before the payload.
    #[inline]
    pub fn header(&self) -> Result<Header, GtpuError> {
        let (extension_flag, extension, optional_octets) = match (self.container, self.sequence) {
            (Some(_), _) => (HAS_EXTENSION, PDU_SESSION_CONTAINER, 8),
            (None, Some(_)) => (0, 0, 4),
            (None, None) => (0, 0, 0),
        };
        let sequence_flag = if self.sequence.is_some() { HAS_SEQUENCE } else { 0 };
        let length =
            u16::try_from(optional_octets + self.payload.len()).or(Err(GtpuError::TooLong))?;
        let ([high, low], [first, second]) =
            (length.to_be_bytes(), self.sequence.unwrap_or(0).to_be_bytes());
        let [kind, flow] = self.container.map_or([0, 0], Container::octets);
        let words = [
            [VERSION_1_GTP | extension_flag | sequence_flag, self.kind.0, high, low],
            self.teid.to_be_bytes(),
            [first, second, 0, extension],
            [1, kind, flow, 0],
        ];
        Ok(Header { words, octets: FIXED_OCTETS + optional_octets })
    }
}

/// The size of a message, by its length field.
#[inline]
pub(crate) fn claimed_octets(datagram: &[u8]) -> Option<usize> {
    let &[_, _, high, low] = datagram.first_chunk()?;
    Some(FIXED_OCTETS + usize::from(u16::from_be_bytes([high, low])))
}

/// The octets of a message's header.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    words: [[u8; 4]; MAX_HEADER_OCTETS / 4],
    octets: usize,
}

impl std::ops::Deref for Header {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.words.as_flattened()[..self.octets]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_downlink_g_pdu_has_its_golden_octets_both_ways() {
        let golden = [0x34, 0xff, 0, 10, 0, 0, 1, 2, 0, 0, 0, 0x85, 1, 0x00, 0x45, 0, 0xaa, 0xbb];
        let message = Message::new(MessageType::G_PDU, 0x102, &[0xaa, 0xbb])
            .with_container(Some(Container::downlink(5, true)));
        let mut written = Vec::new();
        message.write(&mut written).unwrap();
        assert_eq!(written, golden);
        assert_eq!(Message::parse(&golden), Ok(message));
    }

    #[test]
    fn other_extension_headers_are_stepped_over() {
        let datagram = [
            &[0x34, 0xff, 0, 21, 0, 0, 0, 1, 0, 0, 0, 0x40][..],
            &[1, 0x08, 0x68, 0x85],
            &[2, 0x10, 0x49, 0, 0, 0, 0, 0xc0],
            &[1, 0, 7, 0, 0xee],
        ];
        let datagram = datagram.concat();
        let message = Message::parse(&datagram).unwrap();
        assert_eq!((message.container, message.payload), (Some(Container::uplink(9)), &[0xee][..]));
        assert!(!message.has_unknown_extension);
        let of_f1_u = [&datagram[..23], &[0x84], &datagram[24..]].concat();
        assert!(Message::parse(&of_f1_u).unwrap().has_unknown_extension);
    }

    #[test]
    #[cfg(feature = "live")]
    fn no_length_that_is_too_small_cuts_an_sdu_short() {
        let packet = [&[0x45, 0, 0, 24][..], &[7; 20]].concat();
        for (sdu, padding) in [(&packet[..], 0), (&packet, 3), (b"not an IP packet", 0)] {
            let mut datagram = Vec::new();
            let container = Some(Container::downlink(5, false));
            Message::new(MessageType::G_PDU, 1, sdu)
                .with_container(container)
                .write(&mut datagram)
                .unwrap();
            datagram.resize(datagram.len() + padding, 0);
            let exact = datagram[3];
            for length in 0..=exact {
                datagram[3] = length;
                let payload = Message::parse_whole(&datagram).ok().map(|message| message.payload);
                let is_clear = length == exact || (sdu == packet && padding == 0);
                assert_eq!(payload, is_clear.then_some(sdu), "{length} of {exact}");
            }
        }
    }

    #[test]
    fn the_next_extension_field_counts_only_with_its_flag() {
        let message = Message::parse(&[0x32, 0xff, 0, 5, 0, 0, 0, 1, 0, 7, 0, 0x85, 0xee]).unwrap();
        assert_eq!((message.sequence, message.payload), (Some(7), &[0xee][..]));
    }

    #[test]
    fn each_malformation_is_named() {
        for (datagram, error) in [
            (&[][..], GtpuError::CutShort),
            (&[0x48, 1, 0, 0, 0, 0, 0, 0], GtpuError::NotGtpu),
            (&[0x20, 1, 0, 0, 0, 0, 0, 0], GtpuError::NotGtpu),
            (&[0x30, 0xff, 0, 2, 0, 0, 0, 1, 9], GtpuError::CutShort),
            (&[0x32, 0xff, 0, 2, 0, 0, 0, 1, 0, 0], GtpuError::CutShort),
            (&[0x34, 0xff, 0, 4, 0, 0, 0, 1, 0, 0, 0, 0x85], GtpuError::BadExtension),
            (&[0x34, 0xff, 0, 8, 0, 0, 0, 1, 0, 0, 0, 0x85, 0, 0, 0, 0], GtpuError::BadExtension),
            (&[0x34, 0xff, 0, 8, 0, 0, 0, 1, 0, 0, 0, 0x85, 2, 0, 0, 0], GtpuError::BadExtension),
        ] {
            assert_eq!(Message::parse(datagram), Err(error), "{datagram:02x?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(2152),
            failure_persistence: None,
            ..ProptestConfig::with_cases(4000)
        })]

        #[test]
        fn whatever_parses_is_written_and_parsed_alike(
            flags in 0x30u8..0x38,
            body in prop::collection::vec(prop::sample::select(&[0u8, 0, 1, 2, 0x10, 0x85][..]), 0..24),
        ) {
            let datagram = [&[flags, 0xff, 0, body.len() as u8, 0, 0, 0, 1][..], &body].concat();
            if let Ok(message) = Message::parse(&datagram) {
                let mut written = Vec::new();
                message.write(&mut written).unwrap();
                let understood = Message { has_unknown_extension: false, ..message };
                prop_assert_eq!(Message::parse(&written), Ok(understood));
            }
        }
    }
}
