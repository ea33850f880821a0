use std::fs;
use std::path::Path;

use tempfile::TempDir;

use crate::tcl::vivado;
use crate::{project, run, written};

fn built(board: &str) -> (TempDir, String) {
    let dir = written(project(board));
    let (success, commands) = run(&mut vivado(dir.path(), "build.tcl"));
    assert!(success, "{commands}");
    (dir, commands)
}

fn flash(dir: &Path, words: &[&str], part: &str) -> (bool, String) {
    run(vivado(dir, "flash.tcl").args(words).env("PART", part))
}

#[test]
#[ignore = "needs tclsh"]
fn each_board_gets_its_image_at_its_address_and_only_that_is_erased() {
    let alveo = ("|-size|128|-interface|SPIx4|-loadbit|up 0x01002000 ueloop.bit|", "ueloop.mcs");
    let dual = (
        "|-size|256|-interface|SPIx8|-loadbit|up 0x00000000 ueloop.bit|",
        "ueloop_primary.mcs ueloop_secondary.mcs",
    );
    for (board, part, (image, files)) in [
        ("u200", "xcu200", alveo),
        ("u250", "xcu250", alveo),
        ("u280", "xcu280_u55c", alveo),
        ("u50", "xcu50_u55n", alveo),
        ("u55c", "xcu280_u55c", alveo),
        ("vcu118", "xcvu9p", dual),
    ] {
        let (dir, commands) = built(board);
        assert!(commands.contains(image) && commands.contains("SPI_32BIT_ADDR|YES|"), "{commands}");
        let (success, commands) = flash(dir.path(), &["write-flash"], part);
        let settings = commands.split_once("|program_hw_cfgmem|").expect(&commands).0;
        for setting in ["ADDRESS_RANGE|use_file", &format!("FILES|{files}"), "VERIFY|1"] {
            assert!(success && settings.contains(&format!("|PROGRAM.{setting}|")), "{commands}");
        }
    }
}

#[test]
#[ignore = "needs tclsh"]
fn nothing_is_written_unasked_to_another_board_or_over_the_golden_image() {
    let (dir, _) = built("u250");
    let refused = |words: &[&str], part: &str, reason: &str| {
        let (success, output) = flash(dir.path(), words, part);
        assert!(!success && output.contains(reason) && !output.contains("|program_hw"), "{output}");
    };
    refused(&[], "xcu250", "give -tclargs write-flash");
    refused(&["A1"], "xcu250", "give -tclargs write-flash");
    refused(&["write-flash"], "xcu25", "the cable reaches an xcu25,");

    let image = dir.path().join("ueloop.mcs");
    let sound = fs::read_to_string(&image).unwrap();
    for (text, reason) in [
        (sound.replace(":012000", ":011FFF"), "has data at 0x01001fff"),
        (format!("{sound}:020000040000FA\n:01000000FF00\n"), "has data at 0x00000000"),
        (format!(":020000021000EC\n{sound}"), "is not a flash image"),
        ("a bitstream".to_owned(), "is not a flash image"),
        (String::new(), "is empty"),
    ] {
        fs::write(&image, text).unwrap();
        refused(&["write-flash"], "xcu250", reason);
    }
    fs::remove_file(image).unwrap();
    refused(&["write-flash"], "xcu250", "there is no ueloop.mcs");
}
