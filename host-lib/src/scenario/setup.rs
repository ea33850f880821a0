//! The steps that set the UE's surroundings: bearers, sessions, the connection and settings.

use std::num::{NonZeroU16, NonZeroU32};
use std::time::Duration;

use ueloop_tmc::message::RsrpbReport;
use ueloop_tmc::plan::SessionType;
use ueloop_tmc::{
    DataPath, Drb, DrbConfig, EpsBearerConfig, EpsBearerId, MbsBearer, Qfi, Rat, SessionConfig,
    SessionId, Settings, System, TestControl, paste,
};

use super::addresses::Addresses;
use super::arguments::{Arguments, Words, choose};
use super::diagnostic::Parsed;
use super::downlink::{BEARERS, DrbName, bearer};
use super::lexer::Text;
use super::tunnel::{Endpoints, Tunnel};
use super::ues::{RanOut, Turn};
use super::values::{self, identity};
use crate::{Error, Ue};

/// The octets of the QoS rules or the TFT as given, for another UE. Encoding them anew may shorten them.
type Ie = Option<Vec<u8>>;

#[derive(Clone, Debug)]
pub(super) enum Setup {
    System(System),
    Session(SessionId, SessionConfig, Addresses, Ie),
    ReleaseSession(SessionId),
    EpsBearer(EpsBearerId, EpsBearerConfig, Addresses, Ie),
    ReleaseEpsBearer(EpsBearerId),
    AddDrb(DrbConfig, Endpoints),
    MapDrb(DrbName, Vec<Qfi>),
    UnmapDrb(DrbName, Vec<Qfi>),
    ReleaseDrb(DrbName),
    AddMrb(MbsBearer),
    ReleaseMrb(MbsBearer),
    RrcRelease,
    RrcConnect,
    RrcSuspend,
    RrcResume,
    RrcReconfigure,
    RrcComplete,
    PowerOff,
    Rsrpb { report: Option<RsrpbReport>, period: Option<Duration>, reports: Option<Reports> },
    TransmitPeriod(NonZeroU16),
    Capability { fr2: Option<bool>, musim: Option<bool> },
    T3583(Option<SessionId>, Duration),
    Layer2IdLowFirst(bool),
}

/// Why a UE did not take a step.
pub(super) enum NotApplied {
    RanOut(RanOut),
    Card(Error),
}

impl From<RanOut> for NotApplied {
    fn from(ran_out: RanOut) -> Self {
        Self::RanOut(ran_out)
    }
}

impl From<Error> for NotApplied {
    fn from(error: Error) -> Self {
        Self::Card(error)
    }
}

/// `None` is infinity.
type Reports = Option<NonZeroU32>;

impl Setup {
    pub const STEPS: [&str; 12] = [
        "rat",
        "session",
        "eps-bearer",
        "drb",
        "mrb",
        "rrc",
        "power-off",
        "ss-rsrpb",
        "transmit",
        "capability",
        "t3583",
        "layer2-id",
    ];

    /// `step` is one of [`STEPS`](Self::STEPS).
    pub fn parse(step: &str, words: &mut Words, rat: Rat) -> Parsed<Self> {
        let setup = match step {
            "rat" => Self::System(values::system(words.next("the RAT")?)?),
            "session" => session(words)?,
            "eps-bearer" => eps_bearer(words)?,
            "drb" => drb(words, rat)?,
            "mrb" => mrb(words)?,
            "rrc" => {
                let steps = ["release", "connect", "suspend", "resume", "reconfigure", "complete"];
                match words.choice("an RRC step", &steps)? {
                    "reconfigure" => Self::RrcReconfigure,
                    "complete" => Self::RrcComplete,
                    "release" => Self::RrcRelease,
                    "suspend" => Self::RrcSuspend,
                    "resume" => Self::RrcResume,
                    _ => Self::RrcConnect,
                }
            }
            "ss-rsrpb" => rsrpb(words)?,
            "transmit" => {
                Self::TransmitPeriod(words.arguments(&["period="])?.require("period", period_ms)?)
            }
            "capability" => {
                let given = words.arguments(&["fr2=", "musim="])?;
                let flag = |key| given.get(key, values::yes_or_no);
                Self::Capability { fr2: flag("fr2")?, musim: flag("musim")? }
            }
            "t3583" => {
                let session = words.keyed("session").or_else(|| words.last_keyed("session"));
                let time = values::duration(words.remainder("the time")?)?;
                Self::T3583(session.map(identity).transpose()?, time)
            }
            "layer2-id" => {
                let order = words.choice("an order of octets", &["high-first", "low-first"])?;
                Self::Layer2IdLowFirst(order == "low-first")
            }
            _ => Self::PowerOff,
        };
        words.finish().map(|()| setup)
    }

