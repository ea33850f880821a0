//! tshark as the judge of what a capture holds.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use ueloop::capture::{Capture, Problem};

use crate::build::*;

fn tshark(file: &Path, arguments: &[&str]) -> String {
    let mut command = Command::new("tshark");
    // An empty folder of settings stands for a new user's Wireshark.
    let settings = tempfile::tempdir().unwrap();
    command.env("WIRESHARK_CONFIG_DIR", settings.path());
    let output = command.arg("-nr").arg(file).args(arguments).output().expect("tshark runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// These fields of each frame, joined by `|`.
pub fn fields(file: &Path, names: &[&str]) -> Vec<String> {
    let mut arguments = vec!["-T", "fields", "-E", "separator=|"];
    arguments.extend(names.iter().flat_map(|name| ["-e", name]));
    tshark(file, &arguments).lines().map(str::to_owned).collect()
}

/// The first (`f`) or last (`l`) of these fields in each frame that passes the filter, which may
/// ask about checksums.
pub fn checked_fields(file: &Path, filter: &str, which: char, names: &[&str]) -> Vec<String> {
    let which = format!("occurrence={which}");
    let mut arguments = vec!["-Y", filter, "-T", "fields", "-E", "separator=|", "-E", &which];
    arguments.extend(["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]);
    // What our own packets carry is of no protocol.
    arguments.extend(["-d", "udp.port==2002,data", "-d", "udp.port==4000,data"]);
    arguments.extend(names.iter().flat_map(|name| ["-e", name]));
    tshark(file, &arguments).lines().map(str::to_owned).collect()
}

fn first_field<'a>(tree: &'a Value, name: &str) -> Option<&'a Value> {
    match tree {
        Value::Object(fields) => {
            fields.get(name).or_else(|| fields.values().find_map(|value| first_field(value, name)))
        }
        Value::Array(values) => values.iter().find_map(|value| first_field(value, name)),
        _ => None,
    }
}

/// The downlink packet of a frame and its QFI, from where tshark found the headers.
fn downlink(layers: &Value) -> Option<(Vec<u8>, Option<u8>)> {
    let number = |name| first_field(layers, name)?.as_str()?.parse::<u32>().ok();
    if number("frame.cap_len") < number("frame.len")
        || number("gtp.ext_hdr.pdu_ses_con.pdu_type") == Some(1)
    {
        return None;
    }
    let raw = |name: &str| match layers.get(name) {
        Some(Value::Array(several)) if several[0].is_array() => several.clone(),
        one => one.into_iter().cloned().collect(),
    };
    let mut starts: Vec<_> =
        [raw("ip_raw"), raw("ipv6_raw")].concat().iter().map(|raw| raw[1].as_u64()).collect();
    starts.sort();
    let start = (*starts.get(usize::from(layers.get("gtp").is_some()))?)? as usize;
    let hex = &layers["frame_raw"][0].as_str()?[2 * start..];
    let octet = |at: usize| u8::from_str_radix(&hex[2 * at..2 * at + 2], 16).unwrap();
    let field = |at| usize::from(u16::from_be_bytes([octet(at), octet(at + 1)]));
    let length = if octet(0) >> 4 == 4 { field(2) } else { 40 + field(4) };
    let qfi = number("gtp.ext_hdr.pdu_ses_con.qos_flow_id").map(|qfi| qfi as u8);
    Some(((0..length).map(octet).collect(), qfi))
}

/// Returns how many SDUs both found.
fn assert_agrees(file: &Path) -> usize {
    let json = tshark(file, &["-T", "json", "-x", "--no-duplicate-keys"]);
    let frames: Vec<Value> = serde_json::from_str(&json).unwrap();
    let expected: Vec<_> =
        frames.iter().filter_map(|f| downlink(&f["_source"]["layers"])).collect();
    let contents = match read_all(Capture::open(file).unwrap()) {
        Err(error) if matches!(error.problem, Problem::NothingToLoop(_)) => Contents::default(),
        contents => contents.unwrap(),
    };
    let qfis = contents.flows.iter().map(|(qfi, _)| *qfi);
    assert_eq!(contents.sdus.into_iter().zip(qfis).collect::<Vec<_>>(), expected, "{file:?}");
    assert!(expected.is_empty() || contents.tally.frames == frames.len() as u64, "{file:?}");
    expected.len()
}

#[test]
#[ignore = "needs tshark"]
fn every_link_layer_agrees_with_tshark() {
    let headers = crate::capture_frames::link_headers();
    let mut file = crate::capture_files::mixed_pcapng().section(false);
    for (index, (link_type, header)) in headers.iter().enumerate() {
        let frame = [&header[..], &udp4(9, b"hello")].concat();
        file = file.interface(*link_type, 0, 6, 0).packet(index as u64, 0, &frame);
    }
    let path = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&path, file.octets).unwrap();
    assert_eq!(assert_agrees(path.path()), 3 + headers.len());
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_gtpu_in_the_same_mirrors() {
    let tunnelled = udp4(2152, &g_pdu(Some([0, 7]), &udp4(9, b"hello")));
    let mut mirrors = crate::capture_tunnels::mirrors(&tunnelled);
    // Wireshark takes Linux's port for OTV.
    mirrors.retain(|packet| packet[42..44] != 8472u16.to_be_bytes());
    // And the source port for ICQ.
    mirrors.iter_mut().filter(|packet| packet[0] == 0x60).for_each(|packet| packet[40] = 0xc0);
    let path = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&path, File::of(RAW_IP, &mirrors).octets).unwrap();
    assert_eq!(fields(path.path(), &["gtp.ext_hdr.pdu_ses_con.qos_flow_id"]), ["7"; 11]);
}

#[test]
#[ignore = "needs tshark and ../shared"]
fn shared_captures_agree_with_tshark() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/captures");
    let files: Vec<PathBuf> = [folder.join("pcapng-format"), folder.clone()]
        .iter()
        .flat_map(|folder| folder.read_dir().unwrap().map(|entry| entry.unwrap().path()))
        .filter(|path| path.extension().is_some_and(|end| end == "pcap" || end == "pcapng"))
        .collect();
    assert!(files.len() >= 18, "{files:?}");
    for file in files {
        let sdus = assert_agrees(&file);
        assert!(sdus == 42 || !file.ends_with("n3_example.pcap"));
    }
}
