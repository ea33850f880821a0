//! The control steps, each a batch of commands that takes its place among the SDUs.

use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use ueloop_abi::v2::{self, Command};
use ueloop_abi::{Mode, WORD_OCTETS};
use ueloop_tmc::Counters;
use ueloop_tmc::plan::FilterHit;

use super::buffer::CommandBatch;
use super::service::{Answer, Service};
use super::writes::{Shadow, UE_COMMAND_OCTETS, counter_index, main_place};
use crate::Error;
use crate::device::{Device, State};
use crate::parked::header_of;
use crate::protocol::Protocol;
use crate::stats::Fate;
use crate::steps::Steps;
use crate::tables::{Image, Tables};
use crate::ue_table::Bearers;

pub(crate) struct CommandSteps {
    device: Arc<Device>,
    shadow: Shadow,
    mark: u64,
    /// For each UE, the hits of its filters that nobody has asked for yet.
    hits: Vec<Vec<FilterHit>>,
}

impl CommandSteps {
    pub(crate) fn new(device: Arc<Device>) -> Self {
        let ues = device.info.ues;
        Self { device, shadow: Shadow::new(ues), mark: 0, hits: vec![Vec::new(); ues] }
    }

    /// Waits for the command buffer, and posts the commands that `build` gives. It fails with no
    /// effect, or fatally.
    fn post(&mut self, build: impl FnOnce(&mut Self, &mut CommandBatch)) -> Result<(), Error> {
        let device = self.device.clone();
        device.lock().parts::<Service>().1.step_waits = true;
        let free = device.until(|state| state.parts::<Service>().1.buffer.outstanding.is_none());
        let mut batch = CommandBatch::default();
        if free.is_ok() {
            build(self, &mut batch);
        }
        let mut state = device.lock();
        let (rings, service) = state.parts::<Service>();
        service.step_waits = false;
        free.and_then(|()| rings.working())?;
        service.buffer.post(device.bus(), rings, &mut batch);
        (service.step_serial, service.step_answer) = (service.buffer.serial, None);
        self.mark = rings.written_place;
        Ok(())
    }

    /// Waits for the answer to what was posted last. There is none if the uplink is not being read.
    /// The commands then take effect all the same, since they have their place in the downlink.
    fn answer(&mut self) -> Result<Answer, Error> {
        let mut answer = None;
        let waited = self.device.until(|state| {
            answer = state.parts::<Service>().1.step_answer.take();
            answer.is_some()
        });
        let answer = answer.ok_or_else(|| waited.expect_err("the wait ends with an answer"))?;
        self.mark = answer.place;
        Ok(answer)
    }

    /// The same for a step that needs no answer to succeed.
    fn answer_if_any(&mut self) -> Result<Option<Answer>, Error> {
        match self.answer() {
            Err(error) if !error.is_fatal() => Ok(None),
            answer => answer.map(Some),
        }
    }

    /// Changes a UE's tables by `change`, which says whether a new loop begins, and has the card
    /// follow. The hits of its filters are read first, since they stay behind when a filter moves.
    fn reload(
        &mut self,
        tables: &mut Tables,
        ue: u16,
        change: impl FnOnce(&mut Tables, &mut State) -> bool,
    ) -> Result<(), Error> {
        let (mut asked, mut is_new_loop) = (Vec::new(), false);
        self.post(|this, batch| {
            asked = ask_for_hits(batch, tables, ue);
            is_new_loop = change(tables, &mut this.device.lock());
            this.shadow.load(batch, (ue, tables.context(ue)), tables.slot(ue), is_new_loop);
        })?;
        // A change that can bring nothing to report need not wait for the SDUs of other UEs.
        let is_silent = !is_new_loop && asked.is_empty() && {
            let mut state = self.device.lock();
            let (rings, service) = state.parts::<Service>();
            rings.dl_done != rings.dl_tail && !service.parked.has_sdus(ue)
        };
        if !is_silent && let Some(answer) = self.answer_if_any()? {
            self.note_hits(ue, &asked, &answer.values);
        }
        Ok(())
    }

