//! What others do to a card while it is open, and between two opens.

use crate::qemu::{CARDS, Guest};
use crate::shell::{CARD, assert_says, commands, inside, run_inside, short_run};

pub fn a_forked_child_leaves_the_card_running(guest: &mut Guest) {
    run_inside(guest, "", "fork");
}

pub fn a_reset_after_a_link_reset_restores_the_configuration(guest: &mut Guest) {
    guest.run(
        0,
        &format!("({} >/tmp/log 2>&1; touch /tmp/ready /tmp/done) &", inside("link-reset")),
    );
    guest.run(0, "until [ -e /tmp/ready ]; do sleep 0.1; done");
    guest.slot(0).reset_link = true;
    let output = guest.run(0, "until [ -e /tmp/done ]; do sleep 0.1; done; cat /tmp/log");
    assert_says(&output, "passed link-reset");
}

pub fn an_open_card_can_be_unbound(guest: &mut Guest) {
    run_inside(guest, "", "unbind");
    guest.run(0, &format!("echo {CARD} >/sys/bus/pci/drivers_probe && {}", short_run()));
}

pub fn the_setpci_remedies_outlast_the_next_open(guest: &mut Guest) {
    let control = format!("/sys/bus/pci/devices/{CARD}/power/control");
    // As the firmware might have left it, on a card that vfio-pci is free to suspend.
    let spoil = format!("setpci -s {CARD} CAP_EXP+8.w=1000:7100");
    guest.run(0, &format!("echo on >{control} && {spoil} && echo auto >{control}"));
    let probe = format!("ueloop probe {CARD}");
    let warnings = guest.run(0, &probe);
    assert_says(&warnings, "MRRS 256, extended tags off");
    guest.run(0, &format!("grep -x suspended /sys/bus/pci/devices/{CARD}/power/runtime_status"));
    guest.run(0, &commands(&warnings, "sudo"));
    assert_says(
        &guest.run(0, &format!("{probe} >/dev/null && {probe}")),
        "MRRS 512, extended tags on",
    );
}

/// With one card bound already and one not.
pub fn the_manuals_udev_steps_hand_both_cards_to_the_group(guest: &mut Guest) {
    let [bound, unbound] = CARDS.map(|card| format!("/sys/bus/pci/devices/{card}"));
    guest.run(
        0,
        &format!("echo {} >{unbound}/driver/unbind && echo >{unbound}/driver_override", CARDS[1]),
    );
    guest.run(0, &format!("echo auto >{bound}/power/control && chown 0:0 /dev/vfio/[0-9]*"));
    guest.run(0, "systemd-udevd --daemon && udevadm control --ping");
    let steps = include_str!("../../../docs/lab.md").lines().map(str::trim);
    let steps = steps.filter(|line| line.starts_with("sudo ") && line.contains("udev"));
    guest.run(0, &format!("{} && udevadm settle", steps.collect::<Vec<_>>().join(" && ")));
    assert_eq!(
        guest.run(0, &format!("cat {bound}/power/control {unbound}/power/control")),
        "on\non\n"
    );
    guest.run(0, "ulimit -l unlimited && su lab -c 'ueloop probe'");
}
