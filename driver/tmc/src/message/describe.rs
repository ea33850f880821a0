//! A message field by field, for people to read.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;

use super::{
    DiscoveryAction, Location, LoopSetup, Message, MusimPreference, NssaiDeletion, Plmn,
    ProseCounters, SidelinkAction, SidelinkCounters,
};
use crate::plan::SidelinkForm;
use crate::{MbsBearer, Rat};

/// The value of a field or of an event's parameter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A whole number.
    Number(i64),
    /// A number with a fraction, rounded to the digits that mean something.
    Decimal(f64),
    /// Yes or no.
    Flag(bool),
    /// A name or an identity.
    Text(String),
}

impl Value {
    pub(crate) fn number(number: impl Into<i64>) -> Self {
        Self::Number(number.into())
    }

    pub(crate) fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub(crate) fn rounded(number: f64, decimals: u32) -> Self {
        let scale = f64::from(10u32.pow(decimals));
        // Adding zero turns a negative zero positive.
        Self::Decimal(libm::round(number * scale) / scale + 0.0)
    }

    pub(crate) fn plmn(plmn: Option<Plmn>) -> Self {
        plmn.map_or(Self::text("all"), Self::text)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Decimal(number) => number.fmt(f),
            Self::Flag(flag) => f.pad(if *flag { "yes" } else { "no" }),
            Self::Text(text) => f.pad(text),
        }
    }
}

/// One field of a message. It prints as `name: value unit`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// What the standard calls it, with its place if it is in a list.
    pub name: String,
    /// Its value: what it means, never how it is coded.
    pub value: Value,
    /// The value's unit, if it has one.
    pub unit: Option<&'static str>,
    /// The clause that defines it.
    pub clause: &'static str,
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.value)?;
        self.unit.map_or(Ok(()), |unit| write!(f, " {unit}"))
    }
}

impl Message {
    /// The fields after the message type, in their order.
    pub fn fields(&self, rat: Rat) -> Vec<Field> {
        let mut list = Fields { fields: Vec::new(), clause: self.message_type().clause(rat) };
        match self {
            Self::CloseLoop(setup) => list.setup(setup),
            Self::ActivateTestMode(mode) => list.text("UE test loop mode", mode),
            Self::ResetPositioning(technology) => {
                list.text("UE positioning technology", technology)
            }
            Self::MbmsCounterResponse(count) => {
                list.amount("MBMS packet counter", *count, "packets")
            }
            Self::ScptmCounterResponse(count) => {
                list.amount("SC-PTM packet counter", *count, "packets");
            }
            Self::UpdateLocation(location) => list.location(location),
            Self::ProseCounterResponse(ProseCounters::Discovery(counts)) => {
                list.counts("PSDCH", counts);
            }
            Self::ProseCounterResponse(ProseCounters::Communication(counters))
            | Self::SidelinkCounterResponse(counters) => list.sidelink_counts(counters),
            Self::ActivateBeamlock(beam) => list.text("Beamlock function", beam),
            Self::RsrpbRequest { meas_object } => list.number("MeasObjectId", *meas_object),
            Self::RsrpbResponse(report) => {
                list.number("SSB ID", report.ssb.get());
                for (branch, rsrpb) in report.branches.iter().enumerate() {
                    list.number(format!("SS-RSRPB of branch {branch}"), rsrpb.get());
                    list.amount(
                        format!("Power of branch {branch} is below"),
                        rsrpb.below_dbm(),
                        "dBm",
                    );
                }
            }
            Self::NssaiDeleteRequest(deletion) => list.nssai(*deletion),
            Self::SetUaiRequest(state) => list.text("Preferred RRC state", state),
            Self::SetUlMessageRequest { predefined_capability } => {
                list.add(
                    "Use the predefined UE capability",
                    Value::Flag(*predefined_capability),
                    None,
                );
            }
            Self::ActivatePowerLimitRequest(limit) => {
                list.amount("Total NR aggregated bandwidth", limit.total().mhz(), "MHz");
                list.amount("PCell NR bandwidth", limit.pcell().mhz(), "MHz");
                list.add("PCell back-off", Value::rounded(limit.back_off_db(), 2), Some("dB"));
            }
            Self::SetMusimUaiRequest(preference) => list.musim(preference),
            _ => {}
        }
        list.fields
    }

    /// The name, the clause and the fields on one line.
    pub fn summary(&self, rat: Rat) -> String {
        let mut line = format!("{} ({})", self.name(), self.message_type().clause(rat));
        line.extend(self.fields(rat).iter().map(|field| format!("; {field}")));
        line
    }
}

struct Fields {
    fields: Vec<Field>,
    clause: &'static str,
}

impl Fields {
    fn add(&mut self, name: impl Into<String>, value: Value, unit: Option<&'static str>) {
        self.fields.push(Field { name: name.into(), value, unit, clause: self.clause });
    }

    fn text(&mut self, name: impl Into<String>, text: impl ToString) {
        self.add(name, Value::text(text), None);
    }

    fn number(&mut self, name: impl Into<String>, number: impl Into<i64>) {
        self.add(name, Value::number(number), None);
    }

    fn amount(&mut self, name: impl Into<String>, number: impl Into<i64>, unit: &'static str) {
        self.add(name, Value::number(number), Some(unit));
    }