    /// Has the selected UE take the step, and gives the tunnel of a new DRB.
    pub fn apply(&self, ue: &mut Ue, turn: Turn) -> Result<Option<Tunnel>, NotApplied> {
        let tunnel = match self {
            Self::AddDrb(config, endpoints) => Some(endpoints.tunnel(turn, config.drb)?),
            _ => None,
        };
        let own = self.in_turn(turn)?;
        if !own.change_settings(ue.settings_mut()) {
            ue.step(|control, path, _| own.change_bearers(control, path))?;
        }
        Ok(tunnel)
    }

    /// The step with the addresses of this UE in its configuration.
    pub fn in_turn(&self, turn: Turn) -> Result<Self, RanOut> {
        let mut step = self.clone();
        if let Self::Session(_, config, addresses, _) = &mut step {
            (config.addresses, config.prefix_lengths) = addresses.at(turn)?;
        } else if let Self::EpsBearer(_, config, addresses, _) = &mut step {
            (config.addresses, config.prefix_lengths) = addresses.at(turn)?;
        }
        Ok(step)
    }

    /// Says whether the step is one that changes nothing but settings.
    pub fn change_settings(&self, settings: &mut Settings) -> bool {
        match self {
            Self::TransmitPeriod(period) => settings.transmit_period_ms = *period,
            Self::Layer2IdLowFirst(low) => settings.layer2_id_low_first = *low,
            Self::Rsrpb { report, period, reports } => {
                settings.rsrpb = report.or(settings.rsrpb);
                settings.rsrpb_interval = period.unwrap_or(settings.rsrpb_interval);
                settings.rsrpb_amount = reports.unwrap_or(settings.rsrpb_amount);
            }
            Self::Capability { fr2, musim } => {
                settings.fr2 = fr2.unwrap_or(settings.fr2);
                settings.musim = musim.unwrap_or(settings.musim);
            }
            _ => return false,
        }
        true
    }

    pub fn change_bearers<P: DataPath + ?Sized>(
        &self,
        ue: &mut TestControl,
        path: &mut P,
    ) -> Result<(), ueloop_tmc::Error<P::Error>> {
        match self {
            Self::Session(id, config, ..) => ue.set_session(path, *id, config),
            Self::ReleaseSession(id) => ue.release_session(path, *id),
            Self::EpsBearer(id, config, ..) => ue.configure_eps_bearer(path, *id, config),
            Self::ReleaseEpsBearer(id) => ue.release_eps_bearer(path, *id),
            Self::AddDrb(config, _) => ue.add_drb(path, config),
            Self::MapDrb(name, qfis) => ue.map_flows(path, name.resolve(ue), qfis),
            Self::UnmapDrb(name, qfis) => ue.unmap_flows(path, name.resolve(ue), qfis),
            Self::ReleaseDrb(name) => ue.release_drb(path, name.resolve(ue)),
            Self::AddMrb(bearer) => ue.add_mrb(path, *bearer),
            Self::ReleaseMrb(bearer) => ue.release_mrb(path, *bearer),
            Self::RrcRelease => ue.rrc_release(path),
            Self::RrcConnect => ue.rrc_setup(path),
            Self::RrcReconfigure => ue.rrc_reconfigure(path),
            Self::RrcComplete => ue.rrc_complete(path),
            Self::RrcSuspend => ue.rrc_suspend(path),
            Self::RrcResume => ue.rrc_resume(path),
            Self::PowerOff => ue.power_off(path),
            Self::System(system) => ue.change_system(path, *system),
            Self::T3583(session, time) => ue.set_t3583(path, *session, *time),
            Self::TransmitPeriod(_)
            | Self::Layer2IdLowFirst(_)
            | Self::Rsrpb { .. }
            | Self::Capability { .. } => Ok(()),
        }
    }
}

fn addresses(given: &Arguments) -> Parsed<Addresses> {
    Ok(given.get("address", Addresses::parse)?.unwrap_or_default())
}

