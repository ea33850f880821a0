//! A step as the inputs that it gives a UE: what `run --dut` sends and `run --inputs` prints.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::Value;
use ueloop_tmc::hex::Hex;
use ueloop_tmc::{Drb, MbsBearer, Qfi, Source, TestControl};

use super::live::Request;
use super::setup::Setup;
use super::tunnel::TunnelChange;
use crate::UeId;

/// One input of a UE. It serializes, and prints, as a line of JSON.
#[derive(Clone, Debug)]
pub struct Input {
    pub(super) id: u64,
    pub(super) name: &'static str,
    fields: Vec<(&'static str, Value)>,
    /// The time that it lets pass.
    pub(super) duration: Duration,
}

impl Input {
    pub(super) fn new(name: &'static str) -> Self {
        Self { id: 0, name, fields: Vec::new(), duration: Duration::ZERO }
    }

    /// Adds a field, unless it is `None` or an empty list.
    pub(super) fn with(mut self, key: &'static str, value: impl Into<Value>) -> Self {
        let value = value.into();
        if !value.is_null() && value.as_array().is_none_or(|list| !list.is_empty()) {
            self.fields.push((key, value));
        }
        self
    }

    pub(super) fn hex(self, key: &'static str, octets: Option<&[u8]>) -> Self {
        self.with(key, octets.map(|octets| Hex(octets).to_string()))
    }

    fn drb(self, drb: Drb) -> Self {
        self.with("drb", drb.id.get()).with("rat", drb.rat.word())
    }

    fn qfis(self, qfis: &[Qfi]) -> Self {
        self.with("qfi", qfis.iter().map(|qfi| qfi.get()).collect::<Value>())
    }

    fn addresses(self, addresses: &[IpAddr], prefix_lengths: &BTreeMap<IpAddr, u8>) -> Self {
        let text =
            |ip| prefix_lengths.get(ip).map_or(format!("{ip}"), |bits| format!("{ip}/{bits}"));
        self.with("address", addresses.iter().map(text).collect::<Value>())
    }

    fn mbs_bearer(self, bearer: MbsBearer) -> Self {
        match bearer {
            MbsBearer::Multicast(id) => self.with("multicast", id.get()),
            MbsBearer::Broadcast(lcid) => self.with("broadcast", lcid.get()),
            MbsBearer::Mtch { area, mch, lcid } => {
                self.with("mtch", format!("{area}/{mch}/{lcid}"))
            }
            MbsBearer::ScMtch(g_rnti) => self.with("g_rnti", g_rnti),
            _ => unreachable!("ueloop-tmc is of this release"),
        }
    }

    pub(super) fn wait(duration: Duration) -> Self {
        Self { duration, ..Self::new("wait").with("ns", nanoseconds(duration)) }
    }

    pub(super) fn downlink(source: Source, sdu: &[u8]) -> Self {
        let input = Self::new("dl");
        let input = match source {
            Source::Drb { drb, qfi, rdi, rqi } => {
                let input = input.drb(drb).with("qfi", qfi.map(Qfi::get));
                input.with("rdi", rdi.then_some(true)).with("rqi", rqi.then_some(true))
            }
            Source::Mbs(bearer) => input.mbs_bearer(bearer),
            Source::Stch(id) => input.with("stch", id.get()),
            Source::Pscch(Some(id)) => input.with("pscch", id.get()),
            Source::Pscch(None) => input.with("pscch", true),
            Source::Pssch(id) => input.with("pssch", id.get()),
            Source::Discovery(code) => input.with("discovery", code.get()),
            Source::Esm => input.with("esm", true),
            Source::Sms => input.with("sms", true),
            _ => unreachable!("ueloop-tmc is of this release"),
        };
        input.hex("hex", Some(sdu))
    }

    pub(super) fn tunnel(self, to: TunnelChange) -> Self {
        let input = self.with("teid", to.teid).with("ul_teid", to.ul_teid);
        input.with("peer", to.peer.map(|peer| peer.to_string()))
    }

    pub(super) fn live(request: Request) -> Self {
        match request {
            Request::MoveTunnel(drb, change) => Self::new("drb-tunnel").drb(drb).tunnel(change),
            Request::Stats { reset } => Self::new("stats").with("reset", reset.then_some(true)),
            Request::Generate(drb, stream) => Self::new("generate")
                .drb(drb)
                .with("qfi", stream.qfi.map(Qfi::get))
                .with("udp", format!("{},{}", stream.from, stream.to))
                .with("rate", stream.rate)
                .with("size", stream.octets)
                .with("count", stream.count),
            Request::StopGenerating => Self::new("generate-stop"),
        }
    }

