//! The released traces and board files open whole.

use ueloop::capture::{Capture, LeftOut};
use ueloop_bitstreams::{Board, Project};

use crate::release::{C6199FD, F17E695, Release, for_each_release};

for_each_release!(a_board_file_gives_a_project_with_its_part_and_pins);

fn sdus(capture: &mut Capture) -> Vec<Vec<u8>> {
    std::iter::from_fn(|| capture.next_packet().unwrap().map(|packet| packet.sdu.to_vec()))
        .collect()
}

/// The trace begins with the examples of modes B, A and G. This gives the SDUs after theirs.
fn after_the_examples(release: Release, left_out: [(LeftOut, u64); 2]) -> Vec<Vec<u8>> {
    let mut trace = Capture::open(release.path("trace.pcapng")).unwrap();
    let mut found = sdus(&mut trace);
    assert_eq!(found[..3].iter().map(Vec::len).collect::<Vec<_>>(), [36; 3]);
    assert_eq!(found[3], [1, 2, 3]);
    assert_eq!(found[4..12], sdus(&mut Capture::open(release.path("sample.pcap")).unwrap()));
    assert_eq!(found[12..15], [(0..100).collect(), vec![0xaa; 2], vec![0xbb; 2]]);
    assert_eq!(trace.tally().left_out, left_out.into());
    found.split_off(15)
}

#[test]
fn a_trace_of_one_ue_reads_back_as_its_downlink() {
    let rest = after_the_examples(F17E695, [(LeftOut::Uplink, 15), (LeftOut::Signalling, 14)]);
    assert!(rest.is_empty());
}

#[test]
fn a_trace_of_many_ues_reads_back_as_its_downlink() {
    let rest = after_the_examples(C6199FD, [(LeftOut::Uplink, 24), (LeftOut::Signalling, 50)]);
    assert_eq!(rest[0], [8]);
    assert_eq!(rest[1..], vec![Vec::from_iter(0..64); 8]);
}

fn a_board_file_gives_a_project_with_its_part_and_pins(release: Release) {
    let board = Board::find(release.path("board.toml").to_str().unwrap()).unwrap();
    assert_eq!(board.title(), "AMD Alveo U50");
    let project = Project::new(board);
    let text: String = project.files().map(|(_, text)| text).collect();
    for word in ["xcu50-fsvh2104-2-e", "pcie4c_uscale_plus", "AF9", "AW27", "J18", "UNUSEDPIN"] {
        assert!(text.contains(word), "{word}");
    }
}
