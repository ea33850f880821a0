//! What depends on the ABI of the card's bitstream, as far as every thread needs it.

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;

use ueloop_abi::reg;
use ueloop_abi::v2::Status;

use crate::bus::Bus;
use crate::ring::{Posted, UplinkView};
use crate::ring_state::{RingState, check_fault};
use crate::ue_table::Contexts;
use crate::uplink::SharedStore;
use crate::{Error, Hold, Options, probe};

/// The card and its memory.
pub(crate) struct Hardware {
    pub(crate) bus: Arc<dyn Bus>,
    pub(crate) options: Options,
    pub(crate) downlink: Posted,
    pub(crate) uplink: UplinkView,
    pub(crate) store: SharedStore,
}

impl Hardware {
    /// Asks the card itself whether it is there, running and free of faults.
    pub(crate) fn check_registers(&self) -> Result<(), Error> {
        let fault = self.bus.read(reg::FAULT);
        let state = self.bus.read(reg::STATE);
        if fault == u32::MAX || state == u32::MAX {
            return Err(probe::unreachable(&*self.bus));
        }
        check_fault(fault)?;
        if state & reg::STATE_RUNNING == 0 { Err(Error::WasReset) } else { Ok(()) }
    }

    /// The octets of the downlink ring that the card has finished with.
    pub(crate) fn free_octets(&self, rings: &RingState) -> usize {
        self.options.downlink_ring - (rings.dl_tail - rings.dl_done) as usize
    }
}

/// A UE, and how many records of it stand in a row.
pub(crate) type UeRun = (u16, u16);

/// Records that are about to be posted behind one descriptor.
pub(crate) struct Outgoing<'a> {
    /// The first `octets` of this hold `count` records.
    pub(crate) records: &'a mut [u8],
    pub(crate) octets: usize,
    pub(crate) count: u16,
    pub(crate) runs: &'a [UeRun],
    /// The octets of each UE that may come to be held.
    pub(crate) may_wait: &'a [(u16, usize)],
}

/// How many more octets may be posted that may come to be held.
#[derive(Clone, Copy)]
pub(crate) struct HoldRoom {
    pub(crate) for_ue: usize,
    pub(crate) for_all: usize,
}

/// The driver's side of one ABI. It has no thread: whoever looks at the card calls it.
pub(crate) trait Protocol: Any + Send {
    /// Forgets the last run, and prepares a quiet card for the next. Gives bits for `CONTROL`.
    fn prepare(&mut self, rings: &mut RingState, card: &Hardware) -> u32;

    /// Takes in a new status, and the driver's own records up to it.
    fn accept(&mut self, rings: &mut RingState, card: &Hardware, new: Status) -> Result<(), Error>;

    /// Posts whatever held SDUs may go now, or some of them.
    fn service(&mut self, rings: &mut RingState, card: &Hardware);

    /// Sees records before the card does.
    fn note_outgoing(&mut self, rings: &mut RingState, outgoing: &mut Outgoing<'_>);

    fn hold_room(&self, ue: u16) -> HoldRoom;

    /// Whether all posting has to wait for the host, whatever room the ring has.
    fn pushes_back(&self) -> bool {
        false
    }

    /// The most octets that may wait in the downlink ring.
    fn longest_queue(&self) -> usize {
        usize::MAX
    }

    /// Whether the card has work that it must do with no help from the host.
    fn card_has_work(&self, rings: &RingState) -> bool;

    /// Whether everything that was posted is dealt with or held.
    fn is_idle(&self, rings: &RingState) -> bool;

    /// Why SDUs of this UE, or else of any, are held. Among several, a delay counts before a bearer.
    fn hold(&self, rings: &RingState, ue: Option<u16>) -> Option<Hold>;

    /// The contexts whose SDUs wait for nothing but a DRB.
    fn awaiting_bearer(&self, rings: &RingState, card: &Hardware, ue: u16) -> Contexts;

    /// The UEs for which that may have gained a context since the last call.
    fn take_newly_awaiting(&mut self, rings: &RingState) -> BTreeSet<u16>;

    /// Whether the card matches packets with RQI against the derived filters.
    fn matches_rqi(&self) -> bool {
        false
    }

    /// A UE that has such a packet for the host to see.
    fn ue_with_miss(&self) -> Option<u16> {
        None
    }
}