    /// What the step leaves to ueloop, such as a DRB's RAT and session, is filled in from the UE's
    /// state before and after it.
    pub(super) fn setup(setup: &Setup, before: &TestControl, after: &TestControl) -> Self {
        match setup {
            Setup::System(system) => Self::new("rat").with("rat", system.word()),
            Setup::Session(id, config, _, rules) => {
                let kind = config.session_type.map(|kind| format!("{kind:?}").to_lowercase());
                let input = Self::new("session").with("session", id.get()).with("type", kind);
                input
                    .addresses(&config.addresses, &config.prefix_lengths)
                    .hex("qos_rules", rules.as_deref())
            }
            Setup::ReleaseSession(id) => Self::new("session-release").with("session", id.get()),
            Setup::EpsBearer(id, config, _, tft) => Self::new("eps-bearer")
                .with("eps_bearer", id.get())
                .with("pdn", config.pdn.map(|pdn| pdn.get()))
                .addresses(&config.addresses, &config.prefix_lengths)
                .hex("tft", tft.as_deref()),
            Setup::ReleaseEpsBearer(id) => {
                Self::new("eps-bearer-release").with("eps_bearer", id.get())
            }
            Setup::AddDrb(config, _) => {
                let session = after.plan().drbs.get(&config.drb).and_then(|its| its.session());
                Self::new("drb-add")
                    .drb(config.drb)
                    .with("session", session.map(|id| id.get()))
                    .with("eps_bearer", after.eps_bearer_of(config.drb).map(|id| id.get()))
                    .qfis(&config.qfis)
                    .with("default", config.default.then_some(true))
                    .with("ul_header", (!config.uplink_header).then_some(false))
            }
            Setup::MapDrb(name, qfis) => Self::new("drb-map").drb(name.resolve(before)).qfis(qfis),
            Setup::UnmapDrb(name, qfis) => {
                Self::new("drb-unmap").drb(name.resolve(before)).qfis(qfis)
            }
            Setup::ReleaseDrb(name) => Self::new("drb-release").drb(name.resolve(before)),
            Setup::AddMrb(bearer) => Self::new("mrb-add").mbs_bearer(*bearer),
            Setup::ReleaseMrb(bearer) => Self::new("mrb-release").mbs_bearer(*bearer),
            Setup::RrcRelease => Self::new("rrc-release"),
            Setup::RrcConnect => Self::new("rrc-connect"),
            Setup::RrcSuspend => Self::new("rrc-suspend"),
            Setup::RrcResume => Self::new("rrc-resume"),
            Setup::RrcReconfigure => Self::new("rrc-reconfigure"),
            Setup::RrcComplete => Self::new("rrc-complete"),
            Setup::PowerOff => Self::new("power-off"),
            Setup::Rsrpb { report, period, reports } => Self::new("ss-rsrpb")
                .with("ssb", report.map(|report| report.ssb.get()))
                .with("rsrpb", report.map(|report| report.branches.map(|one| one.get()).to_vec()))
                .with("period_ns", period.map(nanoseconds))
                .with(
                    "reports",
                    reports.map(|n| n.map_or("infinity".into(), |n| Value::from(n.get()))),
                ),
            Setup::TransmitPeriod(ms) => {
                Self::new("transmit").with("period_ns", u64::from(ms.get()) * 1_000_000)
            }
            Setup::Capability { fr2, musim } => {
                Self::new("capability").with("fr2", *fr2).with("musim", *musim)
            }
            Setup::T3583(session, time) => Self::new("t3583")
                .with("ns", nanoseconds(*time))
                .with("session", session.map(|id| id.get())),
            Setup::Layer2IdLowFirst(low) => {
                Self::new("layer2-id").with("order", if *low { "low-first" } else { "high-first" })
            }
        }
    }
}

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos() as u64
}

impl Serialize for Input {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("id", &self.id)?;
        object.serialize_entry("input", self.name)?;
        self.fields.iter().try_for_each(|(key, value)| object.serialize_entry(key, value))?;
        object.end()
    }
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

/// Numbers a player's inputs.
#[derive(Debug, Default)]
pub(super) struct Inputs {
    count: u64,
    /// The sum of their waits.
    pub clock: Duration,
    /// The one that the last `ue` input chose.
    pub ue: UeId,
}

impl Inputs {
    pub fn number(&mut self, input: Input) -> Input {
        self.count += 1;
        self.clock += input.duration;
        Input { id: self.count, ..input }
    }
}
