//! The downlink SDUs of a capture.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::{PyFrozenSet, PyList, PySet, PyTuple};
use ueloop::capture::{self, CaptureError, SelectionError, parse_teid};
use ueloop::scenario::Failure;

use crate::error::{raise, warn};

/// One downlink SDU of a capture. `bytes()` gives its octets, so a UE can be sent it.
#[pyclass(frozen, get_all, module = "ueloop")]
pub struct Packet {
    /// The SDU, without any link-layer header or tunnel.
    octets: Vec<u8>,
    /// The QFI in its tunnel's header.
    qfi: Option<u8>,
    /// The RQI there.
    rqi: bool,
    /// The seconds since the first.
    time: f64,
}

#[pymethods]
impl Packet {
    fn __bytes__(&self) -> &[u8] {
        &self.octets
    }

    fn __repr__(&self) -> String {
        let qfi = self.qfi.map(|qfi| format!(" qfi={qfi}")).unwrap_or_default();
        format!("{:.6}  > dl{qfi}  {} octets", self.time, self.octets.len())
    }
}

/// Iterates over the downlink SDUs of a pcap or pcapng file, or of a trace, as `ueloop loop` reads it.
///
/// The options are those of that command. `teid` and `to` are each one value or a list. What was
/// left out becomes a warning at the end.
#[pyclass(frozen, module = "ueloop")]
pub struct Capture(Mutex<Option<capture::Capture>>);

#[pymethods]
impl Capture {
    #[new]
    #[pyo3(signature = (path, *, tunnel_only = false, dedup = false, gtpu_port = None, teid = None, to = None))]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        tunnel_only: bool,
        dedup: bool,
        gtpu_port: Option<u16>,
        teid: Option<&Bound<'_, PyAny>>,
        to: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let (teids, destinations) = (list(teid, parse_teid)?, list(to, str::parse)?);
        let capture =
            py.detach(|| capture::Capture::open(path)).map_err(|error| raise(py, error))?;
        let capture = capture.teids(&teids).destinations(&destinations);
        Ok(Self(Mutex::new(Some(
            capture.tunnel_only(tunnel_only).dedup(dedup).gtpu_ports(gtpu_port.as_slice()),
        ))))
    }

    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Packet>> {
        let read = py.detach(|| -> Result<_, CaptureError> {
            let mut open = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let packet = open.as_mut().map(capture::Capture::next_packet).transpose()?.flatten();
            let packet = packet.map(|packet| Packet {
                octets: packet.sdu.to_vec(),
                qfi: packet.qfi.map(|qfi| qfi.get()),
                rqi: packet.rqi,
                time: packet.since_first.as_secs_f64(),
            });
            let ended = open.take_if(|_| packet.is_none());
            Ok((packet, ended.map(|capture| capture.tally().warnings()).unwrap_or_default()))
        });
        let (packet, warnings) = read.map_err(|error| raise(py, error))?;
        warn(py, warnings).map(|()| packet)
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) {
        py.detach(|| self.0.lock().unwrap_or_else(PoisonError::into_inner).take());
    }
}

/// Reads one value or several by their text, so that numbers and `ipaddress` objects do too.
fn list<T>(
    given: Option<&Bound<'_, PyAny>>,
    parse: fn(&str) -> Result<T, SelectionError>,
) -> PyResult<Vec<T>> {
    let Some(given) = given else { return Ok(Vec::new()) };
    let is_several = given.is_instance_of::<PyList>()
        || given.is_instance_of::<PyTuple>()
        || given.is_instance_of::<PySet>()
        || given.is_instance_of::<PyFrozenSet>();
    let values =
        if is_several { given.try_iter()?.collect() } else { PyResult::Ok(vec![given.clone()]) };
    let texts: Vec<_> = values?.iter().map(ToString::to_string).collect();
    let parsed: Result<_, _> = texts.join(",").split(',').map(parse).collect();
    parsed.map_err(|error| raise(given.py(), Failure::input(error)))
}
