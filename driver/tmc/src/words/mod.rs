//! The form in words of a message, such as `close mode=b delay=5`.
//!
//! The first word names the message, and a request's `-request` may be left out. Arguments follow
//! in any order. [`usage`] gives those of each message.
//!
//! QoS rules and TFTs have words too: see [`of_qos_rules`] and [`of_tft`].

mod arguments;
mod degrees;
mod filters;
mod parse;
mod print;

use alloc::vec::Vec;

pub use self::filters::{FILTER_FORM, QOS_RULE_FORMS, TFT_FORMS, of_qos_rules, of_tft};
pub(crate) use self::filters::{qos_rules_octets, tft_octets};
pub(crate) use self::print::joined;
pub use crate::text::TextError;
use crate::{Message, MessageType, Rat, hex};

/// The octets that text stands for, whether it is hex or words.
///
/// Hex is not decoded, so that a test can send a malformed message.
pub fn to_octets(text: &str, rat: Rat) -> Result<Vec<u8>, TextError> {
    if hex::starts(text) {
        return hex::parse(text);
    }
    let encoded = Message::from_words(text, rat)?.encode(rat);
    encoded.map_err(|problem| TextError::new(0..text.len(), problem))
}

/// The arguments that a message takes: a line for each of its forms, without the first word.
pub fn usage(kind: MessageType) -> &'static [&'static str] {
    use MessageType as Type;
    match kind {
        Type::CloseLoop => &[
            "[mode=a] [ul-size=DRB:OCTETS,...]",
            "mode=b [delay=SECONDS]",
            "mode=c multicast=ID|broadcast=LCID|mtch=AREA/MCH/LCID",
            "mode=d [monitor=CODE,...|announce]",
            "mode=e [monitor=ID,...|transmit [mimo]] [v2x]",
            "mode=f g-rnti=N",
            "mode=g [repetitions=N] [delay=SECONDS] [path=emm|rlc]",
            "mode=h [repetitions=N] [delay=SECONDS] [path=sm-tl|rlc]",
            "mode=i",
        ],
        Type::ActivateTestMode => &["[mode=a|b|c|d|e|f|g|h|i]"],
        Type::ResetPositioning => {
            &["technology=agnss|otdoa|mbs|wlan|bluetooth|sensor|multi-rtt|dl-tdoa|dl-aod"]
        }
        Type::MbmsCounterResponse | Type::ScptmCounterResponse => &["count=N"],
        Type::UpdateLocation => &[
            "latitude=DEGREES longitude=DEGREES [altitude=METRES] [bearing=DEGREES] [speed=KM/H] [tod=MS]",
        ],
        Type::ProseCounterResponse => &["discovery=N,...", "pscch=N,... stch=N,... [pssch=N,...]"],
        Type::ActivateBeamlock => &["beam=tx|rx|both"],
        Type::RsrpbRequest => &["[meas-object=N]"],
        Type::RsrpbResponse => &["ssb=N rsrpb=A,B"],
        Type::NssaiDeleteRequest => &[
            "type=default",
            "type=configured [plmn=MCC-MNC|all]",
            "type=allowed [plmn=MCC-MNC|all] [access=3gpp|non-3gpp|both]",
        ],
        Type::SetUaiRequest => &["state=idle|inactive|connected|out-of-connected"],
        Type::SidelinkCounterResponse => &["pscch=N,... stch=N,... pssch=N,..."],
        Type::SetUlMessageRequest => &["predefined=yes|no"],
        Type::ActivatePowerLimitRequest => &["total=MHZ pcell=MHZ"],
        Type::SetMusimUaiRequest => {
            &["state=idle|inactive|out-of-connected [gaps=SFN/SUBFRAME/LENGTH/PERIOD/OFFSET,...]"]
        }
        _ => &[""],
    }
}