fn session(words: &mut Words) -> Parsed<Setup> {
    let release = words.skip("release");
    let id = identity(words.next("the session's identity")?)?;
    if release {
        return Ok(Setup::ReleaseSession(id));
    }
    let given = words.arguments(&["qos-rules=", "address=", "type="])?;
    let mut config = SessionConfig::default();
    let (rules, ie) =
        given.get("qos-rules", |word| values::pasted(word, paste::qos_rules))?.unzip();
    config.qos_rules = rules;
    config.session_type = given.get("type", |word| {
        if ["ipv4", "ipv6", "ipv4v6"].iter().any(|of_ip| word.is(of_ip)) {
            return Ok(SessionType::Ip);
        }
        Ok(match choose(word, "a session type", &["ip", "ethernet", "unstructured"])? {
            "ip" => SessionType::Ip,
            "ethernet" => SessionType::Ethernet,
            _ => SessionType::Unstructured,
        })
    })?;
    Ok(Setup::Session(id, config, addresses(&given)?, ie))
}

fn eps_bearer(words: &mut Words) -> Parsed<Setup> {
    let release = words.skip("release");
    let id = identity(words.next("the EPS bearer's identity")?)?;
    if release {
        return Ok(Setup::ReleaseEpsBearer(id));
    }
    let given = words.arguments(&["tft=", "pdn=", "address="])?;
    let mut config = EpsBearerConfig::default();
    let (tft, ie) = given.get("tft", |word| values::pasted(word, paste::tft))?.unzip();
    config.tft = tft;
    config.pdn = given.get("pdn", identity)?;
    Ok(Setup::EpsBearer(id, config, addresses(&given)?, ie))
}

fn drb(words: &mut Words, default_rat: Rat) -> Parsed<Setup> {
    let bearer = ["rat=", "session=", "eps-bearer=", "qfi=", "default", "ul-header="];
    let add = [&bearer[..], &Endpoints::KEYS].concat();
    let action = words.choice("a DRB step", &["add", "map", "unmap", "release"])?;
    let id = identity(words.next("the DRB's identity")?)?;
    let given = words.arguments(match action {
        "add" => &add,
        "map" | "unmap" => &["rat=", "qfi="],
        _ => &["rat="],
    })?;
    let name = DrbName { id, rat: given.get("rat", values::rat)? };
    let qfis = |word| values::list(word, identity);
    match action {
        "map" => return Ok(Setup::MapDrb(name, given.require("qfi", qfis)?)),
        "unmap" => return Ok(Setup::UnmapDrb(name, given.require("qfi", qfis)?)),
        "release" => return Ok(Setup::ReleaseDrb(name)),
        _ => {}
    }
    let drb = Drb { rat: name.rat.unwrap_or(default_rat), id };
    let mut config = DrbConfig::new(drb);
    config.session = given.get("session", identity)?;
    config.eps_bearer = given.get("eps-bearer", identity)?;
    config.qfis = given.get("qfi", qfis)?.unwrap_or_default();
    config.default = given.has("default");
    config.uplink_header = given.get("ul-header", values::yes_or_no)?.unwrap_or(true);
    Ok(Setup::AddDrb(config, Endpoints::parse(&given)?))
}

fn mrb(words: &mut Words) -> Parsed<Setup> {
    let action = words.choice("an MRB step", &["add", "release"])?;
    let given = words.arguments(&BEARERS)?;
    let bearer = bearer(given.one_of(&BEARERS)?.ok_or_else(|| {
        given.missing("the bearer").with_hint(format_args!("give one of: {}", BEARERS.join(", ")))
    })?)?;
    Ok(if action == "add" { Setup::AddMrb(bearer) } else { Setup::ReleaseMrb(bearer) })
}

fn rsrpb(words: &mut Words) -> Parsed<Setup> {
    let given = words.arguments(&["ssb=", "rsrpb=", "period=", "reports="])?;
    given.only_with("rsrpb", &["ssb"])?;
    let report = given.get("rsrpb", |word| {
        let branches = values::list(word, identity)?.try_into().map_err(|_| {
            values::not(word, "two values").with_hint("give one for each branch: rsrpb=70,72")
        })?;
        Ok(RsrpbReport { ssb: given.require("ssb", identity)?, branches })
    })?;
    let period = given.get("period", period_ms)?.map(|ms| Duration::from_millis(ms.get().into()));
    let reports = given.get("reports", |word| {
        if word.is("infinity") {
            return Ok(None);
        }
        values::within(word, "the number of reports", 1..=u32::MAX).map(NonZeroU32::new)
    })?;
    Ok(Setup::Rsrpb { report, period, reports })
}

fn period_ms(word: Text<'_>) -> Parsed<NonZeroU16> {
    let period = values::duration(word)?;
    let whole = Some(period.as_millis()).filter(|_| period.subsec_nanos() % 1_000_000 == 0);
    whole.and_then(|ms| NonZeroU16::new(ms.try_into().ok()?)).ok_or_else(|| {
        values::not(word, "a possible period").with_hint("give whole milliseconds, 1ms to 65535ms")
    })
}
