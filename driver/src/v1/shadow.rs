//! Writes a UE's image to the registers, and remembers the card's tables to write only what differs.

use std::collections::BTreeMap;

use bytemuck::Pod;
use ueloop_abi::table::{self, COUNTERS, Filter, SessionAddress};
use ueloop_abi::v2::Command;
use ueloop_abi::{Mode, reg};
use ueloop_tmc::Counters;

use super::filter::compile_filter;
use crate::bus::Bus;
use crate::tables::{Image, Layout, OTHER, Tables, UeContext};

/// On a card of one UE, the counter of all discovery codes that are not monitored.
const OTHER_CODES: usize = COUNTERS - 1;

/// What a change of plan does to the loop that was closed.
#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub(super) is_new_loop: bool,
    /// What mode B holds is dropped.
    pub(super) discards: bool,
}

impl Transition {
    pub(super) fn between(old: &Image, new: &Image) -> Self {
        let is_new_loop = (new.generation, new.mode) != (old.generation, old.mode);
        Self { is_new_loop, discards: old.mode == Mode::Classify && !new.continues(old) }
    }
}

/// What has been written since the card started. Anything else is unknown.
pub(super) struct Shadow {
    has_many_ues: bool,
    selected: u16,
    /// Which 512 counters the card shows.
    window: usize,
    words: Vec<BTreeMap<u32, u32>>,
    addresses: Vec<BTreeMap<u32, SessionAddress>>,
    filters: BTreeMap<u32, Filter>,
}

impl Shadow {
    pub(super) fn new(ues: usize) -> Self {
        Self {
            has_many_ues: ues > 1,
            selected: 0,
            window: 0,
            words: vec![BTreeMap::new(); ues],
            addresses: vec![BTreeMap::new(); ues],
            filters: BTreeMap::new(),
        }
    }

    pub(super) fn select(&mut self, bus: &dyn Bus, ue: u16) {
        if std::mem::replace(&mut self.selected, ue) != ue {
            bus.write(reg::UE_SELECT, ue.into());
        }
    }

    /// The index on the card of one of a UE's own counters.
    pub(super) fn counter(&self, ue: u16, context: &UeContext, own: usize) -> usize {
        let Layout { discovery, mbs, .. } = &context.image.counters;
        if self.has_many_ues {
            context.pooled_counter(own).unwrap_or(table::other_counter(ue.into()))
        } else if !discovery.is_empty() {
            discovery.iter().position(|code| *code == own && own != OTHER).unwrap_or(OTHER_CODES)
        } else if mbs.is_some() {
            // This and the next undo `table::own_counter`, and do `table::counter_index`.
            (own - 3) * 32
        } else {
            own % 3 * 32 + (own / 3).checked_sub(1).unwrap_or(table::MONITORS)
        }
    }

    /// The register that shows a counter of the card.
    fn show(&mut self, bus: &dyn Bus, index: usize) -> u32 {
        if std::mem::replace(&mut self.window, index / COUNTERS) != index / COUNTERS {
            bus.write(reg::COUNTER_WINDOW, self.window as u32);
        }
        reg::COUNTERS + 4 * (index % COUNTERS) as u32
    }

    /// The whole of a counter that is known to be no more than `most`.
    pub(super) fn read_counter(&mut self, bus: &dyn Bus, index: usize, most: u64) -> u64 {
        let low = bus.read(self.show(bus, index));
        let high = if most > u32::MAX.into() { bus.read(reg::COUNTER_HIGH) as u16 } else { 0 };
        u64::from(high) << 32 | u64::from(low)
    }

    /// No record may reach the UE's loop meanwhile, which makes the reads one snapshot.
    pub(super) fn read_counters(
        &mut self,
        bus: &dyn Bus,
        ue: u16,
        context: &UeContext,
    ) -> Counters {
        context
            .image
            .counters
            .read(|own| self.read_counter(bus, self.counter(ue, context, own), 0) as u32)
    }

