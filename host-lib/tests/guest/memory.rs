//! The pages that the rings get, and the limits on them.

use crate::qemu::Guest;
use crate::shell::{CARD, assert_says, run_inside};

const POOL: &str = "/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages";

fn assert_free_huge_pages(output: &str, count: u32) {
    let output: String = output.split_whitespace().collect();
    assert_says(&output, &format!("HugePages_Free:{count}"));
}

pub fn the_library_drives_two_cards_from_huge_pages(guest: &mut Guest) {
    guest.run(0, &format!("echo 8 >{POOL}"));
    // Each downlink ring takes one, and its slack another.
    assert_free_huge_pages(&run_inside(guest, "", "two-cards"), 4);
    guest.run(0, &format!("echo 0 >{POOL}"));
}

pub fn a_cgroup_short_of_huge_pages_gets_ordinary_ones(guest: &mut Guest) {
    guest.run(0, &format!("echo 8 >{POOL} && cd /sys/fs/cgroup && echo +hugetlb >cgroup.subtree_control && mkdir lab"));
    // Enough for nothing, and for the ring but not its slack.
    for limit in [0, 2 << 20] {
        let join =
            format!("cd /sys/fs/cgroup/lab; echo {limit} >hugetlb.2MB.max; echo 0 >cgroup.procs;");
        assert_free_huge_pages(&run_inside(guest, &join, "loop"), 8);
    }
    guest.run(0, &format!("echo 0 >{POOL}"));
}

pub fn transparent_huge_pages_reach_the_iommu_whole(guest: &mut Guest) {
    let before = guest.slot(0).reads;
    run_inside(guest, "echo madvise >/sys/kernel/mm/transparent_hugepage/enabled;", "loop");
    let after = guest.slot(0).reads;
    assert!(after.of_large_pages > before.of_large_pages);
    // The command buffer is smaller than a huge page, and the loop's two steps read it once each.
    assert_eq!(after.of_small_pages, before.of_small_pages + 2);
}

pub fn root_in_a_user_namespace_is_told_of_the_lock_limit(guest: &mut Guest) {
    guest.run(0, "chown 0 /dev/vfio/*");
    let run = format!("ulimit -l 8192 && unshare -r ueloop run --card {CARD} /mode-b.ueloop");
    assert_says(&guest.run(3, &run), "RLIMIT_MEMLOCK is 8192 KiB");
}
