//! Picks the tunnels or the destinations that the user asked for.

use std::net::IpAddr;
use std::str::FromStr;

use ueloop_tmc::plan::SessionType;

use super::LeftOut;
use super::ethernet::{self, BRIDGED_ETHERNET};
use crate::hint::brief;

/// Why text is no TEID or no prefix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SelectionError(String);

/// An IP address, or those that share its leading bits. It is read from `IP` or `IP/LENGTH`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prefix {
    address: IpAddr,
    length: u32,
}

impl Prefix {
    fn contains(self, other: IpAddr) -> bool {
        let differing = match (self.address, other) {
            (IpAddr::V4(own), IpAddr::V4(other)) => {
                u128::from((own.to_bits()) ^ other.to_bits()) << 96
            }
            (IpAddr::V6(own), IpAddr::V6(other)) => own.to_bits() ^ other.to_bits(),
            _ => return false,
        };
        differing.leading_zeros() >= self.length
    }
}

impl FromStr for Prefix {
    type Err = SelectionError;

    fn from_str(text: &str) -> Result<Self, SelectionError> {
        let bad = |why| SelectionError(format!("`{}` {why}", brief(text)));
        let (address, length) = text.split_once('/').map_or((text, None), |(a, l)| (a, Some(l)));
        let address: IpAddr = address.trim().parse().map_err(|_| {
            bad("is not an IP address such as 10.45.0.2, or a prefix such as 2001:db8::/64".into())
        })?;
        let most = if address.is_ipv4() { 32 } else { 128 };
        let length = length.map_or(Some(most), |length| length.trim().parse().ok());
        let length = length.filter(|length| *length <= most);
        Ok(Self {
            address,
            length: length.ok_or_else(|| bad(format!("needs a length up to {most}")))?,
        })
    }
}

/// Reads a TEID: decimal, or hex after `0x`.
///
/// Wireshark shows eight hex digits with no `0x`. Where those would be misread, they are refused.
pub fn parse_teid(text: &str) -> Result<u32, SelectionError> {
    let text = text.trim();
    let hex = text.strip_prefix("0x").or(text.strip_prefix("0X"));
    let read = |digits: &str, radix| {
        u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
    };
    let teid = hex.map_or_else(|| read(text, 10), |digits| read(digits, 16));
    let is_as_shown = text.len() == 8 && text.starts_with('0');
    match (teid, read(text, 16)) {
        (_, Some(shown))
            if teid != Some(shown) && (is_as_shown || (teid.is_none() && text.len() <= 8)) =>
        {
            Err(SelectionError(format!("`{text}` looks like hex; write it as 0x{text}")))
        }
        (Some(teid), _) => Ok(teid),
        (None, _) => Err(SelectionError(format!(
            "`{}` is not a TEID, which is up to 4294967295, or 0xffffffff",
            brief(text)
        ))),
    }
}

/// An empty list takes all.
#[derive(Default)]
pub(super) struct Selection {
    /// Sorted.
    pub teids: Vec<u32>,
    pub destinations: Vec<Prefix>,
}

impl Selection {
    pub fn check_teid(&self, teid: u32) -> Result<(), LeftOut> {
        let is_chosen = self.teids.is_empty() || self.teids.binary_search(&teid).is_ok();
        if is_chosen { Ok(()) } else { Err(LeftOut::OtherTunnel) }
    }

    pub fn check_destination(&self, sdu: &[u8], session: SessionType) -> Result<(), LeftOut> {
        if self.destinations.is_empty() {
            return Ok(());
        }
        let packet = match session {
            SessionType::Ethernet => ethernet::network_layer(BRIDGED_ETHERNET, sdu).ok(),
            _ => Some(sdu),
        };
        let is_chosen = |address| self.destinations.iter().any(|prefix| prefix.contains(address));
        match packet.and_then(destination) {
            Some(address) if is_chosen(address) => Ok(()),
            _ => Err(LeftOut::OtherDestination),
        }
    }
}

fn destination(packet: &[u8]) -> Option<IpAddr> {
    match packet.first()? >> 4 {
        4 => Some((*packet.get(16..)?.first_chunk::<4>()?).into()),
        6 => Some((*packet.get(24..)?.first_chunk::<16>()?).into()),
        _ => None,
    }
}
