//! The state that the three halves share, and the ways to wait for the card.
//!
//! The ledger's lock is taken once a batch. It is brief, and also orders the writes to doorbells.
//! Whoever needs the uplink's lock as well takes that first.

mod books;
mod ledger;
mod power;
mod tend;
mod watchdog;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use books::UeBooks;
pub(crate) use ledger::Ledger;
use ledger::check_fault;
use power::{Addresses, Power};
use tracing::debug;
use ueloop_abi::reg;
use watchdog::Sighting;

use crate::bus::Bus;
use crate::hold::Holds;
use crate::overhead::address_bits;
use crate::owner::Owner;
use crate::ring::{self, DownlinkRing, Sequence, StatusBlock, UplinkRing};
use crate::{Error, Info, Options, Waiting, probe};

/// How long to spin before sleeping: about what waking up would cost.
const SPIN: Duration = Duration::from_micros(50);
/// How long to sleep at a time on a bus with no interrupts.
const NAP: Duration = Duration::from_micros(500);

pub(crate) struct Device {
    // Declared first, so that the card stops before its memory is unmapped.
    pub(crate) power: Power,
    pub(crate) bus: Arc<dyn Bus>,
    pub(crate) info: Info,
    pub(crate) options: Options,
    pub(crate) timeout: Duration,
    waiting: Waiting,
    ledger: Mutex<Ledger>,
    status: StatusBlock,
    /// Keeps the rings mapped until the card has stopped, should their users go first.
    pub(crate) posted: ring::Posted,
    _uplink: Arc<dyn Send + Sync>,
}

/// A moment's knowledge of the card, from which to wait for news.
pub(crate) struct View {
    pub(crate) now: Duration,
    pub(crate) sequence: Sequence,
    pub(crate) room: usize,
    pub(crate) backlogged: bool,
    next_check: Duration,
}

impl Device {
    /// Probes the card and takes its memory. The card is not started.
    pub(crate) fn new(
        bus: Arc<dyn Bus>,
        options: &Options,
    ) -> Result<(Self, DownlinkRing, UplinkRing), Error> {
        options.check()?;
        let mut info = probe(&bus)?;
        if options.as_one_ue {
            info.ues = 1;
        }
        options.check_abilities(&info)?;
        let downlink = ring::allocate_downlink(&*bus, options.downlink_ring)?;
        let uplink = ring::allocate_uplink(&*bus, options.uplink_ring)?;
        let status = StatusBlock::allocate(&*bus)?;
        let addresses = Addresses {
            downlink: downlink.bus_address(),
            uplink: uplink.bus_address(),
            status: status.bus_address(),
        };
        // By the lower ring, so that no rate exceeds the link's limit.
        info.link.address_bits = address_bits(addresses.downlink.min(addresses.uplink));
        debug!(
            downlink = format_args!("{} at {:#x}", options.downlink_ring, addresses.downlink),
            uplink = format_args!("{} at {:#x}", options.uplink_ring, addresses.uplink),
            status = format_args!("{:#x}", addresses.status),
            "took memory for the rings"
        );
        let (downlink, dl_memory) = DownlinkRing::new(downlink, options.downlink_ring);
        let (uplink, ul_memory) = UplinkRing::new(uplink, options.uplink_ring);
        let (waiting, timeout) = match bus.is_simulated() {
            true => (Waiting::Poll, Duration::from_millis(250)),
            false => (Waiting::Interrupt, Duration::from_secs(5)),
        };
        let waiting = options.waiting.unwrap_or(waiting);
        let timeout = options.timeout.unwrap_or(timeout);
        let interrupts = waiting == Waiting::Interrupt && info.interrupts;
        let options = options.clone();
        let mut ledger = Ledger::default();
        ledger.ul_octets = options.uplink_ring as u64;
        ledger.ues = UeBooks::new(info.ues);
        ledger.holds = Holds::new(info.ues, options.downlink_ring, options.hold_share_octets());
        let device = Self {
            power: Power {
                bus: bus.clone(),
                info,
                options: options.clone(),
                addresses,
                timeout,
                interrupts,
                owner: Owner::this_process(),
            },
            bus,
            info,
            options,
            timeout,
            waiting,
            ledger: Mutex::new(ledger),
            status,
            posted: dl_memory,
            _uplink: ul_memory,
        };
        Ok((device, downlink, uplink))
    }

    /// Opens new books, and starts a quiet card, paused.
    pub(crate) fn start(&self, ledger: &mut Ledger) {
        ledger.restart();
        self.status.clear();
        self.power.start(ledger);
    }

    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes in the card's status, if there is a new one, and acts on it.
    pub(crate) fn observe(&self, ledger: &mut Ledger) {
        self.read_status(ledger);
        self.tend(ledger);
    }

