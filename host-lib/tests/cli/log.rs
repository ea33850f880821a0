//! The driver's log.

use crate::{MODE_A, Ran, command, fed};

fn logged(flags: &str, filter: &str, sdus: u32) -> Ran {
    let mut command = command(&format!("run --card sim {flags} -"), &[]);
    command.env("UELOOP_LOG", filter);
    fed(command, format!("{MODE_A}dl drb=1 size=64 count={sdus}\n").as_bytes())
}

#[test]
fn each_step_is_logged_in_order_and_standard_output_stays_as_it_is() {
    let (plain, verbose) = (logged("--json", "", 1).passed(), logged("--json -v", "", 1).passed());
    assert_eq!(plain.out, verbose.out);
    assert!(!plain.err.contains("ueloop_driver") && !verbose.err.contains("DEBUG"));
    let steps = ["opening", "Gen3 x16", "its logic answers", "is running", "closed the card"];
    let places = steps.map(|step| verbose.err.find(step).expect(step));
    assert!(places.is_sorted(), "{}", verbose.err);
}

#[test]
fn nothing_is_logged_for_an_sdu() {
    let [few, many] = [1, 500].map(|sdus| logged("-q -vv", "", sdus).passed().err);
    assert!(few.contains("took memory for the rings"), "{few}");
    assert_eq!(few.lines().count(), many.lines().count());
}

#[test]
fn the_environment_chooses_modules_and_a_slip_in_it_is_refused() {
    let log = logged("-q", "ueloop_driver::probe=debug", 1).passed().err;
    assert!(log.contains("bus mastering is on") && !log.contains("is running"), "{log}");
    logged("-q", "verbose", 1).failed(2, &["`verbose` is neither a level"]);
}
