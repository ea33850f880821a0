use sha2::{Digest, Sha256};
use ueloop_bitstreams::{Board, Project};

use crate::{PROJECTS, file, project};

pub const U50: &str = include_str!("../../boards/u50.toml");
const ECP5: &str = include_str!("../../boards/ecp5-evn.toml");

fn ports(wrapper: &str) -> Vec<&str> {
    let declares = |line: &&str| line.starts_with("input ") || line.starts_with("output ");
    let lines = wrapper.lines().map(str::trim).filter(declares);
    lines.map(|line| line.trim_end_matches(',').rsplit(' ').next().unwrap()).collect()
}

#[test]
fn every_port_has_a_pin_or_is_a_lane_of_the_hard_ip() {
    for (board, project) in &*PROJECTS {
        let wrapper = file(project, "ueloop_top.v");
        let constraints = file(project, if board.has_pcie() { "ueloop.xdc" } else { "ueloop.lpf" });
        let placed = constraints.lines().filter_map(|line| match board.has_pcie() {
            true if line.contains("PACKAGE_PIN") => line.strip_suffix(']')?.rsplit(' ').next(),
            false if line.starts_with("LOCATE") => line.split('"').nth(1),
            _ => None,
        });
        let lanes = wrapper
            .lines()
            .filter_map(|line| line.split_once(".pci_exp_")?.1.split(['(', ')']).nth(1));
        let (mut covered, mut ports): (Vec<_>, _) = (placed.chain(lanes).collect(), ports(wrapper));
        covered.sort();
        ports.sort();
        assert!(ports.len() >= 6);
        assert_eq!(covered, ports, "{}", board.name());
    }
}

#[test]
fn each_board_with_hbm_holds_its_overheat_pin_low() {
    for (board, pin) in [("u50", "J18"), ("u55c", "BE45"), ("u280", "D32")] {
        assert!(file(project(board), "ueloop_top.v").contains("assign hbm_cattrip_low = 1'b0;"));
        let place =
            format!("{{PACKAGE_PIN {pin} IOSTANDARD LVCMOS18}} [get_ports hbm_cattrip_low]");
        assert!(file(project(board), "ueloop.xdc").contains(&place));
    }
}

#[test]
fn the_leds_show_the_clock_the_link_and_the_cards_fault() {
    let wrapper = file(project("u200"), "ueloop_top.v");
    for (led, wire, source, pin) in [
        ("clock", "heartbeat", "heartbeat = milliseconds[9]", "BC21"),
        ("link", "link_up", ".user_lnk_up(link_up)", "BB21"),
        ("fault", "fault", ".fault(fault)", "BA20"),
    ] {
        assert!(
            wrapper.contains(&format!("assign {led}_led = {wire};")) && wrapper.contains(source)
        );
        let place = format!("{pin} IOSTANDARD LVCMOS12}} [get_ports {led}_led]");
        assert!(file(project("u200"), "ueloop.xdc").contains(&place));
    }
}

#[test]
fn the_export_repeats_and_its_digest_is_the_build() {
    let again = Project::new(Board::find("U250").unwrap());
    assert!(again.files().eq(project("u250").files()));
    let digest = format!("{:x}", Sha256::digest(file(&again, "ueloop_card.v")));
    assert_eq!(format!("{:08x}", again.build_id()), digest[..8]);
    assert!(file(&again, "ueloop_top.v").contains(&format!("BUILD_ID = 32'h{};", &digest[..8])));
}

#[test]
fn the_pll_makes_100_mhz_from_12() {
    let wrapper = file(project("ecp5-evn"), "ueloop_top.v");
    assert!(wrapper.contains(".CLKOP_DIV(50)") && wrapper.contains(".CLKOS_DIV(6)"));
}

#[test]
fn an_unknown_board_is_told_the_known_ones() {
    let error = Board::find("u30").unwrap_err().to_string();
    assert!(error.contains("ecp5-evn, u200, u250, u280, u50, u55c, vcu118"), "{error}");
    let error = Board::find("no/such.toml").unwrap_err().to_string();
    assert!(error.starts_with("cannot read no/such.toml"), "{error}");
}

#[test]
fn a_wrong_board_file_is_refused_with_the_reason() {
    let cases = [
        (U50.replace("perst", "prst"), "unknown field `prst`"),
        (U50.replace("AW27", "AW27]; exit"), "must be a letter, then"),
        (U50.replace("hbm_cattrip", "\"a; b\""), "must be a letter, then"),
        (U50.replace("J18", "af9"), "pin AF9 is used twice"),
        (format!("{U50}ip_properties.AXISTEN_IF_WIDTH = '256_bit'"), "a board cannot set it"),
        (U50.replace("E16", "E18"), "pin E18 is used twice"),
        (U50.replace("SLR0", "die0"), "named like SLR1"),
        (format!("{U50}ip_properties.PCIE_BLK_LOCN = 'X0Y0'"), "give either block or"),
        (U50.replace("0x01002000", "0"), "can destroy its golden image"),
        (U50.replace("width = 4", "width = 8"), "can destroy its golden image"),
        (U50.replace("width = 4", "width = 3"), "must be 1, 2, 4 or 8"),
        (U50.replace("megabytes = 128", "megabytes = 0"), "must be a power of two"),
        (U50.replace("megabytes = 128", "megabytes = 16"), "the flash ends before"),
        ("title = 'Nothing'".to_owned(), "either a [pcie] or an [ecp5] table"),
        (ECP5.replace("um5g-85k", "25k"), "must be one of 85k"),
        (ECP5.replace("clock_mhz = 100", "clock_mhz = 0"), "cannot make 0 MHz"),
        (ECP5.replace("clock_mhz = 100", "clock_mhz = 101"), "cannot make 101 MHz"),
    ];
    for (text, reason) in cases {
        let error = Board::parse("mine.toml", &text).unwrap_err().to_string();
        assert!(error.starts_with("board mine.toml: ") && error.contains(reason), "{error}");
    }
}
