//! The little that the test control entity does with downlink SDUs.

use core::time::Duration;

use super::{Error, TestControl};
use crate::event::{Event, Reason};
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

impl TestControl {
    /// Whether [`arrive`](Self::arrive) has to see the SDUs of this source. If not, they can go
    /// straight to the data path, in batches.
    pub fn inspects(&self, source: Source) -> bool {
        match source {
            Source::Drb { qfi: Some(_), rqi: true, .. } => true,
            Source::Drb { drb, qfi: Some(qfi), rdi: true, .. } => {
                let bearers = &self.user_plane.bearers;
                bearers.session_of(drb).is_ok_and(|session| !bearers.is_mapped(session, qfi, drb))
            }
            _ => self.control_plane.as_ref().is_some_and(|closed| closed.source == source),
        }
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

    /// Says that the data path has uplink data ready and no DRB for it. If there is no
    /// connection, the first call brings an [`Event::ServiceRequest`].
    pub fn uplink_waits(&mut self) {
        if self.idle && !self.service_requested {
            self.service_requested = true;
            self.events.push_back(Event::ServiceRequest);
        }
    }

    fn derive_rule<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        session: SessionId,
        qfi: Qfi,
        packet: &[u8],
    ) -> Result<(), Error<P::Error>> {
        let bearers = &mut self.user_plane.bearers;
        let Some(filter) = bearers.reflect(session, packet) else { return Ok(()) };
        let end = self.now.saturating_add(self.settings.t3583);
        if bearers.refresh(session, &filter, qfi, end) {
            return Ok(());
        }
        match self.edit_bearers(path, |bearers| bearers.derive(session, filter, qfi, end)) {
            Err(Error::Refused(refusal)) => {
                self.ignore(Reason::NoDerivedRule(refusal), "TS 24.501 6.2.5.1.4");
                Ok(())
            }
            other => other,
        }
    }
}
