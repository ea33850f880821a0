//! The host's accesses to configuration space and to BAR 0.

use super::Machine;
use crate::HostMemory;
use crate::tlp::Access;
use crate::wire::NEVER;

/// The most that the host moves in one register access.
const MAX_ACCESS_OCTETS: usize = 64;

impl<M: HostMemory> Machine<M> {
    /// Reads configuration space, at any alignment.
    pub fn config_read(&self, offset: u16, into: &mut [u8]) {
        for (offset, octet) in (offset..=u16::MAX).zip(into) {
            let word = if self.is_alive() { self.hard_ip.config.read(offset) } else { !0 };
            *octet = word.to_le_bytes()[usize::from(offset % 4)];
        }
    }

    /// Writes configuration space, at any alignment, and says whether that began a
    /// function-level reset.
    pub fn config_write(&mut self, offset: u16, from: &[u8]) -> bool {
        let mut resets = false;
        for (offset, &octet) in (offset..=u16::MAX).zip(from) {
            let shift = 8 * (offset % 4);
            resets |= self.hard_ip.config.write(offset, u32::from(octet) << shift, 0xff << shift);
        }
        if resets {
            self.hard_ip.start_function_reset(self.now);
        }
        self.quiet = 0;
        resets
    }

    /// Sends an access of up to 64 octets if BAR 0 decodes it.
    fn send_access(&mut self, offset: u32, octets: usize, payload: Vec<u32>) -> bool {
        let config = &self.hard_ip.config;
        let inside = u64::from(offset) + octets.max(1) as u64 <= u64::from(ueloop_abi::BAR_OCTETS);
        let decoded = self.is_alive() && config.memory_enabled() && inside;
        if decoded {
            let address = config.bar_address() + u64::from(offset);
            self.host.access(self.now, Access { address, octets: octets as u32, payload });
        }
        decoded
    }

    /// Posts a write to BAR 0, at any alignment, in packets of up to 64 octets.
    pub fn bar_write(&mut self, mut offset: u32, from: &[u8]) {
        for part in from.chunks(MAX_ACCESS_OCTETS) {
            let lead = offset as usize % 4;
            let mut payload = vec![0u32; (lead + part.len()).div_ceil(4)];
            bytemuck::cast_slice_mut(&mut payload)[lead..][..part.len()].copy_from_slice(part);
            self.send_access(offset, part.len(), payload);
            offset = offset.saturating_add(MAX_ACCESS_OCTETS as u32);
        }
    }

    /// Reads BAR 0 in one request of up to 64 octets, and runs until the answer is back. A read
    /// that is refused or not answered gives all ones.
    pub fn bar_read(&mut self, offset: u32, into: &mut [u8]) {
        into.fill(0xff);
        if into.len() > MAX_ACCESS_OCTETS || !self.send_access(offset, into.len(), Vec::new()) {
            return;
        }
        let resets = self.resets;
        while self.answer.is_none() && self.is_alive() && self.resets == resets {
            self.step(NEVER);
        }
        if let Some(words) = self.answer.take().filter(|words| !words.is_empty()) {
            into.copy_from_slice(
                &bytemuck::cast_slice(&words)[offset as usize % 4..][..into.len()],
            );
        }
    }
}
