//! Keeps what a board's file says from being taken as code.

use std::fmt::{self, Display, Write};

use serde::Deserialize;

/// A letter, then letters, digits and underscores: safe as it is in Verilog, Tcl and constraints.
#[derive(Clone, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
pub(crate) struct Name(String);

impl Name {
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Name {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let plain = text.starts_with(|first: char| first.is_ascii_alphabetic())
            && text.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        if plain {
            Ok(Self(text))
        } else {
            Err(format!("{text:?} must be a letter, then letters, digits and underscores"))
        }
    }
}

impl Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// Any text as one Tcl word in ASCII, which is also one element inside a list in braces.
pub(crate) fn tcl_word(text: &str) -> String {
    if text.is_empty() {
        return "{}".to_owned();
    }
    let mut word = String::new();
    for unit in text.encode_utf16() {
        let _ = match char::from_u32(unit.into()).filter(char::is_ascii_graphic) {
            Some(plain) if plain.is_ascii_alphanumeric() || "_-./:".contains(plain) => {
                write!(word, "{plain}")
            }
            Some(special) => write!(word, "\\{special}"),
            None => write!(word, "\\u{unit:04x}"),
        };
    }
    word
}

/// Replaces each `@KEY@` of a template, in one pass, so that no value is searched for keys.
pub(crate) fn fill(template: &str, values: &[(&str, &dyn Display)]) -> String {
    let mut text = String::new();
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('@') {
        text.push_str(before);
        let known = values
            .iter()
            .find_map(|(key, value)| Some((value, after.strip_prefix(key)?.strip_prefix('@')?)));
        let (value, mut after) =
            known.map_or(("@".to_owned(), after), |(value, after)| (value.to_string(), after));
        // A key that has a line to itself takes that line with it when there is nothing to say.
        if value.is_empty() && text.ends_with('\n') {
            after = after.strip_prefix('\n').unwrap_or(after);
        }
        text.push_str(&value);
        rest = after;
    }
    text + rest
}
