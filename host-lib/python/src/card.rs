//! An open card.

use std::path::PathBuf;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use ueloop::scenario::{Failure, Scenario, Session};
use ueloop::trace::Trace;
use ueloop::{CardKind, Options, UeId};

use crate::error::{raise, warn};
use crate::shared::Shared;
use crate::ue::Ue;
use crate::values::{Account, Event};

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
        let (kind, warnings, mut session) = opened.map_err(|failure| raise(py, failure))?;
        warn(py, warnings)?;
        session.keep_transcript();
        Ok(Self { shared: Shared::new(session), kind })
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

    /// Its last 1,000 steps and events, a line each, as `ueloop run` prints them.
    #[getter]
    fn transcript(&self, py: Python<'_>) -> PyResult<String> {
        self.shared.transcript(py)
    }

    /// Waits until every SDU is dealt with or held, and returns all events that have not been taken.
    ///
    /// A later `expect` looks only at newer ones.
    fn drain(&self, py: Python<'_>) -> PyResult<Vec<Event>> {
        self.shared.resumable(py, |session, stop| {
            session.catch_up(Duration::ZERO, stop)?;
            Ok(session.take_events(false).into_iter().map(Event).collect())
        })
    }

    /// Lets up to a day of the card's time pass, and returns all events that have not been taken.
    ///
    /// A later `expect` still sees them, as after the step `wait`. Other threads run meanwhile, and
    /// Ctrl-C ends it. After an error the events stay for later.
    fn wait(&self, py: Python<'_>, seconds: f64) -> PyResult<Vec<Event>> {
        let bad = |_| raise(py, Failure::input(format_args!("{seconds} is no time to wait")));
        let (time, mut start) = (Duration::try_from_secs_f64(seconds).map_err(bad)?, None);
        self.shared.resumable(py, |session, stop| {
            let now = session.ue.now();
            let passed = now.saturating_sub(*start.get_or_insert(now));
            session.catch_up(time.saturating_sub(passed), stop)?;
            Ok(session.take_events(true).into_iter().map(Event).collect())
        })
    }

    /// Plays a scenario file. An `expect` that is not met raises ExpectationError.
    fn run(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.shared.interruptible(py, |session, stop| session.run(&Scenario::load(path)?, stop))
    }

    /// Plays the text of a scenario.
    fn play(&self, py: Python<'_>, scenario: &str) -> PyResult<()> {
        self.shared.interruptible(py, |session, stop| {
            session.run(&Scenario::parse("<text>", scenario.as_bytes(), "".as_ref())?, stop)
        })
    }

    /// Starts a failed card again. The SDUs that it had are dropped, and its UEs keep their state.
    fn reset(&self, py: Python<'_>) -> PyResult<()> {
        self.shared.with(py, |session, _| Ok(session.ue.reset_card()?))
    }

    /// Stops the card and writes its trace. A call that is still running ends with InputError.
    ///
    /// A second call does nothing.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.shared.close(py)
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
