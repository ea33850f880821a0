//! What RRC and NAS tell the test control entity.
//!
//! Each change is made whole or refused whole.

use super::{Error, Functions, TestControl};
use crate::bearers::Bearers;
use crate::event::Reason;
use crate::message::LoopSetup;
use crate::qos::Tft;
use crate::{
    DataPath, Drb, DrbConfig, EpsBearerId, MbsBearer, Qfi, Refusal, SessionConfig, SessionId,
};

type Outcome<P> = Result<(), Error<<P as DataPath>::Error>>;

impl TestControl {
    /// Creates or modifies a PDU session.
    pub fn set_session<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        id: SessionId,
        config: &SessionConfig,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.set_session(id, config))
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
        self.edit_bearers(path, |bearers| bearers.set_eps_bearer(id, tft))
    }

    /// Releases an EPS bearer and its DRB.
    pub fn release_eps_bearer<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        id: EpsBearerId,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.release_eps_bearer(id))
    }

    /// Establishes a DRB. A closed mode A does not take it up, and no end-marker is sent.
    pub fn add_drb<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        config: &DrbConfig,
    ) -> Outcome<P> {
        if self.idle {
            return Err(Refusal::NotConnected.into());
        }
        let rat = self.rat();
        self.change(path, |next| next.bearers.add_drb(config, rat))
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
        let send = |old, qfi| path.end_marker(old, qfi).map_err(Error::DataPath);
        self.user_plane.bearers.send_markers(session, send)
    }

    /// Releases a DRB, and with it its mapping rules and its mode A loop.
    pub fn release_drb<P: DataPath + ?Sized>(&mut self, path: &mut P, drb: Drb) -> Outcome<P> {
        self.change(path, |next| next.bearers.release_drb(drb))
    }

    /// Establishes a multicast or broadcast bearer. Only a multicast MRB needs a connection.
    pub fn add_mrb<P: DataPath + ?Sized>(&mut self, path: &mut P, bearer: MbsBearer) -> Outcome<P> {
        if self.idle && matches!(bearer, MbsBearer::Multicast(_)) {
            return Err(Refusal::NotConnected.into());
        }
        self.edit_bearers(path, |bearers| bearers.add_mrb(bearer))
    }

    /// Releases a multicast or broadcast bearer. A loop that counts it keeps its count.
    pub fn release_mrb<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        bearer: MbsBearer,
    ) -> Outcome<P> {
        self.change(path, |next| next.bearers.release_mrb(bearer))
    }

    /// Leaves RRC_CONNECTED.
    ///
    /// DRBs and multicast MRBs go, and so do mode A, beamlock, the power limit and SS-RSRPB
    /// reports. The test mode, the other loops, sessions and EPS bearers stay.
    pub fn rrc_release<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        if self.idle {
            return Ok(());
        }
        self.edit_bearers(path, Bearers::release_connection)?;
        self.idle = true;
        self.end_connected_functions();
        if matches!(self.closed_loop(), Some(LoopSetup::C(MbsBearer::Multicast(_)))) {
            self.ignore(Reason::MulticastReleased, "TS 38.509 5.3.4.2A.3");
        }
        Ok(())
    }

    /// Enters RRC_CONNECTED, with no DRB yet.
    pub fn rrc_connect(&mut self) {
        (self.idle, self.service_requested) = (false, false);
        self.return_control_plane_data();
    }

    /// Switches the UE off and on again, or changes its USIM (TS 38.509 5.2.3).
    ///
    /// Afterwards it is as a new one, but for its [`Settings`](super::Settings).
    pub fn power_off<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        self.deactivate(path)?;
        self.edit_bearers(path, |bearers| *bearers = Bearers::default())?;
        self.end_connected_functions();
        self.functions = Functions::default();
        self.rrc_connect();
        Ok(())
    }

    pub(super) fn edit_bearers<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        edit: impl FnOnce(&mut Bearers),
    ) -> Outcome<P> {
        self.change(path, |next| {
            edit(&mut next.bearers);
            Ok(())
        })
    }
}
