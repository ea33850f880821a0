//! What a reader is given.

use std::borrow::Cow;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use ueloop_driver::Uplinks;

use super::queue::{Loan, Run};
use crate::{Event, EventKind, Route, UeId};

/// The next outputs of a card.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "a box would cost an allocation for each batch")]
pub enum Received<'a> {
    /// SDUs that the card returned in a row. They have no event each.
    Uplink(Uplink<'a>),
    /// Anything else. That includes what modes G and H return, which never was on the card.
    Event(Event<'static>),
}

impl Received<'_> {
    /// Gives `sink` an event for each output, and says how many. SDUs get this time.
    #[inline]
    pub(super) fn deliver(self, time: Duration, sink: &mut impl FnMut(&Event<'_>)) -> usize {
        let mut uplink = match self {
            Self::Uplink(uplink) => uplink,
            Self::Event(event) => {
                sink(&event);
                return 1;
            }
        };
        let mut records = uplink.loan.records();
        while let Some(mut run) = Run::start(&mut records) {
            // One event serves the whole run, since building one for each SDU would stall the CPU
            // on its own stores. It owns nothing, and a drop would cost a call to find that out.
            let kind = EventKind::Uplink { sdu: Cow::Borrowed(&[]), route: run.route };
            let mut event = ManuallyDrop::new(Event { time, ue: UeId::FIRST, kind });
            for (ue, octets) in &mut run.sdus {
                event.ue = UeId(ue);
                if let EventKind::Uplink { sdu: Cow::Borrowed(sdu), .. } = &mut event.kind {
                    *sdu = octets;
                }
                sink(&event);
            }
            uplink.read += records.end_run(run.sdus);
        }
        drop(records);
        uplink.read as usize
    }
}

/// A batch of looped SDUs, on loan from the card's ring. It has at least one.
///
/// When it is dropped, those that were iterated over count as read, and the others come again.
/// Drop it soon: while it lives, a control step cannot make room in a full ring.
pub struct Uplink<'a> {
    pub(super) loan: Loan<'a>,
    pub(super) read: u64,
    pub(super) returned: &'a AtomicU64,
}

impl Uplink<'_> {
    /// The SDUs, oldest first, from where the last iteration ended.
    #[inline]
    pub fn iter(&mut self) -> Sdus<'_> {
        Sdus { records: self.loan.records(), run: None, read: &mut self.read }
    }

    /// How many SDUs have been iterated over.
    #[cfg(feature = "bench")]
    pub(crate) fn read(&self) -> u64 {
        self.read
    }
}

impl Drop for Uplink<'_> {
    fn drop(&mut self) {
        self.returned.fetch_add(self.read, Ordering::Release);
    }
}

impl std::fmt::Debug for Uplink<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Uplink").field("read", &self.read).finish_non_exhaustive()
    }
}

/// A looped SDU, on loan from where the card wrote it.
#[derive(Clone, Copy, Debug)]
pub struct Sdu<'a> {
    octets: &'a [u8],
    route: Route,
    ue: UeId,
}

impl<'a> Sdu<'a> {
    /// Its octets, without any SDAP header.
    #[inline]
    pub fn octets(&self) -> &'a [u8] {
        self.octets
    }

    /// Where it goes.
    #[inline]
    pub fn route(&self) -> Route {
        self.route
    }

    /// The UE that returns it.
    #[inline]
    pub fn ue(&self) -> UeId {
        self.ue
    }
}

/// Iterates over an [`Uplink`]. `for_each` and `fold` are somewhat faster than a `for` loop.
pub struct Sdus<'a> {
    records: Uplinks<'a>,
    /// The run that is being read. It is counted in `read` when it ends.
    run: Option<Run<'a>>,
    read: &'a mut u64,
}

impl<'a> Sdus<'a> {
    /// Ends the run that is being read, and starts the next.
    #[inline(never)]
    pub(crate) fn next_run(&mut self) -> Option<&mut Run<'a>> {
        self.end_run();
        self.run = Run::start(&mut self.records);
        self.run.as_mut()
    }

    fn end_run(&mut self) {
        *self.read += self.run.take().map_or(0, |run| self.records.end_run(run.sdus));
    }
}

impl<'a> Iterator for Sdus<'a> {
    type Item = Sdu<'a>;

    #[inline]
    fn next(&mut self) -> Option<Sdu<'a>> {
        loop {
            if let Some(run) = &mut self.run
                && let Some((ue, octets)) = run.sdus.next()
            {
                return Some(Sdu { octets, route: run.route, ue: UeId(ue) });
            }
            self.next_run()?;
        }
    }

    #[inline]
    fn fold<B, F: FnMut(B, Sdu<'a>) -> B>(mut self, mut sum: B, mut add: F) -> B {
        while let Some(run) = self.next_run() {
            let route = run.route;
            sum = run.take_all(sum, |sum, ue, octets| add(sum, Sdu { octets, route, ue }));
        }
        sum
    }
}

impl Drop for Sdus<'_> {
    fn drop(&mut self) {
        self.end_run();
    }
}