    pub(crate) fn read_status(&self, ledger: &mut Ledger) {
        if ledger.working().is_err() || self.status.sequence() == ledger.sequence {
            return;
        }
        let (sequence, status) = self.status.read();
        ledger.sequence = sequence;
        if let Some(Err(error)) = status.map(|status| ledger.accept(status)) {
            ledger.fail(error);
        }
    }

    /// Takes in the card's status, and fails the ledger if the card is dead or stuck.
    ///
    /// Returns the present time, and that by which it wants to be called again.
    pub(crate) fn watch(&self, ledger: &mut Ledger) -> (Duration, Duration) {
        // Taken first, so that time for which this thread is suspended never counts as silence.
        let now = self.bus.now();
        self.observe(ledger);
        if ledger.working().is_ok() {
            let sighting = Sighting {
                now,
                sequence: ledger.sequence,
                duty: ledger.duty(),
                timeout: self.timeout,
                simulated: self.bus.is_simulated(),
            };
            if let Err(error) = ledger.watchdog.watch(sighting, || self.check_registers()) {
                ledger.fail(error);
            }
        }
        (now, ledger.watchdog.next_check())
    }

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

    fn backlogged(&self, ledger: &Ledger) -> bool {
        ledger.backlog_octets > self.options.backlog as u64 / 2 || ledger.holds.pushes_back()
    }

    fn free_octets(&self, ledger: &Ledger) -> usize {
        self.options.downlink_ring - (ledger.dl_tail - ledger.dl_done) as usize
    }

    /// The octets of the downlink ring that may be written.
    pub(crate) fn room(&self, ledger: &Ledger) -> usize {
        if ledger.working().is_err() || self.backlogged(ledger) {
            return 0;
        }
        self.free_octets(ledger)
    }

    /// Brings the ledger up to date.
    pub(crate) fn look(&self) -> Result<View, Error> {
        self.inspect(|_| ()).map(|(view, ())| view)
    }

    /// Brings the ledger up to date, and asks it something.
    pub(crate) fn inspect<T>(&self, ask: impl FnOnce(&Ledger) -> T) -> Result<(View, T), Error> {
        let mut ledger = self.ledger();
        let view = self.view(&mut ledger);
        ledger.working().map(|()| (view, ask(&ledger)))
    }

    pub(crate) fn view(&self, ledger: &mut Ledger) -> View {
        let (now, next_check) = self.watch(ledger);
        let (room, backlogged) = (self.room(ledger), self.backlogged(ledger));
        View { now, sequence: ledger.sequence, room, backlogged, next_check }
    }

    /// Returns when the status is no longer that of `view`, at `deadline`, or earlier.
    pub(crate) fn await_change(&self, view: &View, deadline: Duration) -> Result<(), Error> {
        let deadline = deadline.min(view.next_check);
        let changed = || self.status.sequence() != view.sequence;
        let waited = match self.waiting {
            Waiting::Poll => self.bus.poll(deadline, &changed),
            Waiting::Interrupt => {
                self.bus.poll(deadline.min(view.now + SPIN), &changed).and_then(|()| {
                    if changed() { Ok(()) } else { self.sleep(view.sequence, deadline) }
                })
            }
        };
        waited.map_err(|error| self.ledger().fail(error.into()))
    }

    fn sleep(&self, sequence: Sequence, deadline: Duration) -> Result<(), crate::bus::BusError> {
        let now = self.bus.now();
        if now >= deadline {
            return Ok(());
        }
        let Some(seen) = self.bus.interrupts() else {
            return self.bus.sleep(deadline.min(now + NAP), u64::MAX);
        };
        {
            // Under the lock, since registers are out of reach during a function-level reset.
            let _ledger = self.ledger();
            self.bus.write(reg::IRQ_ARM, sequence.first);
        }
        self.bus.sleep(deadline, seen)
    }

    /// Books records as read from the uplink ring, and frees their room once that is worth a write.
    pub(crate) fn release_uplink(&self, ledger: &mut Ledger, sdus: u64, octets: u64) {
        ledger.take(sdus, octets);
        // Seven eighths of even the smallest ring take the largest record.
        if ledger.ul_head - ledger.ul_freed >= ledger.ul_octets / 8 && ledger.working().is_ok() {
            if ledger.uplink_full() {
                ledger.watchdog.feed();
            }
            ledger.ul_freed = ledger.ul_head;
            self.bus.write(reg::UL_HEAD, ledger.ul_freed as u32);
        }
    }
}
