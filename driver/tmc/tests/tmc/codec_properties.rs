//! What holds for every message, every octet string and every text.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use ueloop_tmc::qos::{QosRules, Tft};
use ueloop_tmc::{Message, Rat, paste, words};

use crate::generate;
use crate::golden::GOLDEN;
use crate::rig::{Rig, seeded};

fn any_message() -> impl Strategy<Value = (Rat, Message)> {
    let of = |rat| (Just(rat), generate::message(rat));
    prop_oneof![of(Rat::Nr), of(Rat::Lte)]
}

/// Valid octets with a few overwritten, and perhaps cut: these get further than noise does.
fn damaged(valid: impl Strategy<Value = Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    (valid, vec(any::<(Index, u8)>(), 0..4), any::<Option<Index>>()).prop_map(
        |(mut octets, hits, cut)| {
            hits.into_iter().for_each(|(at, octet)| *at.get_mut(&mut octets) = octet);
            octets.truncate(cut.map_or(usize::MAX, |at| at.index(octets.len())));
            octets
        },
    )
}

fn check_decoding(octets: &[u8], rat: Rat) {
    match Message::decode(octets, rat) {
        Ok(message) => {
            assert!(message.summary(rat).starts_with(message.name()));
            assert_eq!(Message::decode(&message.encode(rat).unwrap(), rat), Ok(message));
        }
        Err(error) => assert!(error.offset <= octets.len() && error.clause.starts_with("TS ")),
    }
}

#[test]
fn no_message_of_three_octets_panics_the_decoder() {
    for [kind, octet] in (0..=u16::MAX).map(u16::to_be_bytes) {
        check_decoding(&[0x0f, kind, octet], Rat::Nr);
        check_decoding(&[0x0f, kind, octet], Rat::Lte);
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn every_message_survives_encoding_and_decoding((rat, message) in any_message()) {
        prop_assert_eq!(Message::decode(&message.encode(rat).unwrap(), rat), Ok(message));
    }

    #[test]
    fn every_message_survives_its_form_in_words((rat, message) in any_message()) {
        prop_assert_eq!(Message::from_words(&message.to_words(rat), rat), Ok(message));
    }

    #[test]
    fn no_octet_string_panics_the_decoder(
        rat in generate::rat(),
        octets in prop_oneof![
            vec(any::<u8>(), 0..40),
            (0x80..=0xb3u8, vec(any::<u8>(), 0..40)).prop_map(|(kind, rest)| [vec![0x0f, kind], rest].concat()),
            damaged(any_message().prop_map(|(rat, message)| message.encode(rat).unwrap())),
        ],
    ) {
        check_decoding(&octets, rat);
    }

    #[test]
    fn no_text_panics_the_parser_and_errors_point_into_it(
        (rat, _, valid) in select(GOLDEN),
        at in any::<Index>(),
        noise in "[ =,/:.xé0-9a-z-]{0,3}|9{30}",
    ) {
        let mut text = valid.to_owned();
        text.insert_str(at.index(valid.len() + 1), &noise);
        if let Err(error) = words::to_octets(&text, rat) {
            prop_assert!(text.get(error.span).is_some() && error.hint.is_some());
        }
    }

    #[test]
    fn every_at_line_gets_a_result(
        line in "(AT)?(\\+CATM=|\\+CCUTLE=0,0,1,|\\+CCUTLE=|\\+CUSPCREQ)?[,;?=\"é01F9]{0,24}",
    ) {
        let mut rig = Rig::default();
        rig.at("AT+CATM=1,1");
        let response = rig.at(&line);
        prop_assert!(matches!(response.last().unwrap().as_str(), "OK" | "ERROR"));
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn qos_rules_and_tfts_survive_encoding_and_decoding(rules in generate::qos_rules(), tft in generate::tft()) {
        prop_assert_eq!(QosRules::decode(&rules.encode().unwrap()), Ok(rules));
        prop_assert_eq!(Tft::decode(&tft.encode().unwrap()), Ok(tft));
    }

    #[test]
    fn qos_rules_and_tfts_survive_their_words(rules in generate::qos_rules(), tft in generate::tft()) {
        let (rules, tft) = (rules.encode().unwrap(), tft.encode().unwrap());
        prop_assert_eq!(paste::qos_rules(&words::of_qos_rules(&rules).unwrap()).unwrap().octets, rules);
        prop_assert_eq!(paste::tft(&words::of_tft(&tft).unwrap()).unwrap().octets, tft);
    }

    #[test]
    fn no_octet_string_panics_the_ie_decoders(
        rules in damaged(generate::qos_rules().prop_map(|rules| rules.encode().unwrap())),
        tft in damaged(generate::tft().prop_map(|tft| tft.encode().unwrap())),
    ) {
        if let Ok(words) = words::of_qos_rules(&rules) {
            prop_assert_eq!(paste::qos_rules(&words).unwrap().value, QosRules::decode(&rules).unwrap());
        }
        if let Ok(words) = words::of_tft(&tft) {
            prop_assert_eq!(paste::tft(&words).unwrap().value, Tft::decode(&tft).unwrap());
        }
        if let Ok(rules) = QosRules::decode(&rules) {
            prop_assert_eq!(QosRules::decode(&rules.encode().unwrap()), Ok(rules));
        }
        if let Ok(tft) = Tft::decode(&tft) {
            prop_assert_eq!(Tft::decode(&tft.encode().unwrap()), Ok(tft));
        }
    }
}
