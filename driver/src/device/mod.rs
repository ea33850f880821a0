//! The state that posting, reading and control share, and the ways to wait for the card.
//!
//! Its lock is taken once a batch. It is brief, and also orders the writes to doorbells. Whoever
//! waits for the uplink's lock as well takes that first.

mod power;

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use power::{Addresses, Power};
use tracing::debug;
use ueloop_abi::reg;

use crate::bus::{Bus, BusError};
use crate::overhead::address_bits;
use crate::owner::Owner;
use crate::protocol::{Hardware, Protocol};
use crate::ring::{self, DownlinkRing, Sequence, StatusBlock, UplinkRing};
use crate::ring_state::{RingState, check_fault};
use crate::uplink::{SharedStore, Store};
use crate::watchdog::Observation;
use crate::{Error, Info, Options, Waiting};

/// How long to spin before sleeping: about what waking up would cost.
const SPIN: Duration = Duration::from_micros(50);
/// How long to sleep at a time on a bus with no interrupts.
const POLL_INTERVAL: Duration = Duration::from_micros(500);
/// How long a step waits for another thread, such as one that has uplink on loan. This is wall
/// time even on a simulated card.
pub(crate) const THREAD_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Device {
    // Declared first, so that the card stops before its memory is unmapped.
    pub(crate) power: Power,
    pub(crate) card: Hardware,
    pub(crate) info: Info,
    pub(crate) matches_rqi: bool,
    timeout: Duration,
    waiting: Waiting,
    state: Mutex<State>,
    status: StatusBlock,
}

pub(crate) struct State {
    pub(crate) rings: RingState,
    pub(crate) protocol: Box<dyn Protocol>,
}

impl State {
    /// For the control steps, which know the protocol that they were made with.
    pub(crate) fn parts<P: Protocol>(&mut self) -> (&mut RingState, &mut P) {
        let protocol: &mut dyn Any = &mut *self.protocol;
        (&mut self.rings, protocol.downcast_mut().expect("the steps are of the card's ABI"))
    }
}

/// A moment's knowledge of the card, from which to wait for news.
pub(crate) struct View {
    pub(crate) now: Duration,
    pub(crate) sequence: Sequence,
    pub(crate) room: usize,
    pub(crate) pushes_back: bool,
    uplink_full: bool,
    next_check: Duration,
}

impl Device {
    /// Takes the memory of a card that has been probed. The card is not started.
    pub(crate) fn new(
        bus: Arc<dyn Bus>,
        mut info: Info,
        options: &Options,
        protocol: impl FnOnce(&dyn Bus) -> Result<Box<dyn Protocol>, Error>,
    ) -> Result<(Self, DownlinkRing), Error> {
        let downlink = ring::allocate_downlink(&*bus, options.downlink_ring)?;
        let uplink = ring::allocate_uplink(&*bus, options.uplink_ring)?;
        let status = StatusBlock::allocate(&*bus)?;
        let protocol = protocol(&*bus)?;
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
        let (writable, downlink) = DownlinkRing::new(downlink, options.downlink_ring);
        let (readable, uplink) = UplinkRing::new(uplink, options.uplink_ring);
        let (waiting, timeout) = match bus.is_simulated() {
            true => (Waiting::Poll, Duration::from_millis(250)),
            false => (Waiting::Interrupt, Duration::from_secs(5)),
        };
        let waiting = options.waiting.unwrap_or(waiting);
        let timeout = options.timeout.unwrap_or(timeout);
        let store = SharedStore::new(readable, info.ues);
        let rings = RingState::new(info.ues, options.uplink_ring);
        let device = Self {
            power: Power {
                bus: bus.clone(),
                info,
                options: options.clone(),
                addresses,
                timeout,
                interrupts: waiting == Waiting::Interrupt && info.interrupts,
                owner: Owner::this_process(),
            },
            card: Hardware { bus, options: options.clone(), downlink, uplink, store },
            info,
            matches_rqi: protocol.matches_rqi(),
            timeout,
            waiting,
            state: Mutex::new(State { rings, protocol }),
            status,
        };
        Ok((device, writable))
    }

    pub(crate) fn bus(&self) -> &dyn Bus {
        &*self.card.bus
    }

    /// Starts a quiet card.
    pub(crate) fn start(&self, State { rings, protocol }: &mut State) {
        rings.restart();
        self.status.clear();
        let control = protocol.prepare(rings, &self.card);
        rings.control = self.power.start(control);
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the lock, and brings the state up to date.
    pub(crate) fn lock_current(&self) -> MutexGuard<'_, State> {
        let mut state = self.lock();
        self.observe(&mut state);
        state
    }

    /// Takes in the card's status, if there is a new one, and acts on it.
    pub(crate) fn observe(&self, state: &mut State) {
        self.read_status(state);
        self.service(state);
    }

    pub(crate) fn service(&self, State { rings, protocol }: &mut State) {
        if rings.working().is_ok() {
            protocol.service(rings, &self.card);
        }
    }

    pub(crate) fn read_status(&self, State { rings, protocol }: &mut State) {
        if rings.working().is_err() || self.status.sequence() == rings.sequence {
            return;
        }
        let status;
        (rings.sequence, status) = self.status.read();
        let Some(status) = status else { return };
        let accepted = protocol.accept(rings, &self.card, status);
        if let Err(error) = accepted.and_then(|()| check_fault(status.fault)) {
            rings.fail(error);
        }
    }

