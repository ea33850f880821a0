//! Captures that are compressed with zstd or lz4.

use std::io::Write;

use lz4_flex::frame::{BlockSize, FrameEncoder, FrameInfo};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::build::*;

/// Enough for several blocks of either format.
fn packets() -> Vec<Vec<u8>> {
    (0..40).map(|fill| udp4(9, &[fill; 9000])).collect()
}

fn zstd(octets: &[u8]) -> Vec<u8> {
    compress_to_vec(octets, CompressionLevel::Uncompressed)
}

fn lz4(octets: &[u8]) -> Vec<u8> {
    let info = FrameInfo::new().block_size(BlockSize::Max64KB).content_checksum(true);
    let mut encoder = FrameEncoder::with_frame_info(info, Vec::new());
    encoder.write_all(octets).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn several_frames_are_read_and_skippable_ones_skipped() {
    let file = File::of(RAW_IP, &packets()).octets;
    let skippable = vec![0x50, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 7, 7];
    for pack in [zstd, lz4] {
        let frames = [skippable.clone(), pack(&file[..99]), skippable.clone(), pack(&file[99..])];
        for stored in [pack(&file), frames.concat()] {
            let contents = read(&stored).unwrap();
            assert_eq!((contents.sdus, contents.tally.warnings()), (packets(), vec![]));
        }
    }
}

#[test]
fn a_cut_file_gives_the_packets_of_its_whole_blocks_and_a_warning() {
    let file = File::of(RAW_IP, &packets()).octets;
    for (stored, whole) in [(zstd(&file), 28), (lz4(&file), 36)] {
        let contents = read(&stored[..stored.len() - 20]).unwrap();
        assert_eq!(contents.sdus, packets()[..whole]);
        assert!(contents.tally.ends_early);
    }
}

#[test]
fn a_wrong_checksum_or_a_strange_ending_is_an_error() {
    let file = File::of(RAW_IP, &packets()[..1]).octets;
    for (name, mut stored) in [("zstd", zstd(&file)), ("lz4", lz4(&file))] {
        let error = read(&[&stored[..], b"what is this"].concat()).unwrap_err().to_string();
        assert!(error.contains("something else follows"), "{error}");
        *stored.last_mut().unwrap() ^= 1;
        let error = read(&stored).unwrap_err().to_string();
        assert!(error.contains(&format!("the {name} stream is damaged")), "{error}");
    }
}

#[test]
fn a_zstd_window_above_the_limit_is_refused() {
    let file = File::of(RAW_IP, &packets()[..1]).octets;
    let last_raw_block = ((file.len() as u32) << 3 | 1).to_le_bytes();
    let with_window = |log: u8| {
        read(&[&[0x28, 0xb5, 0x2f, 0xfd, 0, (log - 10) << 3], &last_raw_block[..3], &file].concat())
    };
    assert_eq!(with_window(27).unwrap().sdus, packets()[..1]);
    let error = with_window(28).unwrap_err().to_string();
    assert!(error.contains("the limit is 134217728"), "{error}");
}