    fn setup(&mut self, setup: &LoopSetup) {
        if !setup.mode().is_defined_for(Rat::Nr) {
            self.clause = "TS 36.509 6.1";
        }
        self.text("UE test loop mode", setup.mode());
        match setup {
            LoopSetup::A(scalings) => scalings.iter().for_each(|scaling| {
                let name = format!("Uplink PDCP SDU size of {}", scaling.drb);
                self.amount(name, scaling.size.bits(), "bits");
            }),
            LoopSetup::B(delay) => self.amount("IP PDU delay", delay.0, "s"),
            LoopSetup::C(bearer) => self.bearer(*bearer),
            LoopSetup::F(g_rnti) => self.bearer(MbsBearer::ScMtch(*g_rnti)),
            LoopSetup::D(DiscoveryAction::Announce) => self.text("Discovery", "announce"),
            LoopSetup::D(DiscoveryAction::Monitor(codes)) => {
                self.text("Discovery", "monitor");
                for (index, code) in codes.iter().enumerate() {
                    self.number(format!("ProSe App Code #{index}"), code.get());
                }
            }
            LoopSetup::E(form, action) => self.sidelink(*form, action),
            LoopSetup::G(gh) | LoopSetup::H(gh) => {
                let upper = if matches!(setup, LoopSetup::G(_)) { "EMM" } else { "SM-TL" };
                self.text("Return path", if gh.as_rlc_sdu { "RLC SDU on the SRB" } else { upper });
                self.number("Repetitions", gh.repetitions.get());
                self.amount("Uplink data delay", gh.delay.0, "s");
            }
            LoopSetup::I => {}
        }
    }

    fn bearer(&mut self, bearer: MbsBearer) {
        match bearer {
            MbsBearer::Multicast(id) => self.number("Multicast MRB identity", id.get()),
            MbsBearer::Broadcast(lcid) => self.number("Broadcast MTCH logical channel", lcid.get()),
            MbsBearer::Mtch { area, mch, lcid } => {
                self.number("MBSFN area identity", area);
                self.number("MCH identity", mch.get());
                self.number("Logical channel identity", lcid.get());
            }
            MbsBearer::ScMtch(g_rnti) => self.number("g-RNTI", g_rnti),
        }
    }

    fn sidelink(&mut self, form: SidelinkForm, action: &SidelinkAction) {
        let (service, id_name) = match form {
            SidelinkForm::Nr => ("NR sidelink", "Destination Layer-2 ID"),
            SidelinkForm::LteProse => ("ProSe", "Group Destination ID"),
            SidelinkForm::LteV2x => ("V2X", "Destination Layer-2 ID"),
        };
        let name = format!("{service} communication");
        match action {
            SidelinkAction::Transmit => self.text(name, "transmit"),
            SidelinkAction::TransmitMimo => self.text(name, "transmit with 2-layer SL-MIMO"),
            SidelinkAction::Receive(ids) => {
                self.text(name, "receive");
                for (index, id) in ids.iter().enumerate() {
                    self.text(format!("{id_name} #{index}"), format_args!("{:#08x}", id.get()));
                }
            }
        }
    }

    fn counts(&mut self, channel: &str, counts: &[u32]) {
        for (index, count) in counts.iter().enumerate() {
            let others = if index + 1 == counts.len() { " (not monitored)" } else { "" };
            self.amount(format!("{channel} counter #{index}{others}"), *count, "packets");
        }
    }

    fn sidelink_counts(&mut self, counters: &SidelinkCounters) {
        counters.lists().for_each(|(channel, counts)| self.counts(channel, counts));
    }

    fn location(&mut self, location: &Location) {
        self.add("Latitude", Value::rounded(location.latitude_degrees(), 6), Some("degrees"));
        self.add("Longitude", Value::rounded(location.longitude_degrees(), 6), Some("degrees"));
        self.amount("Altitude", location.altitude_metres(), "m");
        self.amount("Bearing", location.bearing.get(), "degrees");
        self.amount("Horizontal speed", location.speed.get(), "km/h");
        self.amount("GNSS time of day", location.time_of_day.get(), "ms");
    }

    fn nssai(&mut self, deletion: NssaiDeletion) {
        let name = "Delete NSSAI type";
        match deletion {
            NssaiDeletion::DefaultConfigured => self.text(name, "default configured NSSAI"),
            NssaiDeletion::Configured(plmn) => {
                self.text(name, "configured NSSAI");
                self.add("PLMN", Value::plmn(plmn), None);
            }
            NssaiDeletion::Allowed(plmn, access) => {
                self.text(name, "allowed NSSAI");
                self.add("PLMN", Value::plmn(plmn), None);
                self.text("Access type", access);
            }
        }
    }

    fn musim(&mut self, preference: &MusimPreference) {
        self.text("musim-PreferredRRC-State", preference.state);
        for (index, gap) in preference.gaps.iter().enumerate() {
            self.number(format!("Gap #{index} starting SFN"), gap.start_sfn.get());
            self.number(format!("Gap #{index} starting subframe"), gap.start_subframe.get());
            self.amount(format!("Gap #{index} length"), gap.length.ms(), "ms");
            self.amount(format!("Gap #{index} period"), gap.period.ms(), "ms");
            self.amount(format!("Gap #{index} offset"), gap.offset, "subframes");
        }
    }
}