    /// Brings the state up to date, and fails it if the card is dead or stuck.
    pub(crate) fn view(&self, state: &mut State) -> View {
        // Taken first, so that time for which this thread is suspended never counts as silence.
        let now = self.bus().now();
        self.observe(state);
        let State { rings, protocol } = state;
        if rings.working().is_ok() {
            let duty = if !rings.confirmed() {
                Some("confirm a change of its control register")
            } else {
                let has_work = !rings.uplink_full() && protocol.card_has_work(rings);
                has_work.then_some("get on with the SDUs that were posted")
            };
            let (sequence, timeout) = (rings.sequence, self.timeout);
            let simulated = self.bus().is_simulated();
            let observation = Observation { now, sequence, duty, timeout, simulated };
            if let Err(error) = rings.watchdog.watch(observation, || self.card.check_registers()) {
                rings.fail(error);
            }
        }
        View {
            now,
            sequence: state.rings.sequence,
            room: self.room(state),
            pushes_back: self.pushes_back(state),
            uplink_full: state.rings.uplink_full(),
            next_check: state.rings.watchdog.next_check(),
        }
    }

    fn pushes_back(&self, State { rings, protocol }: &State) -> bool {
        !rings.is_loaded
            || rings.backlog_octets > self.card.options.backlog as u64 / 2
            || protocol.pushes_back()
    }

    /// The octets of the downlink ring that may be written.
    pub(crate) fn room(&self, state: &State) -> usize {
        if state.rings.working().is_err() || self.pushes_back(state) {
            return 0;
        }
        let queued = (state.rings.dl_tail - state.rings.dl_done) as usize;
        self.card
            .free_octets(&state.rings)
            .min(state.protocol.longest_queue().saturating_sub(queued))
    }

    /// Brings the state up to date, and asks it something.
    pub(crate) fn inspect<T>(&self, ask: impl FnOnce(&mut State) -> T) -> Result<(View, T), Error> {
        let mut state = self.lock();
        let view = self.view(&mut state);
        state.rings.working().map(|()| (view, ask(&mut state)))
    }

    /// Waits for something that the card is bound to do, so the watchdog limits the wait.
    pub(crate) fn until(&self, mut reached: impl FnMut(&mut State) -> bool) -> Result<(), Error> {
        loop {
            match self.inspect(&mut reached)? {
                (_, true) => return Ok(()),
                (view, false) => self.let_card_work(&view)?,
            }
        }
    }

    /// Makes room in the uplink ring if it is full, and else waits for a new status.
    pub(crate) fn let_card_work(&self, view: &View) -> Result<(), Error> {
        match view.uplink_full {
            true => self.spill_to_backlog(),
            false => self.await_change(view, Duration::MAX),
        }
    }

    /// Sees to it that the card can write uplink.
    pub(crate) fn spill_to_backlog(&self) -> Result<(), Error> {
        self.retry(|| {
            let store = self.card.store.try_lock();
            let rings = &mut self.lock().rings;
            if let Some(mut store) = store.filter(|_| rings.uplink_full()) {
                store.spill(self.bus(), rings, self.card.options.backlog as u64);
            }
            (!rings.uplink_full() || rings.working().is_err()).then_some(())
        })
    }

    /// Waits until no uplink is on loan.
    pub(crate) fn recall_uplink(&self) -> Result<MutexGuard<'_, Store>, Error> {
        let _turn = self.card.store.take_turn();
        self.retry(|| self.card.store.try_lock())
    }

    /// Repeats an attempt for as long as a reading thread might yet make it succeed.
    fn retry<T>(&self, mut attempt: impl FnMut() -> Option<T>) -> Result<T, Error> {
        let start = Instant::now();
        loop {
            if let Some(value) = attempt() {
                break Ok(value);
            }
            if start.elapsed() > THREAD_TIMEOUT {
                let rings = &self.lock().rings;
                let waiting = rings.written_place.saturating_sub(rings.read_place());
                break Err(Error::UplinkNotRead { waiting });
            }
            std::thread::sleep(Duration::from_micros(50));
        }
    }

    /// Returns when the status is no longer that of `view`, at `deadline`, or earlier.
    pub(crate) fn await_change(&self, view: &View, deadline: Duration) -> Result<(), Error> {
        let deadline = deadline.min(view.next_check);
        let changed = || self.status.sequence() != view.sequence;
        let waited = match self.waiting {
            Waiting::Poll => self.bus().poll(deadline, &changed),
            Waiting::Interrupt => {
                self.bus().poll(deadline.min(view.now + SPIN), &changed).and_then(|()| {
                    if changed() { Ok(()) } else { self.sleep(view.sequence, deadline) }
                })
            }
        };
        waited.map_err(|error| self.lock().rings.fail(error.into()))
    }

    fn sleep(&self, sequence: Sequence, deadline: Duration) -> Result<(), BusError> {
        let now = self.bus().now();
        if now >= deadline {
            return Ok(());
        }
        let Some(seen) = self.bus().interrupts() else {
            return self.bus().sleep(deadline.min(now + POLL_INTERVAL), u64::MAX);
        };
        {
            // Under the lock, since registers are out of reach during a function-level reset.
            let _state = self.lock();
            self.bus().write(reg::IRQ_ARM, sequence.first);
        }
        self.bus().sleep(deadline, seen)
    }
}
