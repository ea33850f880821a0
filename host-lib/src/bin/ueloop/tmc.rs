//! `ueloop tmc`: reads and writes one message.

use std::io::{self, Write};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};
use serde_json::{Value as Json, json};
use ueloop::Rat;
use ueloop::tmc::hex::Hex;
use ueloop::tmc::message::{Field, Value};
use ueloop::tmc::{Message, MessageType, TextError, paste, words};

use crate::failure::Failure;

#[derive(Args, Debug)]
pub struct Tmc {
    #[command(subcommand)]
    action: Action,
    /// Whose form of modes A, C and E applies: TS 38.509 or TS 36.509
    #[arg(long, global = true, default_value = "nr", ignore_case = true, value_parser = rat())]
    rat: Rat,
    /// Print the message and its fields as one JSON object
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// Show a message's fields, with their units and clauses
    #[command(after_help = "Examples:\n  ueloop tmc decode 0f8400\n  \
                            ueloop tmc decode 0F 80 00 03 00 40 20\n  \
                            ueloop tmc decode --rat lte 0x0f,0x80,0x01,0x05")]
    Decode {
        /// The octets: 0f8400, 0F 84 00, 0x0f,0x84,0x00, a string of bytes or a hex dump. A length or
        /// a security header before the message is stepped over
        #[arg(required = true)]
        hex: Vec<String>,
    },
    /// Print the octets of a message given in words
    #[command(after_help = forms())]
    Encode {
        /// The message, as a scenario's `tmc` step takes it
        #[arg(required = true)]
        words: Vec<String>,
    },
}

fn rat() -> impl TypedValueParser<Value = Rat> {
    let rat = |word: String| if word.eq_ignore_ascii_case("nr") { Rat::Nr } else { Rat::Lte };
    PossibleValuesParser::new(["nr", "lte"]).map(rat)
}

fn forms() -> String {
    let mut help = String::from("Messages:\n");
    for kind in MessageType::ALL {
        for arguments in words::usage(*kind) {
            help += format!("  {} {arguments}", kind.word()).trim_end();
            help += "\n";
        }
    }
    help + "\nExample:\n  ueloop tmc encode close mode=b delay=5"
}

impl Tmc {
    pub fn run(&self) -> Result<(), Failure> {
        let (message, octets, stepped_over) = match &self.action {
            Action::Decode { hex } => {
                let pasted = read(hex, |text| paste::message(text, self.rat))?;
                (pasted.value, pasted.octets, pasted.stepped_over)
            }
            Action::Encode { words } => {
                let octets = read(words, |text| words::to_octets(text, self.rat))?;
                let invalid = |why| Failure::usage(format_args!("this is no valid message: {why}"));
                (Message::decode(&octets, self.rat).map_err(invalid)?, octets, Vec::new())
            }
        };
        let out = &mut io::stdout().lock();
        match self.action {
            _ if self.json => writeln!(out, "{}", self.json(&message, &octets, &stepped_over)),
            Action::Decode { .. } => self.describe(&message, &stepped_over, out),
            Action::Encode { .. } => writeln!(out, "{}", Hex(&octets)),
        }?;
        Ok(())
    }

    fn describe(&self, message: &Message, before: &[&str], out: &mut impl Write) -> io::Result<()> {
        if !before.is_empty() {
            writeln!(out, "Stepped over {}", before.join(" and "))?;
        }
        let kind = message.message_type();
        let (name, code, clause) = (kind.name(), kind.code(), kind.clause(self.rat));
        writeln!(out, "{name} ({code:#04x}), {}, {clause}", kind.direction())?;
        for field in message.fields(self.rat) {
            match field.clause {
                own if own == clause => writeln!(out, "  {field}"),
                own => writeln!(out, "  {field}  ({own})"),
            }?;
        }
        writeln!(out, "In words: {}", message.to_words(self.rat))
    }

    fn json(&self, message: &Message, octets: &[u8], stepped_over: &[&str]) -> Json {
        let kind = message.message_type();
        json!({
            "name": kind.name(),
            "hex": Hex(octets).to_string(),
            "stepped_over": stepped_over,
            "direction": kind.direction().to_string(),
            "clause": kind.clause(self.rat),
            "words": message.to_words(self.rat),
            "fields": message.fields(self.rat).into_iter().map(field).collect::<Vec<_>>(),
        })
    }
}

fn field(field: Field) -> Json {
    let value = match field.value {
        Value::Number(number) => json!(number),
        Value::Decimal(number) => json!(number),
        Value::Flag(flag) => json!(flag),
        text => json!(text.to_string()),
    };
    json!({ "name": field.name, "value": value, "unit": field.unit, "clause": field.clause })
}

/// Reads the arguments as one text, and points at any fault in it.
pub fn read<T>(
    arguments: &[String],
    parse: impl FnOnce(&str) -> Result<T, TextError>,
) -> Result<T, Failure> {
    let text = arguments.join(" ");
    parse(&text).map_err(|error| {
        let text = text.replace(|c: char| c.is_ascii_control(), " ");
        let column = |at| text.get(..at).map_or(0, |before: &str| before.chars().count());
        let (start, end) = (column(error.span.start), column(error.span.end));
        let carets = " ".repeat(start) + &"^".repeat(end.saturating_sub(start).max(1));
        let hint = error.hint.map(|hint| format!("\n  hint: {hint}")).unwrap_or_default();
        Failure::usage(format_args!("{}\n    {text}\n    {carets}{hint}", error.message))
    })
}
