//! Traces, as Wireshark and ueloop itself read them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use ueloop::capture::{Capture, LeftOut};
use ueloop::tmc::words::to_octets;
use ueloop::trace::Trace;
use ueloop::{Card, CardKind, Drb, Options, Qfi, Rat, Source};

use crate::build::{read_all, udp4, udp6};
use crate::tshark::fields;

const AT: &str = "AT 試験 <b> \"%s\" $x";

/// Each kind of record, five seconds and a little apart.
fn write_example(folder: &Path) -> PathBuf {
    let (drb, qfi) = (|id| Drb::nr(id).unwrap(), |id| Qfi::new(id).unwrap());
    let (four, six) = (udp4(9, b"four"), udp6(9, b"six"));
    let mut ue = Card::open(CardKind::Model, &Options::default()).unwrap().into_ue();
    ue.add_drb(drb(4)).unwrap();
    for words in ["activate", "close mode=a"] {
        ue.tmc(&to_octets(words, Rat::Nr).unwrap()).unwrap();
    }
    ue.send(Source::Drb { drb: drb(4), qfi: Some(qfi(5)), rdi: false, rqi: false }, &four).unwrap();
    ue.add_drb(drb(5)).unwrap();
    ue.map_flows(drb(5), &[qfi(5)]).unwrap();
    let mut events = Vec::new();
    ue.drain(|event| events.push(event.to_static())).unwrap();

    let path = folder.join("trace.pcapng");
    let mut trace = Trace::create(&path, &[]).unwrap();
    let time = |index: u64| Duration::from_nanos(index * 5_000_000_004);
    let event = |place: usize, index| {
        let mut event = events[place].clone();
        event.time = time(index);
        event
    };
    let marked = Source::Drb { drb: drb(3), qfi: Some(qfi(9)), rdi: false, rqi: true };
    trace.tmc(time(0), &[0x0f, 0x84, 0x00], Rat::Nr).unwrap();
    trace.event(&event(0, 1)).unwrap();
    trace.downlink(time(2), marked, &four).unwrap();
    trace.event(&event(2, 3)).unwrap();
    trace.downlink(time(4), drb(1).into(), &[1, 2, 3]).unwrap();
    trace.event(&event(3, 5)).unwrap();
    trace.downlink(time(6), Source::Esm, &six).unwrap();
    trace.downlink(time(7), Source::Esm, &[0x45, 0]).unwrap();
    trace.at(time(8), AT).unwrap();
    trace.finish().unwrap();
    path
}

#[test]
fn a_trace_reads_back_as_its_downlink() {
    let folder = tempfile::tempdir().unwrap();
    let contents = read_all(Capture::open(write_example(folder.path())).unwrap()).unwrap();
    assert_eq!(contents.sdus, [udp4(9, b"four"), vec![1, 2, 3], udp6(9, b"six"), vec![0x45, 0]]);
    assert_eq!(contents.flows[..2], [(Some(9), true), (None, false)]);
    assert_eq!(contents.times[1], Duration::new(10, 8));
    assert_eq!(contents.tally.left_out, [(LeftOut::Uplink, 2), (LeftOut::Signalling, 3)].into());
}

#[test]
fn a_trace_names_the_release_that_wrote_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = std::fs::read(write_example(folder.path())).unwrap();
    let (_, section) = pcap_parser::parse_sectionheaderblock(&file).unwrap();
    let release = concat!("ueloop ", env!("CARGO_PKG_VERSION"));
    assert_eq!(section.shb_userappl(), Some(Ok(release)));
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_decodes_a_trace_with_no_settings() {
    let folder = tempfile::tempdir().unwrap();
    let names = [
        "frame.time_epoch",
        "frame.interface_name",
        "frame.protocols",
        "gsm_a.dtap.msg_tp_type",
        "gtp.teid",
        "gtp.ext_hdr.pdu_ses_con.pdu_type",
        "gtp.ext_hdr.pdu_ses_con.qos_flow_id",
        "gtp.ext_hdr.pdu_ses_cont.rqi",
        "_ws.malformed",
    ];
    let expected = [
        "0.000000000|downlink|exported_pdu:gsm_a.dtap|0x84||||",
        "5.000000004|uplink|exported_pdu:gsm_a.dtap|0x85||||",
        "10.000000008|downlink|exported_pdu:gtp:ip:udp:data||0x00000003|0|9|1",
        "15.000000012|uplink|exported_pdu:gtp:ip:udp:data||0x00000004|1|5|",
        "20.000000016|downlink|exported_pdu:gtp||0x00000001|||",
        "25.000000020|uplink|exported_pdu:gtp||0x00000004|1|5|",
        "30.000000024|downlink|exported_pdu:ip:ipv6:udp:data|||||",
        "35.000000028|downlink|exported_pdu:data|||||",
        "40.000000032|downlink|exported_pdu:data-text-lines|||||",
    ];
    let expected = expected.map(|line| format!("{line}|"));
    let trace = write_example(folder.path());
    assert_eq!(fields(&trace, &names), expected);
    let column = fields(&trace, &["_ws.col.Protocol"]);
    assert_eq!([&column[0], &column[8]], ["TMC", "AT"]);
    assert_eq!(fields(&trace, &["frame.comment"])[8], format!("at {AT}"));
}
