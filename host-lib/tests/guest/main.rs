//! The ordinary `ueloop` on Linux's own VFIO and IOMMU drivers, in a QEMU guest whose PCI devices
//! are the simulated logic.

mod image;
mod inside;
mod iommu;
mod memory;
mod proxy;
mod qemu;
mod shell;
mod threads;
mod upsets;

use std::time::{Duration, Instant};

use qemu::{CARDS, Guest, PATIENCE};
use shell::{CARD, assert_says, commands, short_run};

/// Modes A, B, C and E. The guest's time is not the card's, so none of them hangs on a millisecond.
const SCENARIOS: [&str; 6] = [
    "38509-5.3.4.1-mode-a.ueloop",
    "38509-5.3.4.2.3-mode-b-qos-rules.ueloop",
    "38523-7.1.4.1-sdap-with-header.ueloop",
    "38523-9.1.7.1-service-request-when-idle.ueloop",
    "38509-5.3.4.2A-mode-c.ueloop",
    "38509-5.3.4.3-mode-e-receive.ueloop",
];

#[test]
#[ignore = "needs QEMU, busybox, udev, setpci and a Debian kernel"]
fn the_card_works_through_vfio() {
    if let Ok(part) = std::env::var("UELOOP_IN_GUEST") {
        return inside::run(&part);
    }
    let guest = &mut Guest::boot();
    the_printed_remedies_bind_the_cards(guest);
    a_user_needs_access_and_lockable_memory(guest);
    conformance_scenarios_pass_with_interrupts(guest);
    memory::the_library_drives_two_cards_from_huge_pages(guest);
    memory::a_cgroup_short_of_huge_pages_gets_ordinary_ones(guest);
    memory::transparent_huge_pages_reach_the_iommu_whole(guest);
    memory::root_in_a_user_namespace_is_told_of_the_lock_limit(guest);
    upsets::a_forked_child_leaves_the_card_running(guest);
    threads::the_benchmark_posts_on_one_cpu_and_checks_on_the_other(guest);
    threads::several_ues_share_the_card(guest);
    threads::an_interrupt_wakes_a_sleeping_receiver(guest);
    threads::the_card_is_brought_up_step_by_step(guest);
    for card in 0..CARDS.len() {
        let statistics = guest.statistics(card);
        assert_eq!((statistics.refused_reads, statistics.refused_writes), (0, 0));
        assert_eq!(guest.slot(card).reads.of_writable_pages, 0);
    }
    the_card_works_after_a_kill_in_mid_traffic(guest);
    upsets::a_reset_after_a_link_reset_restores_the_configuration(guest);
    upsets::an_open_card_can_be_unbound(guest);
    upsets::the_setpci_remedies_outlast_the_next_open(guest);
    the_card_works_without_msi(guest);
    upsets::the_manuals_udev_steps_hand_both_cards_to_the_group(guest);
}

fn the_printed_remedies_bind_the_cards(guest: &mut Guest) {
    assert_says(&guest.run(3, &short_run()), "this machine has no VFIO");
    guest.run(0, "load_vfio");
    assert_says(&guest.run(3, &short_run()), &format!("{CARD} is not bound to vfio-pci"));
    let remedies = guest.run(3, "ueloop probe");
    guest.run(0, &commands(&remedies, "| sudo tee"));
    let listed = guest.run(0, "ueloop probe");
    for words in [CARDS[0], CARDS[1], "Gen3 x16, MPS 256, MRRS 512", "ABI 2", "99.68 Gb/s"] {
        assert_says(&listed, words);
    }
}

fn a_user_needs_access_and_lockable_memory(guest: &mut Guest) {
    // Only a scenario that may hold traffic takes rings beyond the usual limit of 8 MiB.
    guest.run(0, "printf 'drb add 1\\ntmc 0f 84 01\\ntmc 0f 80 01 00\\n' >/mode-b.ueloop");
    let run = format!("ueloop run --card {CARD} /mode-b.ueloop");
    let as_user = |kib: &str| format!("ulimit -l {kib} && su lab -c '{run}'");
    let refusal = guest.run(3, &as_user("unlimited"));
    assert_says(&refusal, "this user may not open /dev/vfio/");
    guest.run(0, &format!("USER=lab; {}", commands(&refusal, "chown")));
    let refusal = guest.run(3, &as_user("8192"));
    assert_says(&refusal, "RLIMIT_MEMLOCK is 8192 KiB");
    // What it says that it needs is enough.
    let needed = refusal.split("need ").nth(1).and_then(|rest| rest.split(' ').next());
    guest.run(0, &as_user(needed.unwrap()));
}

fn conformance_scenarios_pass_with_interrupts(guest: &mut Guest) {
    let before = guest.statistics(0).interrupts;
    let files = SCENARIOS.join(" ");
    guest.run(0, &format!("cd /conformance && ueloop run --quiet --card {CARD} {files}"));
    let after = guest.statistics(0).interrupts;
    // Starting the card accounts for one in each scenario.
    assert!(after > before + SCENARIOS.len() as u64);
    guest.run(0, &format!("{} --poll --pin 0", short_run()));
    assert_eq!(guest.statistics(0).interrupts, after);
}

fn the_card_works_after_a_kill_in_mid_traffic(guest: &mut Guest) {
    let flood = "drb add 1\\ntmc 0f 84 00\\ntmc 0f 80 00 00\\ndl drb=1 size=1500 count=40000\\n";
    guest.run(0, &format!("printf '{flood}' >/tmp/flood.ueloop"));
    let run = format!("ueloop run --quiet --card {CARD} /tmp/flood.ueloop");
    guest.run(0, &format!("{run} & echo $! >/tmp/pid"));
    let await_traffic = |guest: &Guest| {
        let (start, before) = (Instant::now(), guest.statistics(0).written_octets);
        while guest.statistics(0).written_octets < before + 20_000 {
            assert!(start.elapsed() < PATIENCE, "no traffic flows");
            std::thread::sleep(Duration::from_millis(10));
        }
    };
    await_traffic(guest);
    assert_says(&guest.run(3, &format!("ueloop probe {CARD}")), "is in use");
    await_traffic(guest);
    guest.run(0, &format!("kill -9 $(cat /tmp/pid) && {}", short_run()));
}

fn the_card_works_without_msi(guest: &mut Guest) {
    guest.run(0, &format!("echo 0 >/sys/bus/pci/devices/{CARD}/msi_bus"));
    let before = guest.statistics(0).interrupts;
    let output = guest.run(0, &short_run());
    assert_says(&output, &format!("{CARD} has no MSI"));
    assert_eq!(guest.statistics(0).interrupts, before);
    guest.run(0, &commands(&output, "msi_bus"));
    assert!(!guest.run(0, &format!("ueloop probe {CARD}")).contains("no MSI"));
}
