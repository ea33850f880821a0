//! The control steps: what the system simulator and the rest of the UE tell the loop.

/// Gives them to a type that has a method `step`, like that of `Steering`.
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

                /// Creates or modifies an EPS bearer.
                pub fn set_eps_bearer(
                    &mut self,
                    id: EpsBearerId,
                    tft: Option<&Tft>,
                ) -> Result<(), Error> {
                    self.step(|control, path, _| control.set_eps_bearer(path, id, tft))
                }

                /// Releases an EPS bearer and its DRB.
                pub fn release_eps_bearer(&mut self, id: EpsBearerId) -> Result<(), Error> {
                    self.step(|control, path, _| control.release_eps_bearer(path, id))
                }

                /// Establishes a DRB: a [`Drb`], or a [`DrbConfig`] with its session and flows.
                pub fn add_drb(&mut self, config: impl Into<DrbConfig>) -> Result<(), Error> {
                    self.step(|control, path, _| control.add_drb(path, &config.into()))
                }

                /// Maps QoS flows to a DRB, with the end-markers of TS 37.324 5.3.1.
                pub fn map_flows(&mut self, drb: Drb, qfis: &[Qfi]) -> Result<(), Error> {
                    self.step(|control, path, _| control.map_flows(path, drb, qfis))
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

                /// Enters RRC_CONNECTED, with no DRB yet.
                pub fn rrc_connect(&mut self) -> Result<(), Error> {
                    self.step(|control, _, _| {
                        control.rrc_connect();
                        Ok(())
                    })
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
