//! The driver's hold on a device, which outlasts a [`Session`].
//!
//! Closing the device and opening it again is the one way to have vfio-pci restore all of its
//! configuration. And the kernel cannot unbind a device until it is closed, so a thread waits for
//! that request and closes it, whatever the application is doing.

use std::io;
use std::sync::{Arc, OnceLock, PoisonError, RwLock, RwLockWriteGuard, Weak};

use tracing::warn;
use vmm_sys_util::eventfd::{EFD_CLOEXEC, EventFd};

use super::explain;
use super::interrupt::Interrupt;
use super::session::{Events, Region, Session};
use crate::Error;
use crate::bus::DmaMemory;
use crate::host::{Address, Finding, Host};
use crate::owner::Owner;

pub(super) struct Lease {
    pub(super) host: Host,
    pub(super) address: Address,
    pub(super) interrupt: Interrupt,
    request: Arc<EventFd>,
    state: RwLock<State>,
    /// Why the device was given up for good.
    ended: OnceLock<Finding>,
    owner: Owner,
}

struct State {
    session: Option<Session>,
    /// What a new session must map again.
    regions: Vec<Region>,
}

impl Lease {
    pub(super) fn take(host: &Host, address: Address) -> Result<Arc<Self>, Error> {
        let failed = |error| explain::kernel(format!("cannot wait for {address}: {error}"));
        let interrupt = Interrupt::new().map_err(failed)?;
        let request = Arc::new(EventFd::new(EFD_CLOEXEC).map_err(failed)?);
        let events = Events { interrupt: interrupt.event(), request: &request };
        let session = Some(Session::open(host, address, events)?);
        let lease = Arc::new(Self {
            host: host.clone(),
            address,
            interrupt,
            request: request.clone(),
            state: RwLock::new(State { session, regions: Vec::new() }),
            ended: OnceLock::new(),
            owner: Owner::this_process(),
        });
        let weak = Arc::downgrade(&lease);
        let thread = std::thread::Builder::new().name("ueloop-unbind".into());
        thread.spawn(move || await_request(&request, &weak)).map_err(failed)?;
        Ok(lease)
    }

    /// `None` while the device is closed.
    #[inline]
    pub(super) fn with<T>(&self, access: impl FnOnce(&Session) -> T) -> Option<T> {
        self.state.read().unwrap_or_else(PoisonError::into_inner).session.as_ref().map(access)
    }

    fn state(&self) -> RwLockWriteGuard<'_, State> {
        self.state.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails once the device has been given up.
    #[inline]
    pub(super) fn check(&self) -> Result<(), Finding> {
        self.ended.get().cloned().map_or(Ok(()), Err)
    }

    pub(super) fn map(self: &Arc<Self>, region: Region) -> io::Result<DmaMemory> {
        let mut state = self.state();
        state.session.as_ref().ok_or(io::ErrorKind::NotConnected)?.map(&region)?;
        state.regions.push(region.clone());
        let mapping = Mapping { lease: self.clone(), iova: region.iova };
        Ok(DmaMemory::new(region.pages, region.iova).with_mapping(mapping))
    }

    /// If it fails, the device stays closed until it is tried again.
    pub(super) fn renew(&self) -> Result<(), Error> {
        let Self { host, address, .. } = self;
        let mut state = self.state();
        self.check()?;
        state.session = None;
        let events = Events { interrupt: self.interrupt.event(), request: &self.request };
        let session = Session::open(host, *address, events)?;
        for region in &state.regions {
            session
                .map(region)
                .map_err(|error| explain::map(host, *address, region.octets, error))?;
        }
        state.session = Some(session);
        Ok(())
    }

    fn give_up(&self) {
        warn!(address = %self.address, "the kernel asks for the card, which is given up");
        self.ended.get_or_init(|| explain::unbound(self.address));
        self.state().session = None;
        self.interrupt.wake();
    }
}

fn await_request(request: &EventFd, lease: &Weak<Lease>) {
    // A read that a signal interrupts is repeated by `read` itself.
    if request.read().is_ok()
        && let Some(lease) = lease.upgrade()
    {
        lease.give_up();
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.owner.is_this_process() {
            // The waiting thread finds no lease, and ends.
            let _ = self.request.write(1);
        } else {
            // A child has no rings, and may have mapped something else where they were.
            let state = self.state.get_mut().unwrap_or_else(PoisonError::into_inner);
            std::mem::forget(std::mem::take(&mut state.regions));
        }
    }
}

struct Mapping {
    lease: Arc<Lease>,
    iova: u64,
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if self.lease.owner.is_this_process() {
            let State { session, regions } = &mut *self.lease.state();
            for region in regions.extract_if(.., |region| region.iova == self.iova) {
                session.iter().for_each(|session| session.unmap(&region));
            }
        }
    }
}
