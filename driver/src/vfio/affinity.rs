//! Keeps threads and memory near the card.

use std::io;
use std::ops::RangeInclusive;

use rustix::thread::{CpuSet, sched_setaffinity};

/// Pins the calling thread to one CPU, best one of
/// [`Host::local_cpus`](crate::host::Host::local_cpus).
pub fn pin_thread(cpu: usize) -> io::Result<()> {
    restrict(&[cpu..=cpu]).map_err(|error| {
        let text =
            format!("this process may not run on CPU {cpu}; `taskset -cp $$` lists those it may");
        io::Error::new(error.kind(), text)
    })
}

fn restrict(cpus: &[RangeInclusive<usize>]) -> io::Result<()> {
    let mut set = CpuSet::new();
    for range in cpus {
        range.clone().take_while(|&cpu| cpu < CpuSet::MAX_CPU).for_each(|cpu| set.set(cpu));
    }
    Ok(sched_setaffinity(None, &set)?)
}

/// Does some work on one of these CPUs, so that Linux takes the pages it touches from their node.
///
/// Unlike a memory policy, this needs no privilege in a container. If the process may use none of
/// the CPUs, the work is done wherever it runs.
pub(super) fn run_on<T: Send>(cpus: &[RangeInclusive<usize>], work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        let near = std::thread::Builder::new().spawn_scoped(scope, || {
            let _ = restrict(cpus);
            work()
        });
        match near {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

#[cfg(test)]
mod tests {
    use rustix::thread::{sched_getaffinity, sched_getcpu};

    use super::*;

    #[test]
    fn work_runs_on_the_given_cpu_and_leaves_the_caller_free() {
        let (cpu, before) = (sched_getcpu(), sched_getaffinity(None).unwrap());
        let set = run_on(&[cpu..=cpu], || sched_getaffinity(None).unwrap());
        assert!(set.is_set(cpu) && set.count() == 1);
        assert_eq!(sched_getaffinity(None).unwrap(), before);
    }

    #[test]
    fn a_cpu_that_does_not_exist_is_refused_by_number() {
        assert!(pin_thread(1 << 20).unwrap_err().to_string().contains("CPU 1048576"));
    }
}
