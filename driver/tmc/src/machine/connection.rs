//! The RRC state, the system that the UE is in, and asking for what uplink data waits for.

use super::surroundings::Outcome;
use super::{Error, TestControl};
use crate::event::{Event, Reason, UeFunction};
use crate::message::LoopSetup;
use crate::plan::{ContextId, Mode};
use crate::{DataPath, MbsBearer, Rat, Refusal, System};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Rrc {
    /// The only state in which uplink data leaves.
    #[default]
    Connected,
    /// RRC_CONNECTED, while the changes of one RRC message are being made.
    Reconfiguring,
    Inactive,
    Idle,
}

impl TestControl {
    /// Whether there is an RRC connection that is not suspended.
    pub fn is_connected(&self) -> bool {
        matches!(self.user_plane.rrc, Rrc::Connected | Rrc::Reconfiguring)
    }

    /// Whether the UE is in RRC_INACTIVE.
    pub fn is_suspended(&self) -> bool {
        self.user_plane.rrc == Rrc::Inactive
    }

    /// Whether an [RRC reconfiguration](Self::rrc_reconfigure) is under way.
    pub fn is_reconfiguring(&self) -> bool {
        self.user_plane.rrc == Rrc::Reconfiguring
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
        if self.user_plane.rrc == Rrc::Idle {
            return Ok(());
        }
        self.change(path, |next| {
            next.bearers.release_connection();
            next.rrc = Rrc::Idle;
            Ok(())
        })?;
        self.end_connected_functions();
        if matches!(self.closed_loop(), Some(LoopSetup::C(MbsBearer::Multicast(_)))) {
            self.ignore(Reason::MulticastReleased, "TS 38.509 5.3.4.2A.3");
        }
        Ok(())
    }

    /// Enters RRC_CONNECTED with no DRB yet, and sends what modes G, H and I have kept.
    ///
    /// In RRC_INACTIVE it is the fall-back to a new connection, which is a release first.
    pub fn rrc_setup<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        if self.is_suspended() {
            self.rrc_release(path)?;
        }
        if self.is_connected() { Ok(()) } else { self.let_uplink_go(path) }
    }

    /// As [`rrc_setup`](Self::rrc_setup), but it does nothing in RRC_INACTIVE.
    ///
    /// It has no data path, so mode I's data leaves only at the next [`advance`](Self::advance).
    pub fn rrc_connect(&mut self) {
        if self.user_plane.rrc == Rrc::Idle {
            (self.user_plane.rrc, self.service_requested) = (Rrc::Connected, false);
            self.return_control_plane_data();
        }
    }

    /// Whether [`rrc_connect`](Self::rrc_connect) has changed what the data path is to do.
    pub(super) fn plan_is_stale(&self) -> bool {
        self.plan.esm_waits && self.user_plane.rrc == Rrc::Connected
    }

    /// Begins the changes to bearers that one RRC message brings.
    ///
    /// No uplink data or end-marker leaves until [`rrc_complete`](Self::rrc_complete), so what was
    /// held finds all of the new DRBs (TS 36.509 5.4.4.10). A release or a suspension also ends it.
    pub fn rrc_reconfigure<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        match self.user_plane.rrc {
            Rrc::Connected => self.enter(path, Rrc::Reconfiguring),
            Rrc::Reconfiguring => Err(Refusal::AlreadyReconfiguring.into()),
            Rrc::Inactive | Rrc::Idle => Err(Refusal::NoConnectionTo("reconfigure").into()),
        }
    }

    /// Ends the [reconfiguration](Self::rrc_reconfigure), and sends what has waited.
    pub fn rrc_complete<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        if !self.is_reconfiguring() {
            return Err(Refusal::NotReconfiguring.into());
        }
        self.let_uplink_go(path)
    }

    /// Enters RRC_INACTIVE. DRBs, their mappings and the loop stay, and uplink waits.
    ///
    /// Beamlock, the power limit and SS-RSRPB reports end, as on a release.
    pub fn rrc_suspend<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        if self.user_plane.rrc == Rrc::Idle {
            return Err(Refusal::NoConnectionTo("suspend").into());
        }
        self.enter(path, Rrc::Inactive)?;
        self.end_connected_functions();
        Ok(())
    }

    /// Goes back from RRC_INACTIVE to RRC_CONNECTED, and sends what has waited.
    pub fn rrc_resume<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        match self.user_plane.rrc {
            Rrc::Idle => Err(Refusal::NoConnectionTo("resume").into()),
            Rrc::Reconfiguring => Ok(()),
            Rrc::Inactive | Rrc::Connected => self.let_uplink_go(path),
        }
    }

    /// The end-markers go first, since they must precede their flows' data on the new DRBs.
    fn let_uplink_go<P: DataPath + ?Sized>(&mut self, path: &mut P) -> Outcome<P> {
        let send = |drb, qfi| path.end_marker(drb, qfi).map_err(Error::DataPath);
        self.user_plane.bearers.send_all_markers(send)?;
        self.enter(path, Rrc::Connected)?;
        self.service_requested = false;
        self.return_control_plane_data();
        Ok(())
    }

    fn enter<P: DataPath + ?Sized>(&mut self, path: &mut P, state: Rrc) -> Outcome<P> {
        self.change(path, |next| {
            next.rrc = state;
            Ok(())
        })
    }

    /// Whether the data path may come to have uplink data that the UE must ask a connection or a
    /// DRB for. If not, there is no need to look whether to call
    /// [`uplink_waits_in`](Self::uplink_waits_in).
    pub fn uplink_may_wait(&self) -> bool {
        let lacks_drb = matches!(self.plan.mode, Mode::Classify { .. })
            && self.plan.contexts.values().any(|context| !context.ready);
        // A DRB would free nothing during a reconfiguration, nor in CDMA2000.
        let is_futile = self.is_reconfiguring() || self.plan.upper_layers_first;
        (lacks_drb && !is_futile) || (self.plan.esm_waits && !self.is_connected())
    }

    /// Says that the data path has uplink data ready and no DRB for it. If there is no
    /// connection, the first call brings an [`Event::ServiceRequest`].
    pub fn uplink_waits(&mut self) {
        if !self.is_connected() && !self.service_requested {
            self.service_requested = true;
            self.events.push_back(Event::ServiceRequest);
        }
    }

    /// The same, for data that is to leave in this context.
    ///
    /// If there is a connection, it brings one [`UeFunction::RequestUserPlane`], unless a service
    /// request has already asked for that data.
    pub fn uplink_waits_in(&mut self, context: ContextId) {
        self.uplink_waits();
        let roaming = &self.user_plane.roaming;
        if !self.is_connected() {
            self.asked_for.insert(context);
        } else if let Some(owner) = roaming.owner(context)
            && self.uplink_may_wait()
            && self.plan.contexts.get(&context).is_some_and(|context| !context.ready)
        {
            let is_asked = self.asked_for.iter().any(|id| roaming.owner(*id) == Some(owner));
            self.asked_for.insert(context);
            if !is_asked {
                self.ask(UeFunction::RequestUserPlane(owner));
            }
        }
    }
}
