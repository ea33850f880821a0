//! Wireshark as an outside reader of our encodings.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::process::Command;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use ueloop_tmc::message::*;
use ueloop_tmc::plan::SidelinkForm;
use ueloop_tmc::{MbsBearer, Rat};

use crate::generate;
use crate::golden::GOLDEN;
use crate::rig::{octets, seeded};

type Fields = BTreeMap<&'static str, Vec<i64>>;

/// The fields under `gsm_a.dtap.epc.` that Wireshark should find, or `None` for a form that it
/// does not know: mode I, the NR forms of modes C and E, V2X, and every type from 0xA0.
fn expected(message: &Message) -> Option<Fields> {
    let mut fields = Fields::new();
    let mut put = |name, value: i64| fields.entry(name).or_default().push(value);
    match message {
        Message::ActivateTestMode(LoopMode::I) => return None,
        Message::ActivateTestMode(mode) => put("ue_tl_mode", mode.code().into()),
        Message::CloseLoop(setup) => {
            put("ue_tl_mode", setup.mode().code().into());
            expected_setup(setup, &mut put)?;
        }
        Message::ResetPositioning(technology) => {
            put("ue_positioning_technology", technology.code().into())
        }
        Message::MbmsCounterResponse(count) => put("mbms_packet_counter_value", (*count).into()),
        Message::UpdateLocation(location) => {
            put("latitude_sign", location.south.into());
            put("degrees_latitude", location.latitude.get().into());
            // The field holds the 24 bits. Its display reads them as offset binary, wrongly.
            put("degrees_longitude", i64::from(location.longitude.get() & 0xff_ffff));
            put("altitude_direction", location.depth.into());
            put("altitude", location.altitude.get().into());
            put("bearing", location.bearing.get().into());
            put("horizontal_speed", location.speed.get().into());
            put("gnss_tod_msec", location.time_of_day.get().into());
        }
        _ if message.message_type().code() >= 0xa0 => return None,
        _ => {}
    }
    Some(fields)
}

fn expected_setup(setup: &LoopSetup, put: &mut impl FnMut(&'static str, i64)) -> Option<()> {
    match setup {
        LoopSetup::A(scalings) => scalings.iter().for_each(|scaling| {
            put("ue_tl_a_ul_sdu_size", scaling.size.bits().into());
            put("ue_tl_a_drb", i64::from(scaling.drb.id.get()) - 1);
        }),
        LoopSetup::B(delay) => put("ue_tl_b_ip_pdu_delay", delay.0.into()),
        LoopSetup::C(MbsBearer::Mtch { area, mch, lcid }) => {
            put("ue_tl_c_mbsfn_area_id", (*area).into());
            put("ue_tl_c_mch_id", mch.get().into());
            put("ue_tl_c_lcid", lcid.get().into());
        }
        LoopSetup::D(DiscoveryAction::Announce) => put("ue_tl_d_discovery", 1),
        LoopSetup::D(DiscoveryAction::Monitor(codes)) => {
            put("ue_tl_d_discovery", 0);
            codes.iter().for_each(|code| put("ue_tl_d_prose_app_code", code.get().into()));
        }
        LoopSetup::E(SidelinkForm::LteProse, SidelinkAction::Receive(ids)) => {
            put("ue_tl_e_communication", 0);
            ids.iter().for_each(|id| put("ue_tl_e_group_destination_id", id.get().into()));
        }
        LoopSetup::E(SidelinkForm::LteProse, _) => put("ue_tl_e_communication", 1),
        LoopSetup::F(g_rnti) => put("ue_tl_f_sc_mtch_id", (*g_rnti).into()),
        LoopSetup::G(setup) | LoopSetup::H(setup) => {
            put("ue_tl_gh_ul_loopback_op_mode", setup.as_rlc_sdu.into());
            put("ue_tl_gh_repetitions", setup.repetitions.get().into());
            put("ue_tl_gh_ul_data_delay", setup.delay.0.into());
        }
        _ => return None,
    }
    Some(())
}

/// A row for each message, with these fields.
fn dissect(messages: impl Iterator<Item = Vec<u8>>, fields: &[String]) -> Vec<Vec<Vec<i64>>> {
    const UPPER_PDU: u32 = 252;
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, UPPER_PDU])).unwrap();
    for message in messages {
        let record = [b"\0\x0c\0\x0cgsm_a_dtap\0\0\0\0\0\0", &message[..]].concat();
        let length = record.len() as u32;
        file.write_all(&[words(&[0, 0, length, length]), record].concat()).unwrap();
    }
    let mut tshark = Command::new("tshark");
    tshark.args(["-T", "fields", "-r"]).arg(file.path());
    let output = tshark.args(fields.iter().flat_map(|field| ["-e", field])).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let number = |text: &str| match (text, text.strip_prefix("0x")) {
        ("True" | "False", _) => (text == "True").into(),
        (_, Some(hex)) => i64::from_str_radix(hex, 16).unwrap(),
        _ => text.parse().unwrap(),
    };
    let cell = |cell: &str| cell.split_terminator(',').map(number).collect();
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(|line| line.split('\t').map(cell).collect()).collect()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_same_field_values() {
    let mut runner = TestRunner::new(seeded(1));
    let mut messages: Vec<_> = GOLDEN
        .iter()
        .map(|(rat, hex, _)| (*rat, Message::decode(&octets(hex), *rat).unwrap()))
        .collect();
    for rat in [Rat::Nr, Rat::Lte] {
        let strategy = generate::message(rat);
        messages.extend((0..500).map(|_| (rat, strategy.new_tree(&mut runner).unwrap().current())));
    }
    messages.retain(|(_, message)| expected(message).is_some());
    let names: BTreeSet<_> =
        messages.iter().flat_map(|(_, m)| expected(m).unwrap().into_keys()).collect();
    assert_eq!(names.len(), 25, "every field that tshark 4.0 has");

    let mut fields = vec!["gsm_a.dtap.msg_tp_type".to_owned()];
    fields.extend(names.iter().map(|name| format!("gsm_a.dtap.epc.{name}")));
    let rows =
        dissect(messages.iter().map(|(rat, message)| message.encode(*rat).unwrap()), &fields);
    assert_eq!(rows.len(), messages.len());
    for ((_, message), row) in messages.iter().zip(rows) {
        assert_eq!(row[0], [i64::from(message.message_type().code())], "{message:?}");
        let found = names.iter().copied().zip(row[1..].iter().cloned());
        let mut found: Fields = found.filter(|(_, values)| !values.is_empty()).collect();
        if let Message::ScptmCounterResponse(count) = message {
            // Some versions show this count in the field of mode C's.
            let shown = found.remove("mbms_packet_counter_value");
            assert!(shown.is_none_or(|shown| shown == [i64::from(*count)]));
        }
        assert_eq!(found, expected(message).unwrap(), "{message:?}");
    }
}