    fn note_hits(&mut self, ue: u16, asked: &[FilterHit], values: &[u32]) {
        let now = self.device.bus().now().as_millis() as u64;
        let hits = &mut self.hits[usize::from(ue)];
        for (filter, value) in asked.iter().zip(values).filter(|(_, value)| *value & v2::HIT != 0) {
            let time = Duration::from_millis(now.saturating_sub((value & !v2::HIT).into()));
            hits.retain(|old| (old.context, old.filter) != (filter.context, filter.filter));
            hits.push(FilterHit::new(filter.context, filter.filter, time));
        }
        // A UE has no more rules than filters, so any beyond that are of rules that have gone.
        hits.drain(..hits.len().saturating_sub(2 * self.device.info.filters));
    }

    /// Waits until these UEs have replayed all that is due now, or stand at a miss.
    fn await_replays(&self, ues: impl Iterator<Item = u16>) -> Result<(), Error> {
        let mut replays: Vec<_> = {
            let mut state = self.device.lock();
            let (rings, service) = state.parts::<Service>();
            let end = |ue| Some((ue, service.parked.end_of_due(ue)?, service.echoed_to));
            ues.filter_map(end)
                .map(|(ue, end, known)| (ue, end, known.min(rings.ues.tail(ue))))
                .collect()
        };
        self.device.until(|state| {
            let (rings, service) = state.parts::<Service>();
            // While another thread keeps posting for a UE, its replay may go on for long.
            replays.retain(|&(ue, end, tail)| {
                !service.parked.has_replayed(ue, (rings.ues.tail(ue) > tail).then_some(end))
            });
            replays.is_empty()
        })
    }
}

/// Adds a read for each derived filter of a UE, and lists those.
fn ask_for_hits(batch: &mut CommandBatch, tables: &Tables, ue: u16) -> Vec<FilterHit> {
    let (slot, mut asked) = (tables.slot(ue), Vec::new());
    for (lane, filter) in slot.lanes().zip(&tables.context(ue).image.filters) {
        if filter.derived_qfi.is_some() {
            batch.push(Command::ReadHit, ue, main_place(slot, lane));
            asked.push(FilterHit::new(filter.context, filter.filter, Duration::ZERO));
        }
    }
    asked
}

impl Steps for CommandSteps {
    fn settle(&mut self, tables: &Tables, ue: Option<u16>) -> Result<(), Error> {
        let transmits = ue.is_none_or(|ue| tables.context(ue).image.mode == Mode::Transmit);
        let (_, is_behind) = self.device.inspect(|state| {
            let (rings, service) = state.parts::<Service>();
            let has_posted = ue.is_some_and(|ue| rings.ues.tail(ue) > service.echoed_to);
            if !service.card_has_work(rings) {
                service.echoed_to = rings.dl_tail;
            }
            service.card_has_work(rings) && (transmits || has_posted)
        })?;
        if is_behind {
            self.post(|_, _| ())?;
            self.answer()?;
        }
        self.await_replays(ue.map_or(0..self.device.info.ues as u16, |ue| ue..ue + 1))?;
        self.mark = self.device.lock().rings.written_place;
        Ok(())
    }

    fn apply(
        &mut self,
        tables: &mut Tables,
        ue: u16,
        image: Image,
        bearers: Bearers,
    ) -> Result<(), Error> {
        self.settle(tables, Some(ue))?;
        let is_wide = image.is_wide();
        while let Some((other, to)) = tables.placement.next_move(ue, image.filters.len(), is_wide) {
            self.reload(tables, other, |tables, _| {
                tables.placement.move_to(other, to);
                false
            })?;
        }
        self.reload(tables, ue, |tables, state| {
            let (rings, service) = state.parts::<Service>();
            rings.ues.set_bearers(ue, bearers);
            service.parked.set_plan(&mut rings.ues, ue, image.hold);
            let is_new_loop = !image.continues(&tables.context(ue).image);
            tables.set_image(ue, image, is_wide);
            is_new_loop
        })
    }

