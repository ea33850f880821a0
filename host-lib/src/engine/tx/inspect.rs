//! Shows the state machine the SDUs that it has to see, while they lie in the ring.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use ueloop_tmc::plan::SessionType;
use ueloop_tmc::{Glance, Plan, Source};

use super::flows::{self, Known, KnownFlows, Lasting};
use crate::UeId;
use crate::engine::control::Control;

/// How a batch reaches the steering.
pub(crate) enum Access<'a> {
    Own(&'a mut Control),
    Shared(&'a Mutex<Control>),
}

pub(super) enum Held<'a> {
    Own(&'a mut Control),
    Locked(MutexGuard<'a, Control>),
}

impl Access<'_> {
    pub(super) fn get(&mut self) -> Held<'_> {
        match self {
            Self::Own(control) => Held::Own(control),
            Self::Shared(lock) => Held::Locked(lock.lock().unwrap_or_else(PoisonError::into_inner)),
        }
    }
}

impl Deref for Held<'_> {
    type Target = Control;

    fn deref(&self) -> &Control {
        match self {
            Self::Own(control) => control,
            Self::Locked(control) => control,
        }
    }
}

impl DerefMut for Held<'_> {
    fn deref_mut(&mut self) -> &mut Control {
        match self {
            Self::Own(control) => control,
            Self::Locked(control) => control,
        }
    }
}

/// What posting remembers of the state machine from batch to batch.
#[derive(Default)]
pub(super) struct Memory {
    flows: KnownFlows,
    /// The steering's count of changes, when the flows were learnt.
    changes: u64,
}

pub(super) struct Inspector<'a> {
    pub control: Access<'a>,
    memory: &'a mut Memory,
    /// When the batch's SDUs count as arriving. It is taken once one has to be seen.
    now: Option<Duration>,
    tag: u64,
}

impl<'a> Inspector<'a> {
    pub fn new(control: Access<'a>, memory: &'a mut Memory) -> Self {
        Self { control, memory, now: None, tag: 0 }
    }

    /// Says whether the UE's state machine may have to see the SDUs of this source, which follow.
    #[inline]
    pub fn set_source(&mut self, ue: UeId, source: Source) -> bool {
        self.tag = flows::tag(ue, source);
        let is_seen = self.tag != 0
            || (matches!(source, Source::Esm | Source::Sms) && self.is_inspected(ue, source));
        if is_seen && self.now.is_none() {
            self.catch_up();
        }
        is_seen
    }

    /// Whether it has to. This waits for a step of another thread, unless the source is plain.
    pub fn is_inspected(&mut self, ue: UeId, source: Source) -> bool {
        may_be_inspected(source) && self.control.get().ue_table.state(ue).inspects(source)
    }

    /// Forgets what no longer holds, and starts a new batch as far as T3583 goes.
    pub fn catch_up(&mut self) {
        let control = self.control.get();
        let now = control.monitor.now();
        let timer_is_due = control.ue_table.next_deadline().is_some_and(|due| due <= now);
        if std::mem::replace(&mut self.memory.changes, control.changes) != control.changes
            || timer_is_due
        {
            self.memory.flows.clear();
        }
        self.memory.flows.next_batch();
        self.now = Some(now);
    }

    #[inline(always)]
    pub fn known(&self) -> Known<'_> {
        self.memory.flows.of(self.tag)
    }

    /// Whether the SDU can stay in its batch.
    #[inline(always)]
    pub fn passes(&mut self, ue: UeId, source: Source, sdu: &[u8]) -> bool {
        self.known().has(sdu) || self.glance(ue, source, sdu)
    }

    #[cold]
    fn glance(&mut self, ue: UeId, source: Source, sdu: &[u8]) -> bool {
        let mut control = self.control.get();
        let lasting = match control.ue_table.peek(ue, self.now.unwrap_or_default(), source, sdu) {
            Glance::NoEffect => Lasting::UntilCleared,
            Glance::Refreshed => Lasting::ThisBatch,
            _ => return false,
        };
        if self.tag != 0 && carries_ip(control.ue_table.state(ue).plan(), source) {
            self.memory.flows.add(self.tag, sdu, lasting);
        }
        true
    }
}

#[inline]
pub(super) fn may_be_inspected(source: Source) -> bool {
    matches!(source, Source::Esm | Source::Sms) || flows::tag(UeId::FIRST, source) != 0
}

fn carries_ip(plan: &Plan, source: Source) -> bool {
    let Source::Drb { drb, .. } = source else { return false };
    let context = plan.drbs.get(&drb).and_then(|id| plan.contexts.get(id));
    context.is_none_or(|context| context.session_type == SessionType::Ip)
}
