//! One UE of a card.

use pyo3::prelude::*;
use ueloop::UeId;
use ueloop::scenario::{Failure, Step};
use ueloop::tmc::words;

use crate::shared::Shared;
use crate::values::{Account, octets};

/// So many SDUs are taken from an iterable at a time.
const SDUS_AT_A_TIME: usize = 4096;

/// One UE of a card, from `Card.ue()`. Its events come from `Card.drain()` and `Card.wait()`.
#[pyclass(frozen, module = "ueloop")]
pub struct Ue {
    pub card: Shared,
    pub id: UeId,
}

/// The source of a `dl` step.
fn words_of(drb: Option<i64>, qfi: Option<i64>, source: Option<&str>) -> String {
    let drb = drb.or(source.is_none().then_some(1)).map(|drb| format!("drb={drb}"));
    let parts = [drb, qfi.map(|qfi| format!("qfi={qfi}")), source.map(str::to_owned)];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

#[pymethods]
impl Ue {
    /// Its index on the card.
    #[getter]
    fn index(&self) -> u16 {
        self.id.0
    }

    /// Where every SDU of this UE is.
    #[getter]
    fn account(&self, py: Python<'_>) -> PyResult<Account> {
        self.card.with(py, |session, _| {
            Ok(Account(session.ue.select(self.id).and_then(|()| session.ue.ue_account())?))
        })
    }

    /// Takes one step of a scenario, such as "drb add 1" or "expect ul drb=1".
    ///
    /// An `expect` looks at the events since the last `Card.drain()`.
    fn step(&self, py: Python<'_>, line: &str) -> PyResult<()> {
        self.card.interruptible(py, |session, stop| session.step(self.id, line, stop))
    }

    /// Receives a TMC message: its octets, or a text in hex or in words, such as "close mode=b".
    fn tmc(&self, py: Python<'_>, message: &Bound<'_, PyAny>) -> PyResult<()> {
        let (text, given) = match message.extract::<String>() {
            Ok(text) => (Some(text), Vec::new()),
            Err(_) => (None, octets(message)?),
        };
        self.card.with(py, |session, stop| {
            session.ue.select(self.id)?;
            let rat = session.ue.state().settings().rat;
            let octets = text.map_or(Ok(given), |text| words::to_octets(&text, rat));
            session.play(self.id, &Step::tmc(octets.map_err(Failure::from)?), stop)
        })
    }

    /// Receives a line of AT commands. Each line of the response is an event.
    fn at(&self, py: Python<'_>, line: &str) -> PyResult<()> {
        self.card.with(py, |session, stop| session.play(self.id, &Step::at(line), stop))
    }

    /// Receives a downlink SDU: anything that `bytes()` takes, such as a scapy packet.
    ///
    /// It comes on DRB 1 unless `drb` or `source` is given. `source` has any other words of a `dl`
    /// step, such as "multicast=1", or "rqi" beside a `drb` and a `qfi`.
    #[pyo3(signature = (sdu, *, drb = None, qfi = None, source = None))]
    fn send(
        &self,
        py: Python<'_>,
        sdu: &Bound<'_, PyAny>,
        drb: Option<i64>,
        qfi: Option<i64>,
        source: Option<&str>,
    ) -> PyResult<()> {
        let (sdus, source) = ([octets(sdu)?], words_of(drb, qfi, source));
        // Only a real card can keep one SDU waiting for room for long.
        if self.card.is_simulated() {
            return self.card.with(py, |session, stop| session.send(self.id, &source, &sdus, stop));
        }
        self.card.interruptible(py, |session, stop| session.send(self.id, &source, &sdus, stop))
    }

    /// Like `send`, for each SDU of an iterable, in batches.
    #[pyo3(signature = (sdus, *, drb = None, qfi = None, source = None))]
    fn send_many(
        &self,
        py: Python<'_>,
        sdus: &Bound<'_, PyAny>,
        drb: Option<i64>,
        qfi: Option<i64>,
        source: Option<&str>,
    ) -> PyResult<()> {
        let (mut sdus, source) = (sdus.try_iter()?, words_of(drb, qfi, source));
        loop {
            let some = sdus.by_ref().take(SDUS_AT_A_TIME).map(|sdu| octets(&sdu?));
            let some = some.collect::<PyResult<Vec<_>>>()?;
            self.card
                .interruptible(py, |session, stop| session.send(self.id, &source, &some, stop))?;
            py.check_signals()?;
            if some.len() < SDUS_AT_A_TIME {
                return Ok(());
            }
        }
    }

    fn __repr__(&self) -> String {
        format!("<ueloop.Ue {}>", self.id)
    }
}
