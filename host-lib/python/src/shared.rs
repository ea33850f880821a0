//! The session that a card and its UEs share, and how work on it meets signals.
//!
//! A signal's handler may use the card, so it never runs on a thread that has the card locked.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use ueloop::scenario::{Failure, FailureKind, Session};

use crate::error::{raise, warn};

/// How often work that has let go of the GIL takes it, to look for Ctrl-C.
const SIGNALS_EVERY: Duration = Duration::from_millis(20);
/// That of a main thread on Linux.
const WORKER_STACK_OCTETS: usize = 8 << 20;

thread_local! {
    /// The address of the card whose work this thread is waiting for.
    static AWAITED: Cell<usize> = const { Cell::new(0) };
}

/// Says whether to give up.
type Stop<'a> = &'a dyn Fn() -> bool;
/// With its warnings.
type Outcome<T> = (Result<T, Failure>, Vec<String>);

struct Inner {
    /// Until it is closed.
    session: Mutex<Option<Session>>,
    is_closing: AtomicBool,
    is_simulated: bool,
    /// The transcript of a closed card.
    transcript: Mutex<String>,
}

#[derive(Clone)]
pub struct Shared(Arc<Inner>);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    pub fn new(session: Session) -> Self {
        Self(Arc::new(Inner {
            is_simulated: session.ue.is_simulated(),
            session: Mutex::new(Some(session)),
            is_closing: AtomicBool::new(false),
            transcript: Mutex::default(),
        }))
    }

    pub fn is_simulated(&self) -> bool {
        self.0.is_simulated
    }

    /// Does brief work, without the GIL.
    pub fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Session, Stop) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        self.refuse_handler(py)?;
        finish(py, py.detach(|| self.locked(&|| false, work)))
    }

    /// Does work that can stop and go on later, with the card unlocked for signals in between.
    pub fn resumable<T: Send>(
        &self,
        py: Python<'_>,
        mut work: impl FnMut(&mut Session, Stop) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        self.refuse_handler(py)?;
        loop {
            let until = Instant::now() + SIGNALS_EVERY;
            match py.detach(|| self.locked(&|| Instant::now() >= until, &mut work)) {
                (Err(failure), warnings) if failure.kind == FailureKind::Stopped => {
                    warn(py, warnings).and_then(|()| py.check_signals())?;
                }
                outcome => return finish(py, outcome),
            }
        }
    }

    /// Does work that may take long on a thread of its own, while this one runs signal handlers.
    pub fn interruptible<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Session, Stop) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        self.refuse_handler(py)?;
        let has_raised = &AtomicBool::new(false);
        let wait = || {
            std::thread::scope(|scope| {
                let (running, ended) = mpsc::channel::<()>();
                let builder = std::thread::Builder::new().stack_size(WORKER_STACK_OCTETS);
                let worker = builder.spawn_scoped(scope, move || {
                    let _until_it_returns = running;
                    self.locked(&|| has_raised.load(Ordering::Relaxed), work)
                })?;
                let mut signals = Ok(());
                while signals.is_ok()
                    && ended.recv_timeout(SIGNALS_EVERY) == Err(RecvTimeoutError::Timeout)
                {
                    let outer = AWAITED.replace(self.address());
                    signals = Python::attach(|py| py.check_signals());
                    AWAITED.set(outer);
                }
                has_raised.store(signals.is_err(), Ordering::Relaxed);
                let outcome =
                    worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                signals.map(|()| outcome)
            })
        };
        finish(py, py.detach(wait)?)
    }

    /// Ends any work first.
    pub fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.0.is_closing.store(true, Ordering::Relaxed);
        let closed = py.detach(|| {
            let mut open = lock(&self.0.session);
            let Some(session) = open.take() else { return Ok(()) };
            *lock(&self.0.transcript) = session.transcript();
            session.close()
        });
        closed.map_err(|failure| raise(py, failure))
    }

    pub fn transcript(&self, py: Python<'_>) -> PyResult<String> {
        if !self.is_closing() {
            self.refuse_handler(py)?;
        }
        Ok(py.detach(|| match &*lock(&self.0.session) {
            Some(session) => session.transcript(),
            None => lock(&self.0.transcript).clone(),
        }))
    }

    fn locked<T>(
        &self,
        stop: Stop,
        work: impl FnOnce(&mut Session, Stop) -> Result<T, Failure>,
    ) -> Outcome<T> {
        let closed = || (Err(Failure::input("the card is closed")), Vec::new());
        let mut open = lock(&self.0.session);
        let Some(session) = open.as_mut() else { return closed() };
        match work(session, &|| self.is_closing() || stop()) {
            Err(failure) if failure.kind == FailureKind::Stopped && self.is_closing() => closed(),
            outcome => (outcome, session.take_warnings()),
        }
    }

    /// A handler would wait for all of the work that it has interrupted, deaf to further signals.
    fn refuse_handler(&self, py: Python<'_>) -> PyResult<()> {
        if AWAITED.get() == self.address() && !self.is_closing() {
            let message = "the card is busy with the call that this signal handler interrupted";
            let hint = Some("a handler may close the card, or raise an exception".into());
            return Err(raise(py, Failure { hint, ..Failure::input(message) }));
        }
        Ok(())
    }

    fn is_closing(&self) -> bool {
        self.0.is_closing.load(Ordering::Relaxed)
    }

    fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

fn finish<T>(py: Python<'_>, (outcome, warnings): Outcome<T>) -> PyResult<T> {
    warn(py, warnings)?;
    outcome.map_err(|failure| raise(py, failure))
}
