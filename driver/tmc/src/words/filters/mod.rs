//! QoS rules and TFTs in words, such as `rule 2 precedence=10 qfi=5 filter 1 remote-port=5060`.
//!
//! Words are translated straight to and from an IE's octets, so that the type and the order of each
//! component survive. The decoders of [`qos`](crate::qos) judge what is valid.

mod codes;
mod components;
mod parse;
mod print;
mod tokens;

pub(crate) use self::parse::{qos_rules_octets, tft_octets};
pub use self::print::{of_qos_rules, of_tft};

/// The forms of a QoS rules IE in words, of which several may follow each other.
pub const QOS_RULE_FORMS: &[&str] = &[
    "rule ID precedence=N qfi=N [default] FILTER...|no-filter",
    "rule ID default qfi=N",
    "rule ID add-filters|replace-filters [precedence=N [qfi=N]] FILTER...",
    "rule ID modify|delete-filters=ID,... [precedence=N [qfi=N]]",
    "rule ID delete",
];

/// The forms of a TFT IE in words. Each of its filters also has `precedence=N`.
pub const TFT_FORMS: &[&str] =
    &["[create|add-filters|replace-filters] FILTER...", "delete-filters=ID,...", "delete|keep"];

/// The form of a packet filter in words, in lines.
pub const FILTER_FORM: &[&str] = &[
    "filter [ID] [uplink|downlink|both] [match-all] [remote=IP[/LENGTH|/MASK]] [local=IP[/LENGTH|/MASK]]",
    "[protocol=NAME|N] [remote-port=N[-N]] [local-port=N[-N]] [spi=N] [tos=N[/MASK]] [flow-label=N]",
    "[dst-mac=MAC[-MAC]] [src-mac=MAC[-MAC]] [ethertype=N]",
    "[c-vid=N] [c-pcp=N [c-dei=0|1]] [s-vid=N] [s-pcp=N [s-dei=0|1]]",
];
