//! One line of the program's standard output.

use serde_json::{Map, Value};
use ueloop_tmc::{Drb, Flow, Message, OutOfRange, Rat, ReturnPath};

use crate::scenario::diagnostic::printable;
use crate::{EventKind, Route, UeId};

/// Events that only ueloop has. A program built on its library may pass them on.
const PASSED_OVER: [&str; 7] =
    ["ignored", "warning", "drop", "ue-function", "summary", "stats", "gtpu-message"];

/// What a line of the program says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Answer {
    /// The input of this `id` has been dealt with.
    Done(u64),
    /// The program cannot take the input of this `id`, perhaps for this reason.
    Unsupported(u64, Option<String>),
    /// An event that is checked, and its UE if it names one.
    Event(Option<UeId>, EventKind<'static>),
    /// The same, for a TMC message that cannot be decoded. That is the UE's fault, and not the program's.
    MalformedTmc(Option<UeId>, Vec<u8>),
    /// A blank line, or an event that is not checked.
    PassedOver,
}

impl Answer {
    /// Reads a line, or says what is wrong with it. `rat` is that in use.
    pub fn parse(line: &[u8], rat: Rat) -> Result<Self, String> {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        if line.trim_ascii().is_empty() {
            return Ok(Self::PassedOver);
        }
        let fields = Fields(serde_json::from_slice(line).map_err(
            |_| "it is not a JSON object; a program's own messages belong on standard error",
        )?);
        let ue = fields.number("ue")?.map(|ue| match u16::try_from(ue) {
            Ok(ue @ ..1024) => Ok(UeId(ue)),
            _ => Err("`ue` must be 0 to 1023"),
        });
        let ue = ue.transpose()?;
        let kind = match required("event", fields.text("event"))? {
            "done" => return Ok(Self::Done(required("id", fields.number("id"))?)),
            "unsupported" => {
                let reason = fields.text("reason")?.map(printable);
                return Ok(Self::Unsupported(required("id", fields.number("id"))?, reason));
            }
            "tmc" => {
                let octets = fields.octets()?;
                match Message::decode(&octets, rat) {
                    Ok(message) => EventKind::Tmc { message: message.into(), octets },
                    Err(_) => return Ok(Self::MalformedTmc(ue, octets)),
                }
            }
            "ul" => EventKind::Uplink { sdu: fields.octets()?.into(), route: fields.route(rat)? },
            "end-marker" => EventKind::EndMarker {
                drb: required("drb", fields.drb(rat))?,
                qfi: required("qfi", fields.identity("qfi"))?,
            },
            "sidelink" => EventKind::Sidelink(fields.octets()?.into()),
            "at" => EventKind::At(printable(required("text", fields.text("text"))?.trim())),
            "service-request" => EventKind::ServiceRequest,
            other if PASSED_OVER.contains(&other) => return Ok(Self::PassedOver),
            _ => {
                let known =
                    "tmc, ul, end-marker, at, sidelink, service-request, done or unsupported";
                return Err(format!("`event` must be {known}"));
            }
        };
        Ok(Self::Event(ue, kind))
    }
}

/// A field that may be left out, or what is wrong with it.
type Optional<T> = Result<Option<T>, String>;

fn required<T>(key: &str, field: Optional<T>) -> Result<T, String> {
    field?.ok_or_else(|| format!("it has no `{key}`"))
}

struct Fields(Map<String, Value>);

impl Fields {
    fn get<'a, T>(
        &'a self,
        key: &str,
        kind: &str,
        read: fn(&'a Value) -> Option<T>,
    ) -> Optional<T> {
        let value = self.0.get(key).filter(|value| !value.is_null());
        value.map(|value| read(value).ok_or_else(|| format!("`{key}` must be {kind}"))).transpose()
    }

    fn text(&self, key: &str) -> Optional<&str> {
        self.get(key, "a string", Value::as_str)
    }

    fn number(&self, key: &str) -> Optional<u64> {
        self.get(key, "a whole number", Value::as_u64)
    }

    fn identity<T: TryFrom<u64, Error = OutOfRange>>(&self, key: &str) -> Optional<T> {
        self.number(key)?.map(T::try_from).transpose().map_err(|error| error.to_string())
    }

    fn octets(&self) -> Result<Vec<u8>, String> {
        let digit = |c: char| c.to_digit(16).map(|digit| digit as u8);
        let text = required("hex", self.text("hex"))?;
        let digits: Option<Vec<_>> = text.chars().filter(|c| *c != ' ').map(digit).collect();
        match digits.as_deref().map(<[u8]>::as_chunks) {
            Some((pairs, [])) => Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect()),
            _ => Err("`hex` must have two hex digits for each octet".into()),
        }
    }

    fn drb(&self, in_use: Rat) -> Optional<Drb> {
        let rat = match self.text("rat")? {
            None => in_use,
            Some("nr") => Rat::Nr,
            Some("lte") => Rat::Lte,
            Some(_) => return Err("`rat` must be nr or lte".into()),
        };
        Ok(self.identity("drb")?.map(|id| Drb { rat, id }))
    }

    fn route(&self, rat: Rat) -> Result<Route, String> {
        let paths = [ReturnPath::Emm, ReturnPath::SmTl, ReturnPath::Rlc];
        let path = self.text("path")?.map(|word| {
            let path = paths.into_iter().find(|path| path.word() == word);
            path.ok_or("`path` must be emm, sm-tl or rlc")
        });
        let flow = self.identity("eps_bearer")?.map(Flow::Eps);
        let flow = flow.or(self.identity("qfi")?.map(Flow::Qos));
        match (self.drb(rat)?, path.transpose()?, flow) {
            (Some(drb), _, None) => Ok(Route::Echo { drb, qfi: None }),
            (Some(drb), _, Some(flow)) => Ok(Route::Classified { drb, flow }),
            (None, Some(ReturnPath::Emm), Some(flow)) => Ok(Route::Esm { flow }),
            (None, Some(path), _) => Ok(Route::ControlPlane(path)),
            (None, None, _) => Err("it has no `drb`, and no `path`".into()),
        }
    }
}
