//! Moves on what the host keeps. It has no thread: whoever looks at the card does it.

use ueloop_abi::{BatchDescriptor, WORD_OCTETS, reg};

use super::{Device, Ledger};

/// The most that is posted at one go, so that the ledger is not locked for long.
const TURN_OCTETS: usize = 1 << 20;

impl Device {
    /// Starts the delays that are due, notes those that have ended, and posts what may leave.
    #[inline]
    pub(crate) fn tend(&self, ledger: &mut Ledger) {
        let may_post = ledger.holds.any_is_leaving() && !ledger.ring_is_claimed;
        if may_post || !ledger.holds.due.is_empty() || ledger.delays_seen != ledger.delays_ended() {
            self.work_on_holds(ledger);
        }
    }

    #[cold]
    fn work_on_holds(&self, ledger: &mut Ledger) {
        if ledger.working().is_err() {
            return;
        }
        for (ue, ms) in std::mem::take(&mut ledger.holds.due) {
            self.bus.write(reg::DELAY_START, u32::from(ue) << reg::DELAY_START_UE_SHIFT | ms);
            if ledger.holds.is_in_cdma2000(ue) {
                // The end of its earlier run shows for a few more cycles, which a read outlasts.
                self.bus.read(reg::DELAYS_ENDED);
            }
        }
        if ledger.delays_seen != ledger.delays_ended() {
            ledger.delays_seen = ledger.delays_ended();
            self.end_delays(ledger);
        }
        if !ledger.ring_is_claimed && ledger.working().is_ok() {
            self.post_leaving(ledger);
        }
    }

    fn end_delays(&self, ledger: &mut Ledger) {
        let delaying: Vec<u16> = ledger.holds.delaying().collect();
        for neighbours in delaying.chunk_by(|one, other| one / 32 == other / 32) {
            let ended = self.bus.read(reg::DELAYS_ENDED + 4 * u32::from(neighbours[0] / 32));
            if ended == u32::MAX
                && let Err(error) = self.check_registers()
            {
                ledger.fail(error);
                return;
            }
            for &ue in neighbours.iter().filter(|ue| ended >> (*ue % 32) & 1 != 0) {
                ledger.holds.end_delay(ue);
            }
        }
    }

    fn post_leaving(&self, ledger: &mut Ledger) {
        let start = ledger.dl_tail;
        let mut room = self.free_octets(ledger).min(TURN_OCTETS);
        while let Some((ue, bundle)) = ledger.holds.next_leaving(room.saturating_sub(WORD_OCTETS)) {
            let (position, octets) = (ledger.dl_tail, WORD_OCTETS + bundle.octets.len());
            let sequence = ledger.post(bundle.records.into(), octets as u64);
            let head = BatchDescriptor::new(sequence, bundle.records, bundle.octets.len() as u32);
            self.posted.write(&ledger.dl_tail, position, bytemuck::bytes_of(&head));
            self.posted.write(&ledger.dl_tail, position + WORD_OCTETS as u64, &bundle.octets);
            ledger.ues.tails[usize::from(ue)] = ledger.dl_tail;
            room -= octets;
        }
        if ledger.dl_tail != start {
            self.bus.write(reg::DL_TAIL, ledger.dl_tail as u32);
        }
    }
}
