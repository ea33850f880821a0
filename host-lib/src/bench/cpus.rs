//! Chooses the CPUs of the two threads, and runs them there.

use std::fs;
use std::thread;

use rustix::thread::{CpuSet, sched_getaffinity};
use ueloop_driver::host::Host;
use ueloop_driver::vfio::pin_thread;

use super::error::BenchError;
use crate::CardKind;

/// That of the posting thread, and that of the reading one.
#[derive(Clone, Copy, Debug)]
pub struct Cpus(pub [usize; 2]);

impl Cpus {
    /// Two cores near the card, as far as the process has them. They are taken from the end, since
    /// the first CPU tends to get the interrupts.
    pub fn choose(kind: CardKind, first: Option<usize>) -> Result<Self, BenchError> {
        let allowed = sched_getaffinity(None).map_err(BenchError::settings)?;
        let mut cpus: Vec<_> =
            (0..CpuSet::MAX_CPU).rev().filter(|&cpu| allowed.is_set(cpu)).collect();
        if let CardKind::Pci(address) = kind {
            let near = Host::default().local_cpus(address);
            cpus.sort_by_key(|cpu| !near.iter().any(|range| range.contains(cpu)));
        }
        let posting = first.or(cpus.first().copied()).unwrap_or(0);
        let others = || cpus.iter().copied().filter(|&cpu| cpu != posting);
        let apart = others().find(|&cpu| core(cpu).is_none() || core(cpu) != core(posting));
        let cpus = Self([posting, apart.or(others().next()).unwrap_or(posting)]);
        cpus.run(|| (), || ())?;
        Ok(cpus)
    }

    /// Neither job starts unless both threads can be pinned.
    pub fn run<P: Send, R: Send>(
        self,
        post: impl FnOnce() -> P + Send,
        read: impl FnOnce() -> R + Send,
    ) -> Result<(P, R), BenchError> {
        let (ready, refusal) = (std::sync::Barrier::new(2), std::sync::OnceLock::new());
        let pin = |cpu| {
            pin_thread(cpu).unwrap_or_else(|error| drop(refusal.set(error.to_string())));
            ready.wait();
            refusal.get().map_or(Ok(()), |reason| Err(BenchError::settings(reason)))
        };
        thread::scope(|scope| {
            let posting = scope.spawn(|| pin(self.0[0]).map(|()| post()));
            let reading = scope.spawn(|| pin(self.0[1]).map(|()| read()));
            Ok((finished(posting)?, finished(reading)?))
        })
    }
}

fn finished<T>(thread: thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The same for the hardware threads of one core.
fn core(cpu: usize) -> Option<String> {
    fs::read_to_string(format!("/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list"))
        .ok()
}
