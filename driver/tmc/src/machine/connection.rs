//! The RRC state, the system that the UE is in, and asking for what uplink data waits for.

use super::surroundings::Outcome;
use super::{Error, TestControl};
use crate::event::{Event, Reason, UeFunction};
use crate::message::LoopSetup;
use crate::plan::{ContextId, Mode};
use crate::{DataPath, MbsBearer, Rat, Refusal, System};

impl TestControl {
    /// Whether there is an RRC connection that is not suspended.
    pub fn is_connected(&self) -> bool {
        !self.idle
    }

    /// Whether the UE is in RRC_INACTIVE.
    pub fn is_suspended(&self) -> bool {
        self.user_plane.suspended
    }

    /// The system that the UE is in.
    pub fn system(&self) -> System {
        match self.rat() {
            Rat::Nr => System::Nr,
            Rat::Lte if self.chosen_system.rat() == Rat::Lte => self.chosen_system,
            Rat::Lte => System::Lte,
        }
    }

    /// Moves to another system, and sets [`Settings::rat`](super::Settings::rat) to match.
    ///
    /// No bearer is released. What mode B holds follows the UE once its old DRBs have gone.
    pub fn change_system<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        system: System,
    ) -> Outcome<P> {
        let before = (self.settings.rat, self.chosen_system);
        (self.settings.rat, self.chosen_system) = (system.rat(), system);
        let changed = self.change(path, |_| Ok(()));
        changed.inspect_err(|_| (self.settings.rat, self.chosen_system) = before)
    }

    /// Enters RRC_IDLE.
    ///
    /// DRBs and multicast MRBs go, and so do mode A, beamlock, the power limit and SS-RSRPB
    /// reports. The test mode, the other loops, sessions and EPS bearers stay.
    pub fn rrc_release<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        if self.idle && !self.is_suspended() {
            return Ok(());
        }
        self.change(path, |next| {
            next.bearers.release_connection();
            next.suspended = false;
            Ok(())
        })?;
        self.idle = true;
        self.end_connected_functions();
        if matches!(self.closed_loop(), Some(LoopSetup::C(MbsBearer::Multicast(_)))) {
            self.ignore(Reason::MulticastReleased, "TS 38.509 5.3.4.2A.3");
        }
        Ok(())
    }

    /// Enters RRC_CONNECTED from RRC_IDLE, with no DRB yet.
    ///
    /// It does nothing in RRC_INACTIVE: a fall-back to a new connection is a release first.
    pub fn rrc_connect(&mut self) {
        if !self.is_suspended() {
            (self.idle, self.service_requested) = (false, false);
            self.return_control_plane_data();
        }
    }

    /// Enters RRC_INACTIVE. DRBs, their mappings and the loop stay, and uplink waits.
    ///
    /// Beamlock, the power limit and SS-RSRPB reports end, as on a release.
    pub fn rrc_suspend<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        if self.idle && !self.is_suspended() {
            return Err(Refusal::NoConnectionTo("suspend").into());
        }
        self.set_suspended(path, true)?;
        self.idle = true;
        self.end_connected_functions();
        Ok(())
    }

    /// Goes back from RRC_INACTIVE to RRC_CONNECTED, and sends what has waited.
    pub fn rrc_resume<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        if self.idle && !self.is_suspended() {
            return Err(Refusal::NoConnectionTo("resume").into());
        }
        let send = |drb, qfi| path.end_marker(drb, qfi).map_err(Error::DataPath);
        self.user_plane.bearers.send_all_markers(send)?;
        self.set_suspended(path, false)?;
        self.rrc_connect();
        Ok(())
    }

    fn set_suspended<P: DataPath + ?Sized>(&mut self, path: &mut P, suspended: bool) -> Outcome<P> {
        self.change(path, |next| {
            next.suspended = suspended;
            Ok(())
        })
    }

    /// Whether the data path may come to have uplink data ready and no DRB for it. If not, there
    /// is no need to look whether to call [`uplink_waits_in`](Self::uplink_waits_in).
    pub fn uplink_may_wait(&self) -> bool {
        matches!(self.plan.mode, Mode::Classify { .. })
            && self.plan.contexts.values().any(|context| !context.ready)
    }

    /// Says that the data path has uplink data ready and no DRB for it. If there is no
    /// connection, the first call brings an [`Event::ServiceRequest`].
    pub fn uplink_waits(&mut self) {
        if self.idle && !self.service_requested {
            self.service_requested = true;
            self.events.push_back(Event::ServiceRequest);
        }
    }

    /// The same, for data that arrived in this context.
    ///
    /// If there is a connection, it brings one [`UeFunction::RequestUserPlane`], unless a service
    /// request has already asked for that data.
    pub fn uplink_waits_in(&mut self, context: ContextId) {
        self.uplink_waits();
        if self.idle {
            self.asked_for.insert(context);
        } else if let Some(owner) = self.user_plane.roaming.owner(context)
            && self.plan.contexts.get(&context).is_some_and(|context| !context.ready)
            && self.asked_for.insert(context)
        {
            self.ask(UeFunction::RequestUserPlane(owner));
        }
    }
}
