//! What users made with a release goes on working. `tests/released/` keeps what each one made.

mod logic;
mod scenarios;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use ueloop::capture::{Capture, LeftOut};
use ueloop_bitstreams::{Board, Project};

fn kept(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("released/f17e695").join(name)
}

fn unpacked(name: &str) -> String {
    let mut text = String::new();
    let file = File::open(kept(name)).unwrap();
    flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
    text
}

fn sdus(capture: &mut Capture) -> Vec<Vec<u8>> {
    std::iter::from_fn(|| capture.next_packet().unwrap().map(|packet| packet.sdu.to_vec()))
        .collect()
}

/// It is a trace of the examples of modes B, A and G.
#[test]
fn a_released_trace_reads_back_as_its_downlink() {
    let mut trace = Capture::open(kept("trace.pcapng")).unwrap();
    let (found, sample) =
        (sdus(&mut trace), sdus(&mut Capture::open(kept("sample.pcap")).unwrap()));
    assert_eq!(found[..3].iter().map(Vec::len).collect::<Vec<_>>(), [36; 3]);
    assert_eq!(found[3], [1, 2, 3]);
    assert_eq!(found[4..12], sample);
    assert_eq!(found[12..], [(0..100).collect(), vec![0xaa; 2], vec![0xbb; 2]]);
    assert_eq!(trace.tally().left_out, [(LeftOut::Uplink, 15), (LeftOut::Signalling, 14)].into());
}

#[test]
fn a_released_board_file_gives_a_project_with_its_part_and_pins() {
    let board = Board::find(kept("board.toml").to_str().unwrap()).unwrap();
    assert_eq!(board.title(), "AMD Alveo U50");
    let project = Project::new(board);
    let text: String = project.files().map(|(_, text)| text).collect();
    for word in ["xcu50-fsvh2104-2-e", "pcie4c_uscale_plus", "AF9", "AW27", "J18", "UNUSEDPIN"] {
        assert!(text.contains(word), "{word}");
    }
}
