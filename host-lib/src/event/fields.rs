//! An event as named fields: what JSON prints and what `expect` compares.

use serde::ser::{Serialize, SerializeMap, Serializer};
use ueloop_tmc::hex::Hex;
use ueloop_tmc::message::Value;
use ueloop_tmc::{Drb, Flow, ReturnPath};

use super::{Event, EventKind, Route};

pub(crate) type Field = (&'static str, Value);

fn number(key: &'static str, number: u8) -> Field {
    (key, Value::Number(number.into()))
}

fn text(key: &'static str, text: impl ToString) -> Field {
    (key, Value::Text(text.to_string()))
}

fn drb_fields(drb: Drb) -> [Field; 2] {
    [number("drb", drb.id.get()), text("rat", drb.rat)]
}

fn flow_field(flow: Flow) -> Field {
    number(if matches!(flow, Flow::Qos(_)) { "qfi" } else { "eps_bearer" }, flow.number())
}

impl EventKind<'_> {
    /// Every field but `event`, `time_ns`, `ue` and `hex`.
    pub(crate) fn fields(&self) -> Vec<Field> {
        match self {
            Self::Tmc { message, .. } => vec![text("name", message.name())],
            Self::Uplink { route, .. } => match *route {
                Route::Echo { drb, .. } => drb_fields(drb).into(),
                Route::Classified { drb, flow } => {
                    drb_fields(drb).into_iter().chain([flow_field(flow)]).collect()
                }
                Route::Esm { flow } => vec![text("path", ReturnPath::Emm.word()), flow_field(flow)],
                Route::ControlPlane(path) => vec![text("path", path.word())],
            },
            Self::EndMarker { drb, qfi } => {
                drb_fields(*drb).into_iter().chain([number("qfi", qfi.get())]).collect()
            }
            Self::Sidelink(_) | Self::ServiceRequest => Vec::new(),
            Self::At(line) => vec![text("text", line)],
            Self::UeFunction(function) => {
                [text("name", function.name())].into_iter().chain(function.parameters()).collect()
            }
            Self::Ignored(ignored) => vec![text("reason", ignored), text("clause", ignored.clause)],
            Self::Warning(warning) => vec![text("reason", warning), text("clause", warning.clause)],
            Self::Drop { reason, count } => {
                vec![text("reason", reason.name()), ("count", Value::Number(*count as i64))]
            }
        }
    }
}

impl Serialize for Event<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("event", self.kind.name())?;
        object.serialize_entry("time_ns", &(self.time.as_nanos() as u64))?;
        object.serialize_entry("ue", &self.ue.0)?;
        for (key, value) in self.kind.fields() {
            match value {
                Value::Number(number) => object.serialize_entry(key, &number),
                Value::Decimal(number) => object.serialize_entry(key, &number),
                Value::Flag(flag) => object.serialize_entry(key, &flag),
                Value::Text(text) => object.serialize_entry(key, &text),
                other => object.serialize_entry(key, &other.to_string()),
            }?;
        }
        if let Some(octets) = self.kind.octets() {
            object.serialize_entry("hex", &format_args!("{}", Hex(octets)))?;
        }
        object.end()
    }
}
