//! What the AT commands do (TS 38.509 5.3.2.2 and 5.9.1.4).

use alloc::format;
use alloc::string::String;

use super::loops::{sidelink_counters, sidelink_octets};
use super::{Error, Stop, TestControl, require};
use crate::DataPath;
use crate::at::{self, Command};
use crate::event::{Event, Reason, UeFunction};
use crate::message::{LoopMode, LoopSetup, SidelinkAction};
use crate::plan::{SidelinkForm, Transmission};
use crate::words::joined;

impl TestControl {
    /// Handles one line of AT commands, which needs no connection.
    ///
    /// The response is an [`Event::At`] for each line, the last of them `OK` or `ERROR`. An
    /// [`Event::Ignored`] before `ERROR` says why.
    pub fn at<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        line: &str,
    ) -> Result<(), Error<P::Error>> {
        let outcome = match at::parse(line) {
            Ok(commands) => {
                commands.into_iter().try_for_each(|command| self.execute(path, command))
            }
            Err((problem, clause)) => Err(Stop::Ignore(Reason::BadCommand(problem), clause)),
        };
        let result = if self.conclude(None, outcome)? { "OK" } else { "ERROR" };
        self.respond(result);
        Ok(())
    }

    fn execute<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        command: Command,
    ) -> Result<(), Stop<P::Error>> {
        let clause = "TS 38.509 5.3.2.2";
        match command {
            Command::Constant(line) => line.into_iter().for_each(|line| self.respond(line)),
            Command::Activate => self.test_mode = Some(LoopMode::E),
            Command::Deactivate => self.deactivate(path)?,
            Command::ReadTestMode => self.respond(match self.test_mode {
                None => "+CATM: 0",
                Some(LoopMode::E) => "+CATM: 1,1",
                Some(_) => "+CATM: 1",
            }),
            Command::Close(action) => {
                let selected = self.test_mode == Some(LoopMode::E);
                require(selected, Reason::NotActive("the test mode for loop mode E"), clause)?;
                if let Some(closed) = self.closed_loop() {
                    return Err(Stop::Ignore(Reason::AlreadyClosed(closed.mode()), clause));
                }
                let form = self.rat().pick(SidelinkForm::Nr, SidelinkForm::LteV2x);
                // A UE without SL-MIMO disregards the parameter (TS 27.007 15.3).
                let lacks_mimo = form != SidelinkForm::Nr && action == SidelinkAction::TransmitMimo;
                let action = if lacks_mimo { SidelinkAction::Transmit } else { action };
                self.set_loop(path, Some(LoopSetup::E(form, action)))?;
            }
            Command::Open => {
                require(self.test_mode.is_some(), Reason::TestModeInactive, "TS 27.007 15.3")?;
                if matches!(self.closed_loop(), Some(LoopSetup::E(..))) {
                    self.open(path)?;
                }
            }
            Command::ReadLoop => self.respond(format!("+CCUTLE: {}", self.loop_parameters())),
            Command::ReportCounters => self.report_counters(path)?,
            Command::ResetUtcTime => self.ask(UeFunction::ResetUtcTime),
            Command::StartSending(size, period) => {
                if let Some(closed) = self.closed_loop() {
                    return Err(Stop::Ignore(Reason::AlreadyClosed(closed.mode()), "TS 27.007 15"));
                }
                let size = size.unwrap_or(sidelink_octets(self.rat()));
                let period = period.unwrap_or(self.settings.transmit_period_ms);
                self.set_sending(path, Some(Transmission::new(size, 0, period)))?;
            }
            Command::StopSending if self.user_plane.sending.is_none() => {}
            Command::StopSending => self.set_sending(path, None)?,
            Command::ReadSending => self.respond(match self.user_plane.sending {
                Some(packet) => format!("+CV2XDTS: 1,{},{}", packet.length, packet.period_ms),
                None => "+CV2XDTS: 0".into(),
            }),
        }
        Ok(())
    }

    fn set_sending<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
        packet: Option<Transmission>,
    ) -> Result<(), Error<P::Error>> {
        self.change(path, |next| {
            (next.sending, next.generation) = (packet, next.generation + 1);
            Ok(())
        })
    }

    fn loop_parameters(&self) -> String {
        match self.closed_loop() {
            Some(LoopSetup::E(_, SidelinkAction::Receive(ids))) => {
                let list: String = ids.iter().map(|id| format!("{:06X}", id.get())).collect();
                format!("0,0,1,{},\"{list}\"", ids.len())
            }
            Some(LoopSetup::E(_, SidelinkAction::Transmit)) => "0,1".into(),
            Some(LoopSetup::E(_, SidelinkAction::TransmitMimo)) => "0,1,,,,1".into(),
            _ => "1".into(),
        }
    }

    fn report_counters<P: DataPath + ?Sized>(
        &mut self,
        path: &mut P,
    ) -> Result<(), Stop<P::Error>> {
        let Some(LoopSetup::E(form, action)) = self.closed_loop() else {
            return Err(Stop::Ignore(Reason::NotActive("loop mode E"), "TS 38.509 5.9.1.4"));
        };
        let pc5_type = if *form == SidelinkForm::Nr { 2 } else { 1 };
        let counters = sidelink_counters(path, *form, action)?;
        let groups = counters.lists().map(|(_, counts)| {
            let digits: String = counts.iter().map(|count| format!("{count:032b}")).collect();
            format!("{pc5_type},1,{},\"{digits}\"", 4 * counts.len())
        });
        self.respond(format!("+CUSPCREQ: {}", joined(groups)));
        Ok(())
    }

    fn respond(&mut self, line: impl Into<String>) {
        self.events.push_back(Event::At(line.into()));
    }
}
