//! The crate and all that it depends on build without `std`.

use std::fs;
use std::path::Path;
use std::process::Command;

/// If anything linked `std`, this panic handler would be a second one, and the build would fail.
const FIRMWARE: &str = "#![no_std]
pub use ueloop_tmc::TestControl;
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }
";

#[test]
fn firmware_without_std_can_use_the_crate() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR"));
    let firmware = Path::new(env!("CARGO_TARGET_TMPDIR")).join("no-std");
    let manifest = format!(
        "[package]\nname = 'firmware'\nedition = '2024'\n[lib]\npath = 'lib.rs'\n\
         [dependencies]\nueloop-tmc.path = {source:?}\n[workspace]\n"
    );
    fs::create_dir_all(&firmware).unwrap();
    fs::write(firmware.join("Cargo.toml"), manifest).unwrap();
    fs::write(firmware.join("lib.rs"), FIRMWARE).unwrap();
    fs::copy(source.join("../../Cargo.lock"), firmware.join("Cargo.lock")).unwrap();
    let arguments = ["check", "--offline", "--target-dir", "target"];
    let output =
        Command::new(env!("CARGO")).args(arguments).current_dir(&firmware).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
