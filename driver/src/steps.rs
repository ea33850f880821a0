//! What depends on the ABI of the card's bitstream, as far as control needs it.

use ueloop_tmc::Counters;
use ueloop_tmc::plan::FilterHit;

use crate::Error;
use crate::device::State;
use crate::tables::{Image, Tables};
use crate::ue_table::Bearers;

/// Carries out the control steps. Each comes after the SDUs of its UE that were posted before it.
pub(crate) trait Steps: Send + Sync {
    /// Waits until the SDUs of one UE, or else of all, are dealt with or held.
    fn settle(&mut self, tables: &Tables, ue: Option<u16>) -> Result<(), Error>;

    /// Puts an image, for which the pools have room, into the tables and into the card.
    fn apply(
        &mut self,
        tables: &mut Tables,
        ue: u16,
        image: Image,
        bearers: Bearers,
    ) -> Result<(), Error>;

    fn counters(&mut self, tables: &Tables, ue: u16) -> Result<Counters, Error>;

    fn end_marker(&mut self, tables: &Tables, ue: u16, route: u32) -> Result<(), Error>;

    /// Brings the statistics of one UE, or else of all, up to date, if the card does not report
    /// them by itself. Counted packets are needed only `with_counted`.
    fn update_stats(
        &mut self,
        _: &Tables,
        _ue: Option<u16>,
        _with_counted: bool,
    ) -> Result<(), Error> {
        Ok(())
    }

    fn filter_hits(&mut self, _: &Tables, _ue: u16) -> Result<Vec<FilterHit>, Error> {
        Ok(Vec::new())
    }

    /// Copies the header and the SDU of a UE's oldest packet with RQI that the host has yet to see,
    /// and says whether there is one.
    fn oldest_miss(&mut self, _ue: u16, _record: &mut Vec<u8>) -> Result<bool, Error> {
        Ok(false)
    }

    /// Waits until the SDUs ahead of that one are dealt with or held.
    fn await_miss(&mut self, _ue: u16) -> Result<(), Error> {
        Ok(())
    }

    /// Lets that one go.
    fn pop_miss(&mut self, _ue: u16) {}

    /// Gives an end to each SDU of a card that has stopped. So many of each UE have returned.
    fn close_run(&mut self, tables: &Tables, state: &mut State, returned: &[u64]);

    /// Gives a card that has just started the image of each UE.
    fn load_all(&mut self, tables: &mut Tables) -> Result<(), Error>;

    /// The place of the last step in the uplink.
    fn mark(&self) -> u64;
}
