//! Writes the endpoint's trace, if it has one.

use std::fmt::Display;
use std::net::SocketAddr;

use super::peer::Peer;
use crate::UeId;
use crate::trace::{OutputError, Trace};
use crate::wire::gtpu::{Direction, PORT};

pub struct Recorder {
    trace: Option<Trace>,
    /// The port of the UDP socket.
    port: u16,
    has_failed: bool,
    /// Why, until that is reported.
    error: Option<OutputError>,
}

impl Recorder {
    pub fn new(port: u16) -> Self {
        Self { trace: None, port, has_failed: false, error: None }
    }

    pub fn start(&mut self, trace: Trace) {
        *self = Self { trace: Some(trace), ..Self::new(self.port) };
        self.record(Trace::go_live);
    }

    pub fn take(&mut self) -> Option<Trace> {
        self.trace.take()
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.trace.is_some()
    }

    #[inline]
    pub fn record(&mut self, write: impl FnOnce(&mut Trace) -> Result<(), OutputError>) {
        if let Some(Err(error)) = self.trace.as_mut().filter(|_| !self.has_failed).map(write) {
            (self.has_failed, self.error) = (true, Some(error));
        }
    }

    /// Records a datagram from this peer or to it.
    pub fn datagram(
        &mut self,
        peer: &Peer,
        direction: Direction,
        parts: [&[u8]; 2],
        (ue, comment): (UeId, impl Display),
    ) {
        let port = if peer.memif.is_some() { PORT } else { self.port };
        let ends = [peer.plain_address(), SocketAddr::new(peer.local.to_canonical(), port)];
        self.record(|trace| trace.datagram(ue, direction, ends, parts, comment));
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Writes what is left, and says how many records a pipe has missed.
    pub fn finish(&mut self) -> Result<u64, OutputError> {
        let mut missed = 0;
        self.record(|trace| trace.drain().map(|records| missed = records));
        self.error.take().map_or(Ok(missed), Err)
    }
}
