//! Identifying a card, and reading its link.

use std::sync::Arc;

use proptest::prelude::*;
use ueloop_abi::reg;
use ueloop_driver::bus::Bus;
use ueloop_driver::{Card, Error, Info, Options, probe};

use crate::mock::{DEVICE_CONTROL, Mock, State};
use crate::rig::seeded;

const LINK_STATUS: usize = 0x50 / 4;

fn probe_with(change: impl FnOnce(&mut State)) -> Result<Info, Error> {
    let mock = Mock::new();
    change(&mut mock.state());
    probe(&(mock as Arc<dyn Bus>))
}

#[test]
fn the_reference_link_is_read_and_has_its_known_limit() {
    let link = probe_with(|_| ()).unwrap().link;
    assert_eq!(link.to_string(), "Gen3 x16, MPS 256, MRRS 512, extended tags on");
    assert_eq!(format!("{:.2} {:.2}", link.stream_gbps(), link.payload_gbps(64)), "99.68 88.61");
}

#[test]
fn a_poor_link_is_read_as_it_trained() {
    let info = probe_with(|card| {
        card.config[DEVICE_CONTROL] = 0x1000;
        card.config[LINK_STATUS] = 0x083 << 16;
    });
    let link = info.unwrap().link;
    assert_eq!(link.to_string(), "Gen3 x8, MPS 128, MRRS 256, extended tags off");
    assert_eq!((link.max_generation, link.max_lanes), (3, 16));
}

#[test]
fn another_abi_version_is_refused_by_name() {
    let error = probe_with(|card| *card.register(reg::ABI_VERSION) = 7).unwrap_err();
    assert!(error.to_string().contains("speaks ABI version 7, and this driver version 2"));
}

#[test]
fn other_devices_are_refused() {
    let error = probe_with(|card| card.config[0] = 0x1572_8086).unwrap_err();
    assert!(error.to_string().contains("its PCI ID is 8086:1572"));
    let other_logic = probe_with(|card| *card.register(reg::IDENTITY) = 0);
    assert!(matches!(other_logic, Err(Error::NotUeloop(_))));
    assert!(matches!(probe_with(|card| card.removed = true), Err(Error::Removed)));
}

#[test]
fn a_circular_capability_list_ends() {
    assert!(matches!(probe_with(|card| card.config[0x40 / 4] = 0x4009), Err(Error::NotUeloop(_))));
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn no_configuration_space_makes_the_probe_panic(
        words in prop::collection::vec((2..64usize, any::<u32>()), 0..64),
    ) {
        let probed = probe_with(|card| words.iter().for_each(|&(at, word)| card.config[at] = word));
        if let Ok(info) = probed {
            prop_assert!(info.link.stream_gbps() >= 0.0);
        }
    }
}

#[test]
fn options_that_the_card_cannot_follow_are_refused_by_name() {
    let budget = |kib| Options::default().read_budget_kib(kib);
    let refusal = |options: Options| {
        let mock = Mock::new();
        *mock.state().register(reg::ABI_VERSION) = 1;
        let error = Card::open(mock, &options).err()?;
        assert!(!error.is_fatal());
        Some(error.to_string())
    };
    assert!(Card::open(Mock::new(), &budget(32)).is_ok());
    for (options, words) in [
        (budget(0), "a read budget of 0 KiB is not possible: give 1 to 32"),
        (budget(33), "a read budget of 33 KiB is not possible"),
        (budget(32), "too old for a read budget other than 16 KiB"),
        (Options::default().relaxed_ordering(true), "too old for relaxed ordering"),
    ] {
        assert!(refusal(options).unwrap().contains(words), "{words}");
    }
}