    /// Makes the card hold a UE's image, while no record can reach its loop. A new loop also gets
    /// zeroed counters and armed timers.
    pub(super) fn load(&mut self, bus: &dyn Bus, ue: u16, tables: &Tables, is_new_loop: bool) {
        let (context, slot) = (tables.context(ue), tables.slot(ue));
        let (image, row) = (&context.image, slot.rows().first().copied().unwrap_or(0));
        self.select(bus, ue);
        for (code, value) in context.words(slot) {
            if let Some(offset) = self.offset(code, image.mode) {
                self.set(bus, offset, value);
            }
        }
        for (lane, filter) in slot.lanes().zip(&image.filters) {
            let (place, entry) =
                ((row * table::FILTERS) as u32 + lane, compile_filter(&filter.filter, filter.slot));
            stage(bus, reg::FILTER_COMMIT, &mut self.filters, place, &entry);
        }
        if self.has_many_ues && image.has_rules() {
            self.set(bus, reg::FILTER_ROW, row as u32);
        }
        for (index, its) in (0..).zip(&image.addresses) {
            let entry = SessionAddress {
                address: its.address,
                context: its.context.into(),
                ipv6: its.ipv6,
            };
            stage(bus, reg::ADDRESS_COMMIT, &mut self.addresses[usize::from(ue)], index, &entry);
        }
        if !self.has_many_ues && !image.counters.discovery.is_empty() {
            for code in 0..COUNTERS {
                self.set(
                    bus,
                    reg::CODE_SLOTS + 4 * code as u32,
                    self.counter(ue, context, code) as u32,
                );
            }
        }
        if is_new_loop {
            for own in image.counters.used() {
                bus.write(self.show(bus, self.counter(ue, context, own)), 0);
            }
            bus.write(reg::MODE, image.mode as u32);
        }
    }

    /// The register that does the job of a command of ABI 2, if this card has one.
    fn offset(&self, code: u8, mode: Mode) -> Option<u32> {
        let entry = |table: u32, first: Command| table + 4 * u32::from(code - first as u8);
        let holds = !self.has_many_ues && mode == Mode::Classify;
        let registers = [
            (Command::Delay, holds.then_some(reg::DELAY_MS)),
            (Command::ContextReady, holds.then_some(reg::CONTEXT_READY)),
            (Command::ContextTypes, Some(reg::CONTEXT_TYPES)),
            (Command::FilterEnable, Some(reg::FILTER_ENABLE)),
            (Command::AddressEnable, Some(reg::ADDRESS_ENABLE)),
            (Command::CountKinds, Some(reg::COUNT_KINDS)),
            (Command::MonitorEnable, Some(reg::MONITOR_ENABLE)),
            (Command::TxPeriod, Some(reg::TX_PERIOD_MS)),
            (Command::TxPacket, Some(reg::TX_PACKET)),
        ];
        if code < Command::Monitor as u8 {
            registers.into_iter().find(|(command, _)| *command as u8 == code)?.1
        } else if code < Command::Table as u8 {
            Some(entry(reg::MONITORS, Command::Monitor))
        } else if mode == Mode::Count {
            self.has_many_ues.then(|| entry(reg::COUNTER_PAGES, Command::Table))
        } else {
            Some(entry(
                if mode == Mode::Scale { reg::DRB_TABLE } else { reg::ACTIONS },
                Command::Table,
            ))
        }
    }

    fn set(&mut self, bus: &dyn Bus, offset: u32, value: u32) {
        let known = &mut self.words[usize::from(self.selected)];
        // With many UEs, the card has the transmit registers once, and three tables in one place.
        let is_common = self.has_many_ues && matches!(offset, reg::TX_PERIOD_MS | reg::TX_PACKET);
        if known.insert(offset, value) == Some(value) && !is_common {
            return;
        }
        let sharing = [reg::DRB_TABLE, reg::ACTIONS, reg::COUNTER_PAGES];
        if self.has_many_ues && sharing.contains(&(offset & !0xff)) {
            let aliases = sharing.map(|table| table | offset & 0xff);
            aliases.iter().filter(|alias| **alias != offset).for_each(|alias| {
                known.remove(alias);
            });
        }
        bus.write(offset, value);
    }
}

/// Writes an entry of a table that is reached through `STAGE`.
fn stage<T: Pod + Eq>(bus: &dyn Bus, commit: u32, known: &mut BTreeMap<u32, T>, at: u32, new: &T) {
    if known.insert(at, *new) != Some(*new) {
        for &word in bytemuck::cast_slice(std::slice::from_ref(new)) {
            bus.write(reg::STAGE, word);
        }
        bus.write(commit, at);
    }
}
