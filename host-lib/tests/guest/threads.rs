//! The commands and the split card on several threads, in wall time and with real interrupts.

use serde_json::Value;

use crate::qemu::Guest;
use crate::shell::{CARD, assert_says, run_inside};

pub fn the_benchmark_posts_on_one_cpu_and_checks_on_the_other(guest: &mut Guest) {
    let bench = format!("ueloop bench --card {CARD} --sizes 1500 --load 0 --json >/tmp/row");
    // By the kernel's word: the CPUs of each thread that has had a tick of user time.
    let look = r#"awk 'FILENAME ~ /stat$/ { worked = $14 > 0 } /^Cpus_allowed_list/ && worked { print "on", $2 "." }'"#;
    let watch = format!(
        "while [ ! -s /tmp/row ] && [ -d /proc/$! ]; do {look} /proc/$!/task/*/stat* 2>/dev/null; sleep 0.2; done"
    );
    let threads = guest.run(0, &format!("{bench} & {watch} | sort -u; wait $!"));
    ["on 0.", "on 1."].iter().for_each(|cpu| assert_says(&threads, cpu));
    let row: Value = serde_json::from_str(&guest.run(0, "cat /tmp/row")).unwrap();
    assert_eq!((&row["clock"], &row["errors"]), (&"wall".into(), &0.into()));
    assert!(row["sdus"].as_u64().unwrap() > 100 && row["cpus"][0] != row["cpus"][1], "{row}");
}

pub fn an_interrupt_wakes_a_sleeping_receiver(guest: &mut Guest) {
    run_inside(guest, "", "receiver");
}

pub fn the_card_is_brought_up_step_by_step(guest: &mut Guest) {
    assert_says(&guest.run(2, "ueloop probe --test"), "several cards");
    let output = guest.run(0, &format!("cd /tmp && ueloop probe --test --card {CARD}"));
    for words in
        ["ok      host", "an MSI arrived", "ok      mode I", "--latency-ns", "in wall time"]
    {
        assert_says(&output, words);
    }
    assert_says(&guest.run(0, "grep -m 1 VFIO.reset /tmp/ueloop-report.txt"), CARD);
}

pub fn several_ues_share_the_card(guest: &mut Guest) {
    let bench = format!("ueloop bench --card {CARD} --ues 8 --mode mixed --holding 2 --load 0");
    let row = guest.run(0, &format!("{bench} --sizes 256 --json 2>/dev/null"));
    let row: Value = serde_json::from_str(&row).unwrap();
    assert_eq!((&row["ues"], &row["errors"]), (&8.into(), &0.into()));
    assert_says(&guest.run(0, &format!("ueloop probe {CARD}")), "1024 UEs");
}
