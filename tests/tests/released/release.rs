//! The releases, and the files that are kept of each.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use ueloop::scenario::{Player, Scenario};
use ueloop::{Card, CardKind, Event, Options, Ue};

/// A release, by its commit.
#[derive(Clone, Copy, PartialEq)]
pub struct Release(&'static str);

/// Its logic has one UE.
pub const F17E695: Release = Release("f17e695");
/// Its logic has 1,024 UEs, whose SDUs the driver holds.
pub const C6199FD: Release = Release("c6199fd");

impl Release {
    pub fn path(self, name: &str) -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR")).join("released").join(self.0).join(name)
    }

    pub fn unpacked(self, name: &str) -> String {
        let mut text = String::new();
        let file = File::open(self.path(name)).unwrap();
        flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
        text
    }

    /// The options with which Verilator runs its logic.
    pub fn logic(self) -> Options {
        Options::default().verilog(self.unpacked("ueloop_card.v.gz").into())
    }
}

pub fn on_verilator(options: &Options) -> Ue {
    Card::open(CardKind::Verilator, options).unwrap().into_ue()
}

pub fn play(ue: &mut Ue, text: &str) {
    let scenario = Scenario::parse("", text.as_bytes(), Path::new("")).unwrap();
    let outcome = Player::new().run(ue, &scenario, &mut |_: &Event| {});
    outcome.unwrap_or_else(|error| panic!("{error}"));
}

/// Makes a test of each function for each release.
macro_rules! for_each_release {
    ($($(#[$attribute:meta])* $body:ident),+ $(,)?) => {$(
        mod $body {
            #[test]
            $(#[$attribute])*
            fn f17e695() {
                super::$body($crate::release::F17E695);
            }

            #[test]
            $(#[$attribute])*
            fn c6199fd() {
                super::$body($crate::release::C6199FD);
            }
        }
    )+};
}
pub(crate) use for_each_release;
