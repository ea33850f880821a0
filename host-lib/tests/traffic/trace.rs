//! Traces, as Wireshark and ueloop itself read them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use ueloop::capture::{Capture, LeftOut};
use ueloop::trace::Direction::{Downlink, Uplink};
use ueloop::trace::{Pdu, Trace};

use crate::build::{read_all, udp4, udp6};
use crate::tshark::fields;

const COMMENT: &str = "試験 <b> \"%s\" $x";

fn write_example(folder: &Path) -> PathBuf {
    let (four, six) = (udp4(9, b"four"), udp6(9, b"six"));
    let path = folder.join("trace.pcapng");
    let mut trace = Trace::create(&path, &[]).unwrap();
    let records = [
        (Downlink, Pdu::Tmc(&[0x0f, 0x84, 0x00])),
        (Uplink, Pdu::Tmc(&[0x0f, 0x85])),
        (Downlink, Pdu::Drb { id: 3, qfi: Some(9), rqi: true, sdu: &four }),
        (Uplink, Pdu::Drb { id: 4, qfi: Some(5), rqi: false, sdu: &four }),
        (Downlink, Pdu::Drb { id: 1, qfi: None, rqi: false, sdu: &[1, 2, 3] }),
        (Uplink, Pdu::EndMarker { drb: 4, qfi: 5 }),
        (Downlink, Pdu::Sdu(&six)),
        (Downlink, Pdu::Sdu(&[0x45, 0])),
        (Downlink, Pdu::At("AT+CATM=1,1")),
    ];
    for (index, (direction, pdu)) in (0..).zip(records) {
        trace.record(index * 5_000_000_004, direction, pdu, COMMENT).unwrap();
    }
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
        "frame.comment",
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
    let expected = expected.map(|line| format!("{line}||{COMMENT}"));
    let trace = write_example(folder.path());
    assert_eq!(fields(&trace, &names), expected);
    let column = fields(&trace, &["_ws.col.Protocol"]);
    assert_eq!([&column[0], &column[8]], ["TMC", "AT"]);
}
