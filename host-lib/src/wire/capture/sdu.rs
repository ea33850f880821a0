//! Decides what SDU a frame holds.

use ueloop_abi::MAX_SDU_OCTETS;

use super::tunnel::{Found, Tunnels};
use super::{LeftOut, ip, link};
use crate::wire::gtpu::{Container, Direction, Message, MessageType};
use crate::wire::upper_pdu::{self, UpperPdu};

pub(super) struct Sdu<'a> {
    pub octets: &'a [u8],
    pub container: Option<Container>,
}

#[derive(Default)]
pub(super) struct Extractor {
    pub keep_tunnel: bool,
    pub tunnels: Tunnels,
    joined: Vec<u8>,
}

impl Extractor {
    /// The frame's SDU, or `None` if it is a fragment that has been put by.
    pub fn extract<'a>(
        &'a mut self,
        link_type: u16,
        frame: &'a [u8],
        cut_short: bool,
    ) -> Result<Option<Sdu<'a>>, LeftOut> {
        let found = if link_type == upper_pdu::LINK_TYPE {
            self.in_upper_pdu(frame, cut_short)
        } else {
            link::network_layer(link_type, frame).and_then(|rest| self.in_ip(rest, cut_short))
        };
        match found {
            Err(LeftOut::Malformed) if cut_short => Err(LeftOut::CutShort),
            Ok(Some(sdu)) if sdu.octets.is_empty() => Err(LeftOut::Malformed),
            Ok(Some(sdu)) if sdu.octets.len() > MAX_SDU_OCTETS => Err(LeftOut::TooLarge),
            found => found,
        }
    }

    fn in_ip<'a>(&'a mut self, rest: &'a [u8], cut: bool) -> Result<Option<Sdu<'a>>, LeftOut> {
        let packet = ip::packet(rest, cut)?;
        let found = match self.keep_tunnel {
            true => Found::Plain,
            false => self.tunnels.find(packet, &mut self.joined),
        };
        match found {
            Found::Plain => Ok(Some(Sdu { octets: packet, container: None })),
            Found::Gtpu(datagram) => inner_ip_packet(datagram).map(Some),
            Found::Fragment => Ok(None),
        }
    }

    fn in_upper_pdu<'a>(
        &'a mut self,
        frame: &'a [u8],
        cut_short: bool,
    ) -> Result<Option<Sdu<'a>>, LeftOut> {
        let UpperPdu { dissector, direction, pdu } =
            UpperPdu::parse(frame).ok_or(LeftOut::Malformed)?;
        // The downlink of ueloop's own trace is replayed as it was, IP or not.
        match (dissector, direction) {
            (upper_pdu::TMC | upper_pdu::TEXT, _) => Err(LeftOut::Signalling),
            (_, Some(Direction::Uplink)) => Err(LeftOut::Uplink),
            (_, Some(_)) if cut_short => Err(LeftOut::CutShort),
            (upper_pdu::GTP, Some(_)) => downlink_payload(pdu).map(Some),
            (upper_pdu::IP | upper_pdu::DATA, Some(_)) => {
                Ok(Some(Sdu { octets: pdu, container: None }))
            }
            (upper_pdu::GTP, None) => inner_ip_packet(pdu).map(Some),
            (upper_pdu::IP | "ipv6", None) => self.in_ip(pdu, cut_short),
            _ => Err(LeftOut::NotIp),
        }
    }
}

fn inner_ip_packet(datagram: &[u8]) -> Result<Sdu<'_>, LeftOut> {
    let sdu = downlink_payload(datagram)?;
    Ok(Sdu { octets: ip::packet(sdu.octets, false)?, ..sdu })
}

fn downlink_payload(datagram: &[u8]) -> Result<Sdu<'_>, LeftOut> {
    let message = Message::parse(datagram).or(Err(LeftOut::Malformed))?;
    if message.kind != MessageType::G_PDU {
        return Err(LeftOut::Signalling);
    }
    match message.container {
        Some(Container { direction: Direction::Uplink, .. }) => Err(LeftOut::Uplink),
        container => Ok(Sdu { octets: message.payload, container }),
    }
}