    fn counters(&mut self, tables: &Tables, ue: u16) -> Result<Counters, Error> {
        self.settle(tables, Some(ue))?;
        let context = tables.context(ue);
        let used = Vec::from_iter(context.image.counters.used());
        self.post(|_, batch| {
            for &counter in &used {
                batch.push(Command::ReadCounter, ue, counter_index(ue, context, counter));
            }
        })?;
        let values = self.answer()?.values;
        if values.len() != used.len() {
            let wrong = format!("{} values for {} counters", values.len(), used.len());
            return Err(self.device.lock().rings.fail(Error::Corrupt(wrong)));
        }
        Ok(context.image.counters.read(|counter| values[used.partition_point(|it| *it < counter)]))
    }

    fn end_marker(&mut self, tables: &Tables, ue: u16, route: u32) -> Result<(), Error> {
        self.settle(tables, Some(ue))?;
        self.device.spill_to_backlog()?;
        self.post(|_, batch| batch.push(Command::EndMarker, ue, route))?;
        self.answer_if_any().map(drop)
    }

    fn filter_hits(&mut self, tables: &Tables, ue: u16) -> Result<Vec<FilterHit>, Error> {
        if tables.context(ue).image.filters.iter().any(|filter| filter.derived_qfi.is_some()) {
            let mut asked = Vec::new();
            self.post(|_, batch| asked = ask_for_hits(batch, tables, ue))?;
            let answer = self.answer()?;
            self.note_hits(ue, &asked, &answer.values);
        }
        Ok(take(&mut self.hits[usize::from(ue)]))
    }

    fn oldest_miss(&mut self, ue: u16, record: &mut Vec<u8>) -> Result<bool, Error> {
        let (_, found) = self.device.inspect(|state| {
            let miss = state.parts::<Service>().1.parked.oldest_miss(ue)?;
            record.clear();
            record.extend(&miss[..WORD_OCTETS + usize::from(header_of(miss).length)]);
            Some(())
        })?;
        Ok(found.is_some())
    }

    fn await_miss(&mut self, ue: u16) -> Result<(), Error> {
        self.device.until(|state| state.parts::<Service>().1.parked.has_replayed(ue, None))?;
        self.mark = self.device.lock().rings.written_place;
        Ok(())
    }

    fn pop_miss(&mut self, ue: u16) {
        self.device.lock().parts::<Service>().1.parked.pop_miss(ue);
    }

    fn close_run(&mut self, _: &Tables, state: &mut State, returned: &[u64]) {
        let stats = &mut state.rings.stats;
        for (ue, returned) in (0..).zip(returned) {
            let lost =
                stats.posted_for[usize::from(ue)].saturating_sub(stats.of(ue).sum() + returned);
            stats.attribute(ue, Fate::LOST, lost);
        }
    }

    fn load_all(&mut self, tables: &mut Tables) -> Result<(), Error> {
        self.shadow = Shadow::new(self.device.info.ues);
        self.mark = self.device.lock().rings.written_place;
        let is_closed = |ue: &u16| tables.context(*ue).image.mode != Mode::Open;
        let mut ues = (0..self.device.info.ues as u16).filter(is_closed).peekable();
        while ues.peek().is_some() {
            self.post(|this, batch| {
                while let Some(ue) = ues.next_if(|_| batch.room() >= UE_COMMAND_OCTETS) {
                    let (context, mut state) = (tables.context(ue), this.device.lock());
                    let (rings, service) = state.parts::<Service>();
                    service.parked.set_plan(&mut rings.ues, ue, context.image.hold);
                    this.shadow.load(batch, (ue, context), tables.slot(ue), true);
                }
            })?;
            self.answer()?;
        }
        Ok(())
    }

    fn mark(&self) -> u64 {
        self.mark
    }
}
