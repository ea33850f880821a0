//! The value of `address=`: a list of `IP[/LENGTH]`, each of which may count up from UE to UE.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::diagnostic::Parsed;
use super::lexer::Text;
use super::ues::{Count, Counted, RanOut, Turn};
use super::values;

#[derive(Clone, Debug, Default)]
pub(super) struct Addresses(Vec<Counted<Prefix>>);

impl Addresses {
    /// The `+` may follow the address or the length.
    pub fn parse(word: Text<'_>) -> Parsed<Self> {
        let one = |word: Text<'_>| match word.split('/').collect::<Vec<_>>()[..] {
            [counted, length] if !length.text.contains('+') => {
                Counted::parse(counted, |address| Prefix::new(address, Some(length)))
            }
            _ => Counted::parse(word, Prefix::parse),
        };
        values::list(word, one).map(Self)
    }

    /// The addresses of this UE, and the prefix lengths that were given.
    pub fn at(&self, turn: Turn) -> Result<(Vec<IpAddr>, BTreeMap<IpAddr, u8>), RanOut> {
        let own = self.0.iter().map(|one| one.at(turn)).collect::<Result<Vec<_>, _>>()?;
        let lengths = own.iter().filter_map(|one| Some((one.address, one.length?))).collect();
        Ok((own.iter().map(|one| one.address).collect(), lengths))
    }
}

#[derive(Clone, Copy, Debug)]
struct Prefix {
    address: IpAddr,
    length: Option<u8>,
}

impl Prefix {
    fn parse(word: Text<'_>) -> Parsed<Self> {
        match word.split('/').collect::<Vec<_>>()[..] {
            [address, length] => Self::new(address, Some(length)),
            _ => Self::new(word, None),
        }
    }

    fn new(address: Text<'_>, length: Option<Text<'_>>) -> Parsed<Self> {
        let address = values::ip_address(address)?;
        let bits = if address.is_ipv4() { 32 } else { 128 };
        let length = length.map(|word| values::within(word, "the prefix length", 0..=bits));
        Ok(Self { address, length: length.transpose()? })
    }
}

impl Count for Prefix {
    const NAME: &str = IpAddr::NAME;

    fn plus(self, count: u128) -> Option<Self> {
        Some(Self { address: self.address.plus(count)?, ..self })
    }
}
