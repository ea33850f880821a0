//! The little that the test control entity does with downlink SDUs.

use core::time::Duration;

use super::{Error, TestControl};
use crate::{DataPath, Qfi, SessionId, Source};

/// What becomes of an SDU that [`TestControl::arrive`] has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Arrival {
    /// Give it to the data path.
    Forward,
    /// Mode G or H has taken it.
    Taken,
}

/// What [`TestControl::peek`] made of an SDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub enum Glance {
    /// Give it to the data path. It had no effect, and nor will others of its flow until the state
    /// has changed.
    NoEffect,
    /// Give it to the data path. It restarted the T3583 of its flow, and did nothing else.
    Refreshed,
    /// It changes something, so give it to [`TestControl::arrive`].
    Changes,
}

impl TestControl {
    /// Whether [`arrive`](Self::arrive) has to see the SDUs of this source. If not, they can go
    /// straight to the data path, in batches.
    pub fn inspects(&self, source: Source) -> bool {
        match source {
            Source::Drb { drb, .. } if self.user_plane.echoes(drb) => false,
            Source::Drb { qfi: Some(_), rqi: true, .. } => true,
            Source::Drb { drb, qfi: Some(qfi), rdi: true, .. } => {
                let bearers = &self.user_plane.bearers;
                bearers.session_of(drb).is_ok_and(|session| !bearers.is_mapped(session, qfi, drb))
            }
            _ => self.control_plane.as_ref().is_some_and(|closed| closed.source == source),
        }
    }

    /// Does what [`arrive`](Self::arrive) would, if that needs no data path and brings no event.
    ///
    /// That holds for most SDUs with RQI, which can then stay in their batch.
    pub fn peek(&mut self, now: Duration, source: Source, sdu: &[u8]) -> Glance {
        if !self.inspects(source) {
            return Glance::NoEffect;
        }
        let Source::Drb { drb, qfi: Some(qfi), rdi, .. } = source else { return Glance::Changes };
        let bearers = &self.user_plane.bearers;
        match bearers.session_of(drb) {
            _ if self.next_deadline().is_some_and(|due| due <= now) => Glance::Changes,
            Ok(session) if rdi && !bearers.is_mapped(session, qfi, drb) => Glance::Changes,
            Ok(session) => match bearers.reflect(session, sdu) {
                Some(filter) => self.refresh_rule(now, session, qfi, &filter),
                None => Glance::NoEffect,
            },
            Err(_) => Glance::NoEffect,
        }
    }

    /// The former name of [`peek`](Self::peek).
    #[deprecated(note = "renamed to `peek`")]
    pub fn glance(&mut self, now: Duration, source: Source, sdu: &[u8]) -> Glance {
        self.peek(now, source, sdu)
    }

    /// The DRB that a QoS flow is mapped to, or else the session's default DRB (TS 37.324 5.2.1).
    pub fn drb_of_flow(&self, session: SessionId, qfi: Option<Qfi>) -> Option<crate::Drb> {
        self.user_plane.bearers.drb_of_flow(session, qfi)
    }

    /// The QoS flows that have a mapping rule to this DRB, without those that it takes by default.
    pub fn mapped_flows(&self, drb: crate::Drb) -> impl Iterator<Item = Qfi> {
        let bearers = &self.user_plane.bearers;
        let session = bearers.session_of(drb).ok();
        let all = (0..64).map(Qfi::from_low_bits);
        all.filter(move |qfi| session.is_some_and(|session| bearers.is_mapped(session, *qfi, drb)))
    }

    /// Sees a downlink SDU before the data path does: for RDI (TS 37.324 5.3.2), for RQI
    /// (TS 24.501 6.2.5.1.4), and for modes G and H.
    pub fn arrive<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        now: Duration,
        source: Source,
        sdu: &[u8],
    ) -> Result<Arrival, Error<P::Error>> {
        if !self.inspects(source) {
            return Ok(Arrival::Forward);
        }
        self.advance(path, now)?;
        let Source::Drb { drb, qfi: Some(qfi), rdi, rqi } = source else {
            self.take_control_plane_data(sdu);
            return Ok(Arrival::Taken);
        };
        if let Ok(session) = self.user_plane.bearers.session_of(drb) {
            if rdi && !self.user_plane.bearers.is_mapped(session, qfi, drb) {
                self.map_flows(path, drb, &[qfi])?;
            }
            if rqi {
                self.derive_rule(path, session, qfi, sdu)?;
            }
        }
        Ok(Arrival::Forward)
    }
}
