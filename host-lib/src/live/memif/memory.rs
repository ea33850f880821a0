//! A region of memory that a client shares, and may change or shrink at any time.
//!
//! Nothing in it is ever lent as a slice: octets are copied out before they are looked at. A page
//! that the client has taken away would end the process with SIGBUS. The handler here puts zeros in
//! the region's place and marks it as lost, and the access that faulted goes on.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::os::fd::OwnedFd;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU32, AtomicUsize};

use nix::libc::siginfo_t;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use rustix::mm::{MapFlags, ProtFlags, mmap, mmap_anonymous, munmap};
use ueloop_abi::LINE_OCTETS;
use ueloop_driver::prefetch;

use super::fault::Fault;

/// tmpfs, which has the memfds, and hugetlbfs. A fault in any other file might wait for its server.
const MEMORY_FILE_SYSTEMS: [u32; 2] = [0x0102_1994, 0x9584_58f6];
const MAX_REGION_OCTETS: u64 = 64 << 30;
const READ_AND_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

/// Where a mapping is, for the handler. It is free while `octets` is 0.
struct Mapping {
    start: AtomicUsize,
    octets: AtomicUsize,
    is_lost: AtomicBool,
}

static MAPPINGS: [Mapping; 1024] = [const {
    Mapping {
        start: AtomicUsize::new(0),
        octets: AtomicUsize::new(0),
        is_lost: AtomicBool::new(false),
    }
}; _];
static EARLIER_ACTION: OnceLock<nix::Result<SigAction>> = OnceLock::new();

pub struct Region {
    start: *mut u8,
    octets: usize,
    mapping: &'static Mapping,
}

// SAFETY: it owns its mapping, which belongs to no thread.
unsafe impl Send for Region {}

impl Region {
    pub fn map(file: &OwnedFd, size: u64) -> Result<Self, Fault> {
        let system = rustix::fs::fstatfs(file)?;
        if !MEMORY_FILE_SYSTEMS.contains(&(system.f_type as u32)) {
            return Err(Fault::NotMemory);
        }
        let largest = MAX_REGION_OCTETS.min(rustix::fs::fstat(file)?.st_size as u64);
        let octets = usize::try_from(size).ok().filter(|_| (1..=largest).contains(&size));
        let octets = octets.ok_or(Fault::RegionSize)?;
        // Huge pages can be unmapped only whole.
        let mapped = octets.next_multiple_of(system.f_bsize as usize);
        guard_against_lost_pages()?;

        let claim =
            |free: &&Mapping| free.octets.compare_exchange(0, mapped, SeqCst, SeqCst).is_ok();
        let mapping = MAPPINGS.iter().find(claim).ok_or(Fault::TooManyRegions)?;
        // SAFETY: the kernel chooses the place, so no memory in use is replaced.
        let start = unsafe {
            mmap(std::ptr::null_mut(), mapped, READ_AND_WRITE, MapFlags::SHARED, file, 0)
        };
        let start = start.inspect_err(|_| mapping.octets.store(0, SeqCst))?;
        mapping.is_lost.store(false, SeqCst);
        mapping.start.store(start.expose_provenance(), SeqCst);
        Ok(Self { start: start.cast(), octets, mapping })
    }

    /// Whether it has lost a page, so that all that was read from it since is zeros.
    pub fn is_lost(&self) -> bool {
        self.mapping.is_lost.load(SeqCst)
    }

    #[inline]
    pub fn has(&self, offset: usize, octets: usize) -> bool {
        offset <= self.octets && octets <= self.octets - offset
    }

    #[inline]
    fn place(&self, offset: usize, octets: usize) -> Option<*mut u8> {
        self.has(offset, octets).then(|| self.start.wrapping_add(offset))
    }

    #[inline]
    pub fn read(&self, offset: usize, into: &mut [u8]) -> Option<()> {
        let place = self.place(offset, into.len())?;
        // SAFETY: the place is mapped, and no slice lies in a region. If the client writes there
        // meanwhile, the copy has some mixture of octets, and any is valid.
        unsafe { place.copy_to_nonoverlapping(into.as_mut_ptr(), into.len()) };
        Some(())
    }

    /// Asks for the lines of a place that will soon be used, and is in the client's cache.
    #[inline]
    pub fn prefetch(&self, offset: usize, octets: usize) {
        for line in (offset..offset + octets).step_by(LINE_OCTETS) {
            prefetch(self.start.wrapping_add(line));
        }
    }

    #[inline]
    pub fn write(&self, offset: usize, octets: &[u8]) -> Option<()> {
        let place = self.place(offset, octets.len())?;
        // SAFETY: the place is mapped, and the only references into a region are to atomics.
        unsafe { place.copy_from_nonoverlapping(octets.as_ptr(), octets.len()) };
        Some(())
    }

    /// `None` if they are not all within the region, or not aligned.
    #[inline]
    pub fn words<const N: usize>(&self, offset: usize) -> Option<&[AtomicU32; N]> {
        let place = self.place(offset, 4 * N).filter(|_| offset.is_multiple_of(4))?;
        // SAFETY: the place is aligned and stays mapped while `self` is borrowed, and an atomic may
        // hold any value and change at any time.
        Some(unsafe { &*place.cast() })
    }

    #[inline]
    pub fn half_word(&self, offset: usize) -> Option<&AtomicU16> {
        let place = self.place(offset, 2).filter(|_| offset.is_multiple_of(2))?;
        // SAFETY: as for `words`.
        Some(unsafe { &*place.cast() })
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        self.mapping.start.store(0, SeqCst);
        // SAFETY: the mapping is this region's alone, and nothing borrows from it any more.
        let _ = unsafe { munmap(self.start.cast(), self.mapping.octets.load(SeqCst)) };
        self.mapping.octets.store(0, SeqCst);
    }
}

fn guard_against_lost_pages() -> std::io::Result<()> {
    let installed = EARLIER_ACTION.get_or_init(|| {
        let flags = SaFlags::SA_SIGINFO | SaFlags::SA_ONSTACK;
        let action = SigAction::new(SigHandler::SigAction(on_sigbus), flags, SigSet::empty());
        // SAFETY: the handler only uses atomics and makes system calls.
        unsafe { sigaction(Signal::SIGBUS, &action) }
    });
    Ok(installed.map(drop)?)
}

extern "C" fn on_sigbus(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: with SA_SIGINFO the kernel passes a valid record.
    let address = unsafe { (*info).si_addr() }.addr();
    for mapping in &MAPPINGS {
        let (start, octets) = (mapping.start.load(SeqCst), mapping.octets.load(SeqCst));
        if start != 0 && address.wrapping_sub(start) < octets {
            mapping.is_lost.store(true, SeqCst);
            let flags = MapFlags::PRIVATE | MapFlags::FIXED | MapFlags::NORESERVE;
            let place = std::ptr::with_exposed_provenance_mut(start);
            // SAFETY: this thread is using that region, so it is still mapped, and its octets may
            // change at any time anyway.
            if unsafe { mmap_anonymous(place, octets, READ_AND_WRITE, flags) }.is_ok() {
                return;
            }
        }
    }
    match EARLIER_ACTION.get().and_then(|action| action.ok()).map(|action| action.handler()) {
        Some(SigHandler::SigAction(handler)) => handler(signal, info, context),
        Some(SigHandler::Handler(handler)) => handler(signal),
        _ => {
            let default = SigAction::new(SigHandler::SigDfl, SaFlags::empty(), SigSet::empty());
            // SAFETY: the default action runs no code of ours. The fault comes again, and meets it.
            let _ = unsafe { sigaction(Signal::SIGBUS, &default) };
        }
    }
}
