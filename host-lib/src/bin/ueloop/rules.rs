//! `ueloop rules`: reads and writes QoS rules and TFTs.

use std::io::{self, Write};

use clap::{Args, Subcommand};
use serde_json::json;
use ueloop::tmc::hex::Hex;
use ueloop::tmc::{paste, words};

use crate::failure::Failure;
use crate::tmc::read;

#[derive(Args, Debug)]
pub struct Rules {
    #[command(subcommand)]
    action: Action,
    /// Take a TFT of EPS (TS 24.008 10.5.6.12), and not QoS rules (TS 24.501 9.11.4.13)
    #[arg(long, global = true)]
    tft: bool,
    /// Print the octets and the words as one JSON object
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// Show an IE in words
    #[command(after_help = "Examples:\n  ueloop rules decode 01000631310101ff01\n  \
                            ueloop rules decode --tft 21 31 0a 03 50 13 c4")]
    Decode {
        /// The octets, in any form of hex. A length, an IEI or the NAS message round the IE is
        /// stepped over
        #[arg(required = true)]
        hex: Vec<String>,
    },
    /// Print the octets of an IE given in words, without IEI and length
    #[command(after_help = forms())]
    Encode {
        /// The IE, as `qos-rules=` or `tft=` takes it
        #[arg(required = true)]
        words: Vec<String>,
    },
}

fn forms() -> String {
    let [rules, tft] = [words::QOS_RULE_FORMS, words::TFT_FORMS].map(|forms| forms.join("\n  "));
    format!(
        "QoS rules, one or more of:\n  {rules}\n\n\
         A TFT, whose filters also have precedence=N:\n  {tft}\n\n\
         FILTER:\n  {}\n\n\
         Examples:\n  \
         ueloop rules encode rule 1 default qfi=1 rule 2 precedence=10 qfi=5 remote-port=5060\n  \
         ueloop rules encode --tft filter 1 uplink precedence=5 remote=192.0.2.0/24 protocol=udp",
        words::FILTER_FORM.join("\n    ")
    )
}

impl Rules {
    pub fn run(&self) -> Result<(), Failure> {
        let (Action::Decode { hex: text } | Action::Encode { words: text }) = &self.action;
        let (name, clause, in_words, octets, stepped_over) = if self.tft {
            let paste::Pasted { octets, stepped_over, .. } = read(text, paste::tft)?;
            ("TFT", "TS 24.008 10.5.6.12", words::of_tft(&octets), octets, stepped_over)
        } else {
            let paste::Pasted { octets, stepped_over, .. } = read(text, paste::qos_rules)?;
            let in_words = words::of_qos_rules(&octets);
            ("QoS rules", "TS 24.501 9.11.4.13", in_words, octets, stepped_over)
        };
        let (in_words, hex) = (in_words.map_err(Failure::usage)?, Hex(&octets).to_string());
        let out = &mut io::stdout().lock();
        if self.json {
            let object = json!({
                "name": name,
                "hex": hex,
                "stepped_over": stepped_over,
                "clause": clause,
                "words": in_words,
            });
            writeln!(out, "{object}")?;
        } else if let Action::Encode { .. } = self.action {
            writeln!(out, "{hex}")?;
        } else {
            let listed =
                in_words.replace(" rule ", "\n  rule ").replace(" filter ", "\n    filter ");
            writeln!(out, "{name}, {clause}")?;
            if !stepped_over.is_empty() {
                writeln!(out, "Stepped over {}", stepped_over.join(" and "))?;
            }
            writeln!(out, "  {listed}\nIn words: {in_words}")?;
        }
        Ok(())
    }
}
