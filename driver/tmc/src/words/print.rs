//! From a message to words.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::Display;

use super::degrees;
use crate::message::{
    ControlPlaneSetup, DiscoveryAction, Location, LoopSetup, NssaiDeletion, ProseCounters,
    SidelinkAction, Value,
};
use crate::plan::SidelinkForm;
use crate::{MbsBearer, Message, Rat};

impl Message {
    /// The form in words, which [`from_words`](Self::from_words) reads back unchanged.
    pub fn to_words(&self, rat: Rat) -> String {
        let mut line = Line(self.message_type().word().into());
        match self {
            Self::CloseLoop(setup) => line.setup(setup, rat),
            Self::ActivateTestMode(mode) => line.pair("mode", mode.word()),
            Self::ResetPositioning(technology) => line.pair("technology", technology.word()),
            Self::MbmsCounterResponse(count) | Self::ScptmCounterResponse(count) => {
                line.pair("count", count);
            }
            Self::UpdateLocation(location) => line.location(location),
            Self::ProseCounterResponse(ProseCounters::Discovery(counts)) => {
                line.list("discovery", counts);
            }
            Self::ProseCounterResponse(ProseCounters::Communication(counters))
            | Self::SidelinkCounterResponse(counters) => {
                line.list("pscch", &counters.pscch);
                line.list("stch", &counters.stch);
                line.list("pssch", &counters.pssch);
            }
            Self::ActivateBeamlock(beam) => line.pair("beam", beam.word()),
            Self::RsrpbRequest { meas_object } => line.pair("meas-object", meas_object),
            Self::RsrpbResponse(report) => {
                line.pair("ssb", report.ssb);
                line.list("rsrpb", report.branches);
            }
            Self::NssaiDeleteRequest(deletion) => {
                deletion.parameters().iter().for_each(|(key, value)| line.pair(key, value));
            }
            Self::SetUaiRequest(state) => line.pair("state", state.word()),
            Self::SetUlMessageRequest { predefined_capability } => {
                line.pair("predefined", Value::Flag(*predefined_capability));
            }
            Self::ActivatePowerLimitRequest(limit) => {
                line.pair("total", limit.total().mhz());
                line.pair("pcell", limit.pcell().mhz());
            }
            Self::SetMusimUaiRequest(preference) => {
                line.pair("state", preference.state.word());
                line.list("gaps", &preference.gaps);
            }
            _ => {}
        }
        line.0
    }
}

impl NssaiDeletion {
    pub(crate) fn parameters(self) -> Vec<(&'static str, Value)> {
        let kind = |word| ("type", Value::text(word));
        match self {
            Self::DefaultConfigured => [kind("default")].into(),
            Self::Configured(plmn) => [kind("configured"), ("plmn", Value::plmn(plmn))].into(),
            Self::Allowed(plmn, access) => {
                let access = ("access", Value::text(access.word()));
                [kind("allowed"), ("plmn", Value::plmn(plmn)), access].into()
            }
        }
    }
}

/// Entries with commas between them.
pub(crate) fn joined(entries: impl IntoIterator<Item: Display>) -> String {
    entries.into_iter().map(|entry| entry.to_string()).collect::<Vec<_>>().join(",")
}

struct Line(String);

impl Line {
    fn word(&mut self, word: impl Display) {
        self.0 += &format!(" {word}");
    }

    fn pair(&mut self, key: &str, value: impl Display) {
        self.word(format_args!("{key}={value}"));
    }

    /// An empty list is left out.
    fn list(&mut self, key: &str, entries: impl IntoIterator<Item: Display>) {
        let list = joined(entries);
        if !list.is_empty() {
            self.pair(key, list);
        }
    }

    fn setup(&mut self, setup: &LoopSetup, rat: Rat) {
        self.pair("mode", setup.mode().word());
        match setup {
            LoopSetup::A(scalings) => {
                let entries = scalings.iter().map(|scaling| {
                    let other = if scaling.drb.rat == rat { "" } else { scaling.drb.rat.word() };
                    format!("{other}{}:{}", scaling.drb.id, scaling.size.octets())
                });
                self.list("ul-size", entries);
            }
            LoopSetup::B(delay) => self.pair("delay", delay.0),
            LoopSetup::C(bearer) => self.word(bearer),
            LoopSetup::D(DiscoveryAction::Monitor(codes)) => self.list("monitor", codes),
            LoopSetup::D(DiscoveryAction::Announce) => self.word("announce"),
            LoopSetup::E(form, action) => {
                match action {
                    SidelinkAction::Receive(ids) => {
                        self.list("monitor", ids.iter().map(|id| format!("{:#x}", id.get())));
                    }
                    SidelinkAction::Transmit => self.word("transmit"),
                    SidelinkAction::TransmitMimo => self.word("transmit mimo"),
                }
                if *form == SidelinkForm::LteV2x {
                    self.word("v2x");
                }
            }
            LoopSetup::F(g_rnti) => self.word(MbsBearer::ScMtch(*g_rnti)),
            LoopSetup::G(setup) => self.control_plane(setup, "emm"),
            LoopSetup::H(setup) => self.control_plane(setup, "sm-tl"),
            LoopSetup::I => {}
        }
    }

    fn control_plane(&mut self, setup: &ControlPlaneSetup, upper_path: &str) {
        self.pair("repetitions", setup.repetitions);
        self.pair("delay", setup.delay.0);
        self.pair("path", if setup.as_rlc_sdu { "rlc" } else { upper_path });
    }

    fn location(&mut self, location: &Location) {
        let sign = |negative| if negative { "-" } else { "" };
        let latitude = degrees::print(location.latitude.get().into(), 90);
        self.pair("latitude", format_args!("{}{latitude}", sign(location.south)));
        self.pair("longitude", degrees::print(location.longitude.get().into(), 180));
        self.pair("altitude", format_args!("{}{}", sign(location.depth), location.altitude));
        self.pair("bearing", location.bearing);
        self.pair("speed", location.speed);
        self.pair("tod", location.time_of_day);
    }
}
