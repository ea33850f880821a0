//! The UE's addresses in one PDU session or PDN connection.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::net::IpAddr;

use super::Refusal;
use crate::plan::Context;

/// Each with its prefix length, if one was given.
#[derive(Clone, Debug, Default)]
pub(super) struct Addresses(Vec<(IpAddr, Option<u8>)>);

impl Addresses {
    /// New addresses replace the old ones of their IP version.
    pub fn replace(
        &mut self,
        new: &[IpAddr],
        prefix_lengths: &BTreeMap<IpAddr, u8>,
    ) -> Result<(), Refusal> {
        self.0.retain(|(old, _)| new.iter().all(|new| new.is_ipv4() != old.is_ipv4()));
        for &address in new {
            let length = prefix_lengths.get(&address).copied();
            let bits = if address.is_ipv4() { 32 } else { 128 };
            if let Some(length) = length.filter(|length| *length > bits) {
                return Err(Refusal::PrefixTooLong(address, length));
            }
            self.0.push((address, length));
        }
        Ok(())
    }

    /// A context that has these addresses and nothing else.
    pub fn context(&self) -> Context {
        let given = self.0.iter().filter_map(|(address, length)| Some((*address, (*length)?)));
        Context {
            addresses: self.0.iter().map(|(address, _)| *address).collect(),
            prefix_lengths: given.collect(),
            ..Context::default()
        }
    }
}
