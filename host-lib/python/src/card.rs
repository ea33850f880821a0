//! An open card.

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use ueloop::scenario::{Failure, Scenario, Session};
use ueloop::trace::Trace;
use ueloop::{CardKind, Options, UeId};

use crate::error::{raise, warn};
use crate::ue::Ue;
use crate::values::{Account, Event};

/// How often work that has let go of the GIL takes it, to look for Ctrl-C.
const SIGNALS_EVERY: Duration = Duration::from_millis(20);

/// The session until it is closed, for a card and its UEs.
#[derive(Clone)]
pub struct Shared(Arc<Mutex<Option<Session>>>);

impl Shared {
    /// Does the work without the GIL. Its second argument says whether a signal has raised.
    pub fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Session, &dyn Fn() -> bool) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        let (outcome, raised, warnings) = py.detach(|| {
            let (raised, looked) = (RefCell::new(None), Cell::new(Instant::now()));
            let stop = || {
                if looked.get().elapsed() >= SIGNALS_EVERY && raised.borrow().is_none() {
                    raised.replace(Python::attach(|py| py.check_signals()).err());
                    looked.set(Instant::now());
                }
                raised.borrow().is_some()
            };
            match &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner) {
                Some(session) => (work(session, &stop), raised.take(), session.take_warnings()),
                None => (Err(Failure::input("the card is closed")), None, Vec::new()),
            }
        });
        raised.map_or_else(|| warn(py, warnings), Err)?;
        outcome.map_err(|failure| raise(py, failure))
    }
}

/// An open card: "sim", "verilator", "model" or a PCI address. Use it in a `with` statement.
///
/// `trace` names a pcapng file of all that crosses the card, which is written when that is closed.
/// `hold_share` is the most octets that mode B may hold for one UE, and `read_budget_kib` how much
/// the card may have in reads in flight. `seed` decides the latencies of a simulated host.
#[pyclass(frozen, module = "ueloop")]
pub struct Card {
    shared: Shared,
    kind: CardKind,
}

#[pymethods]
impl Card {
    #[new]
    #[pyo3(signature = (name = "sim", *, trace = None, hold_share = None, read_budget_kib = None, seed = 0))]
    fn new(
        py: Python<'_>,
        name: &str,
        trace: Option<PathBuf>,
        hold_share: Option<usize>,
        read_budget_kib: Option<u32>,
        seed: u64,
    ) -> PyResult<Self> {
        let opened = py.detach(|| -> Result<_, Failure> {
            let options =
                hold_share.into_iter().fold(Options::default().seed(seed), Options::hold_share);
            let options = read_budget_kib.into_iter().fold(options, Options::read_budget_kib);
            let (kind, trace) =
                (name.parse()?, trace.map(|path| Trace::create(path, &[])).transpose()?);
            let card = ueloop::Card::open(kind, &options)?;
            Ok((kind, card.warnings(), Session::new(card.into_ue(), trace)))
        });
        let (kind, warnings, session) = opened.map_err(|failure| raise(py, failure))?;
        warn(py, warnings)?;
        Ok(Self { shared: Shared(Arc::new(Mutex::new(Some(session)))), kind })
    }

    /// One of its UEs, counted from 0.
    #[pyo3(signature = (index = 0))]
    fn ue(&self, py: Python<'_>, index: i64) -> PyResult<Ue> {
        let id = self.shared.with(py, |session, _| {
            let none = |_| Failure::input(format_args!("there is no UE {index}"));
            let id = UeId(index.try_into().map_err(none)?);
            Ok(session.ue.select(id).map(|()| id)?)
        })?;
        Ok(Ue { card: self.shared.clone(), id })
    }

    /// How many UEs it has.
    #[getter]
    fn ues(&self, py: Python<'_>) -> PyResult<usize> {
        self.shared.with(py, |session, _| Ok(session.ue.ues()))
    }

    /// Its time in seconds, which is simulated on all but a real card.
    #[getter]
    fn now(&self, py: Python<'_>) -> PyResult<f64> {
        self.shared.with(py, |session, _| Ok(session.ue.now().as_secs_f64()))
    }

    /// Where every SDU of all its UEs is.
    #[getter]
    fn account(&self, py: Python<'_>) -> PyResult<Account> {
        self.shared.with(py, |session, _| Ok(Account(session.ue.account())))
    }

    /// Waits until every SDU is dealt with or held, and returns all events that have not been taken.
    fn drain(&self, py: Python<'_>) -> PyResult<Vec<Event>> {
        self.wait(py, 0.0)
    }

    /// Lets up to a day of the card's time pass, and returns all events that have not been taken.
    ///
    /// Other threads run meanwhile, and Ctrl-C ends it. After an error the events stay for later.
    fn wait(&self, py: Python<'_>, seconds: f64) -> PyResult<Vec<Event>> {
        self.shared.with(py, |session, stop| {
            let bad = |_| Failure::input(format_args!("{seconds} is no time to wait"));
            session.catch_up(Duration::try_from_secs_f64(seconds).map_err(bad)?, stop)?;
            Ok(std::iter::from_fn(|| session.take_event()).map(Event).collect())
        })
    }

    /// Plays a scenario file. An `expect` that is not met raises ExpectationError.
    fn run(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.shared.with(py, |session, stop| session.run(&Scenario::load(path)?, stop))
    }

    /// Plays the text of a scenario.
    fn play(&self, py: Python<'_>, scenario: &str) -> PyResult<()> {
        self.shared.with(py, |session, stop| {
            session.run(&Scenario::parse("<text>", scenario.as_bytes(), "".as_ref())?, stop)
        })
    }

    /// Starts a failed card again. The SDUs that it had are dropped, and its UEs keep their state.
    fn reset(&self, py: Python<'_>) -> PyResult<()> {
        self.shared.with(py, |session, _| Ok(session.ue.reset_card()?))
    }

    /// Stops the card and writes its trace. A second call does nothing.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        let take = || self.shared.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        py.detach(|| take().map_or(Ok(()), Session::close)).map_err(|failure| raise(py, failure))
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) -> PyResult<()> {
        self.close(py)
    }

    fn __repr__(&self) -> String {
        format!("<ueloop.Card {}>", self.kind)
    }
}
