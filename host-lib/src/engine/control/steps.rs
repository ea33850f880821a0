//! The control steps: what the system simulator and the rest of the UE tell the loop.

/// Gives them to a type that has a method `step`, like that of `Control`.
macro_rules! control_steps {
    ($type:ty) => {
        const _: () = {
            use ueloop_tmc::qos::Tft;
            use ueloop_tmc::*;

            use $crate::Error;

            impl $type {
                /// Receives a TMC message. Its COMPLETE is queued once the card has confirmed the change.
                pub fn tmc(&mut self, octets: &[u8]) -> Result<(), Error> {
                    self.step(|control, path, now| control.receive(path, now, octets))
                }

                /// Receives a line of AT commands.
                pub fn at(&mut self, line: &str) -> Result<(), Error> {
                    self.step(|control, path, _| control.at(path, line))
                }

                /// Creates or modifies a PDU session.
                pub fn set_session(
                    &mut self,
                    id: SessionId,
                    config: &SessionConfig,
                ) -> Result<(), Error> {
                    self.step(|control, path, _| control.set_session(path, id, config))
                }

                /// Releases a PDU session and its DRBs.
                pub fn release_session(&mut self, id: SessionId) -> Result<(), Error> {
                    self.step(|control, path, _| control.release_session(path, id))
                }

                /// Sets T3583 of one PDU session, or else of all. Zero removes their derived rules.
                pub fn set_t3583(
                    &mut self,
                    session: Option<SessionId>,
                    time: std::time::Duration,
                ) -> Result<(), Error> {
                    self.step(|control, path, _| control.set_t3583(path, session, time))
                }

                /// Creates or modifies an EPS bearer.
                pub fn set_eps_bearer(
                    &mut self,
                    id: EpsBearerId,
                    tft: Option<&Tft>,
                ) -> Result<(), Error> {
                    self.step(|control, path, _| control.set_eps_bearer(path, id, tft))
                }

                /// The same, with its PDN connection and that connection's addresses.
                pub fn configure_eps_bearer(
                    &mut self,
                    id: EpsBearerId,
                    config: &EpsBearerConfig,
                ) -> Result<(), Error> {
                    self.step(|control, path, _| control.configure_eps_bearer(path, id, config))
                }

                /// Releases an EPS bearer and its DRB.
                pub fn release_eps_bearer(&mut self, id: EpsBearerId) -> Result<(), Error> {
                    self.step(|control, path, _| control.release_eps_bearer(path, id))
                }

                /// Establishes a DRB: a [`Drb`], or a [`DrbConfig`] with its session and flows.
                pub fn add_drb(&mut self, config: impl Into<DrbConfig>) -> Result<(), Error> {
                    let config = config.into();
                    self.step(|control, path, _| control.add_drb(path, &config))
                }

                /// Maps QoS flows to a DRB, with the end-markers of TS 37.324 5.3.1.
                pub fn map_flows(&mut self, drb: Drb, qfis: &[Qfi]) -> Result<(), Error> {
                    self.step(|control, path, _| control.map_flows(path, drb, qfis))
                }

                /// Releases the mapping of QoS flows to a DRB, so that they use the default DRB.
                pub fn unmap_flows(&mut self, drb: Drb, qfis: &[Qfi]) -> Result<(), Error> {
                    self.step(|control, path, _| control.unmap_flows(path, drb, qfis))
                }

                /// Releases a DRB, and with it its mode A loop.
                pub fn release_drb(&mut self, drb: Drb) -> Result<(), Error> {
                    self.step(|control, path, _| control.release_drb(path, drb))
                }

                /// Establishes a multicast or broadcast bearer.
                pub fn add_mrb(&mut self, bearer: MbsBearer) -> Result<(), Error> {
                    self.step(|control, path, _| control.add_mrb(path, bearer))
                }

                /// Releases a multicast or broadcast bearer.
                pub fn release_mrb(&mut self, bearer: MbsBearer) -> Result<(), Error> {
                    self.step(|control, path, _| control.release_mrb(path, bearer))
                }

                /// Leaves RRC_CONNECTED, which takes the DRBs with it.
                pub fn rrc_release(&mut self) -> Result<(), Error> {
                    self.step(|control, path, _| control.rrc_release(path))
                }

                /// Enters RRC_CONNECTED, with no DRB yet. A suspended connection is released first.
                pub fn rrc_connect(&mut self) -> Result<(), Error> {
                    self.step(|control, path, _| control.rrc_setup(path))
                }

                /// Begins the changes to bearers that one RRC message brings. No uplink data leaves
                /// until [`rrc_complete`](Self::rrc_complete).
                pub fn rrc_reconfigure(&mut self) -> Result<(), Error> {
                    self.step(|control, path, _| control.rrc_reconfigure(path))
                }

                /// Ends the RRC reconfiguration, and sends what has waited.
                pub fn rrc_complete(&mut self) -> Result<(), Error> {
                    self.step(|control, path, _| control.rrc_complete(path))
                }

                /// Enters RRC_INACTIVE. DRBs and the loop stay, and uplink waits.
                pub fn rrc_suspend(&mut self) -> Result<(), Error> {
                    self.step(|control, path, _| control.rrc_suspend(path))
                }

                /// Goes back from RRC_INACTIVE to RRC_CONNECTED.
                pub fn rrc_resume(&mut self) -> Result<(), Error> {
                    self.step(|control, path, _| control.rrc_resume(path))
                }

                /// Moves to another system, to which what mode B holds follows.
                pub fn change_system(&mut self, system: System) -> Result<(), Error> {
                    self.step(|control, path, _| control.change_system(path, system))
                }

                /// Switches the UE off and on again. Only its settings stay.
                pub fn power_off(&mut self) -> Result<(), Error> {
                    self.step(|control, path, _| control.power_off(path))
                }
            }
        };
    };
}

pub(crate) use control_steps;
