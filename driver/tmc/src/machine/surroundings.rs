//! What RRC and NAS tell the test control entity.
//!
//! Each change is made whole or refused whole.

use core::time::Duration;

use super::connection::Rrc;
use super::{Error, Functions, TestControl};
use crate::bearers::Bearers;
use crate::qos::Tft;
use crate::{
    DataPath, Drb, DrbConfig, EpsBearerConfig, EpsBearerId, MbsBearer, Qfi, Refusal, SessionConfig,
    SessionId,
};

pub(super) type Outcome<P> = Result<(), Error<<P as DataPath>::Error>>;

impl TestControl {
    /// Creates or modifies a PDU session.
    pub fn set_session<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        id: SessionId,
        config: &SessionConfig,
    ) -> Outcome<P> {
        let warnings = self.change(path, |next| next.bearers.set_session(id, config))?;
        warnings.into_iter().for_each(|warning| self.warn(warning));
        Ok(())
    }

    /// Sets T3583 of one PDU session, or else of all, those still to come included.
    ///
    /// A timer that runs keeps its end, but zero removes the derived rules (TS 24.501 6.2.5.1.4.5).
    pub fn set_t3583<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        session: Option<SessionId>,
        time: Duration,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.set_t3583(session, time))?;
        if session.is_none() {
            self.settings.t3583 = time;
        }
        Ok(())
    }

    /// Releases a PDU session and its DRBs.
    pub fn release_session<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        id: SessionId,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.release_session(id))
    }

    /// Creates or modifies an EPS bearer.
    pub fn set_eps_bearer<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        id: EpsBearerId,
        tft: Option<&Tft>,
    ) -> Outcome<P> {
        let config = EpsBearerConfig { tft: tft.cloned(), ..EpsBearerConfig::default() };
        self.configure_eps_bearer(path, id, &config)
    }

    /// The same, with its PDN connection and that connection's addresses.
    pub fn configure_eps_bearer<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        id: EpsBearerId,
        config: &EpsBearerConfig,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.set_eps_bearer(id, config))
    }

    /// Releases an EPS bearer and its DRB. Once a PDN connection has been named, a default bearer
    /// takes the others of its connection along.
    pub fn release_eps_bearer<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        id: EpsBearerId,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.release_eps_bearer(id))
    }

    /// Establishes a DRB. A closed mode A does not take it up.
    ///
    /// A flow that it takes from the DRB that it was mapped to gets an end-marker there.
    pub fn add_drb<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        config: &DrbConfig,
    ) -> Outcome<P> {
        if !self.is_connected() {
            return Err(Refusal::NotConnected.into());
        }
        let rat = self.rat();
        let session = self.change(path, |next| next.bearers.add_drb(config, rat))?;
        session.map_or(Ok(()), |session| self.send_markers(path, session))
    }

    /// Maps QoS flows to a DRB, with the end-markers of TS 37.324 5.3.1.
    ///
    /// If the data path fails at an end-marker, the flows stay mapped, and repeating the call sends
    /// the end-markers that are still due.
    pub fn map_flows<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        drb: Drb,
        qfis: &[Qfi],
    ) -> Outcome<P> {
        let session = self.change(path, |next| next.bearers.map_flows(drb, qfis))?;
        self.send_markers(path, session)
    }

    /// Releases the mapping of QoS flows to a DRB. They go to the default DRB, with no end-marker.
    pub fn unmap_flows<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        drb: Drb,
        qfis: &[Qfi],
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.unmap_flows(drb, qfis))
    }

    /// In RRC_INACTIVE and during a reconfiguration they stay due.
    fn send_markers<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        session: SessionId,
    ) -> Outcome<P> {
        if self.user_plane.rrc != Rrc::Connected {
            return Ok(());
        }
        let send = |old, qfi| path.end_marker(old, qfi).map_err(Error::DataPath);
        self.user_plane.bearers.send_markers(session, send)
    }

    /// Releases a DRB, and with it its mapping rules and its mode A loop.
    pub fn release_drb<P: DataPath + ?Sized>(&mut self, path: &mut P, drb: Drb) -> Outcome<P> {
        self.change(path, |next| next.bearers.release_drb(drb))
    }

    /// Establishes a multicast or broadcast bearer. Only a multicast MRB needs a connection.
    pub fn add_mrb<P: DataPath + ?Sized>(&mut self, path: &mut P, bearer: MbsBearer) -> Outcome<P> {
        if !self.is_connected() && matches!(bearer, MbsBearer::Multicast(_)) {
            return Err(Refusal::NotConnected.into());
        }
        self.change(path, |next| {
            next.bearers.add_mrb(bearer);
            Ok(())
        })
    }

    /// Releases a multicast or broadcast bearer. A loop that counts it keeps its count.
    pub fn release_mrb<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        bearer: MbsBearer,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.release_mrb(bearer))
    }

    /// Switches the UE off and on again, or changes its USIM (TS 38.509 5.2.3).
    ///
    /// Afterwards it is as a new one, but for its [`Settings`](super::Settings).
    pub fn power_off<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        self.deactivate(path)?;
        self.change(path, |next| {
            (next.bearers, next.rrc) = (Bearers::default(), Rrc::Idle);
            Ok(())
        })?;
        self.end_connected_functions();
        self.functions = Functions::default();
        self.rrc_connect();
        Ok(())
    }
}
