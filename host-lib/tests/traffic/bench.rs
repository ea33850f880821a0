//! `ueloop bench`. Simulated rates are counted cycles, so they can be held to their targets.

use std::process::{Command, Output};

use serde_json::Value;
use ueloop::bench::{Bench, Settings, Size};
use ueloop::{CardKind, Options};

fn run(arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ueloop"));
    command.arg("bench").args(arguments.split(' ')).env_remove("UELOOP_CARD").output().unwrap()
}

fn rows(arguments: &str) -> Vec<Value> {
    let output = run(&format!("--json {arguments}"));
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    let rows: Vec<Value> = serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter()
        .map(Result::unwrap)
        .collect();
    assert!(!rows.is_empty());
    for row in &rows {
        assert!(row["errors"] == 0 && number(row, "sdus") > 0.0, "{row}");
    }
    rows
}

fn number(row: &Value, field: &str) -> f64 {
    row[field].as_f64().unwrap_or_else(|| panic!("no {field} in {row}"))
}

/// A coarse run is short, and errs only downwards.
fn assert_share(least: f64, arguments: &str) {
    for row in rows(&format!("--card verilator --load 0 --accuracy 0.5 {arguments}")) {
        let share = number(&row, "gbps") / number(&row, "limit_gbps");
        assert!((least..=1.0).contains(&share), "{arguments}: {share:.4} in {row}");
    }
}

#[test]
fn the_logic_loops_small_sdus_above_100g_ethernet_and_an_idle_one_within_3_us() {
    let [row] = &rows("--sizes 64 --accuracy 1")[..] else { panic!("one size, one row") };
    let names = ["card", "clock", "mode"].map(|field| row[field].as_str().unwrap());
    assert_eq!((names, &row["size"]), (["sim", "simulated", "a"], &64.into()));
    assert!((number(row, "limit_gbps") - 90.46).abs() < 0.01, "{row}");
    assert!((172.0..176.7).contains(&number(row, "mpps")), "{row}");
    assert!((number(row, "gbps") - number(row, "mpps") * 0.512).abs() < 1e-6, "{row}");
    assert!((1400.0..=3000.0).contains(&number(row, "idle_ns")), "{row}");
    assert!(number(row, "idle_ns") < number(row, "p50_ns"), "{row}");
    assert!(number(row, "p50_ns") <= number(row, "p99_ns"), "{row}");
}

#[test]
fn the_limit_follows_the_size_of_the_headers() {
    let row = &rows("--sizes 1500 --load 0 --accuracy 5 --address-bits 64")[0];
    assert!((number(row, "limit_gbps") - 98.89).abs() < 0.01, "{row}");
}

#[test]
fn the_model_is_measured_in_wall_time_in_every_mode() {
    // An SDU of IMIX has 4,084 / 12 octets on average. The busier direction counts.
    let imix = 4084.0 / 12.0;
    for (mode, octets) in [("a --ul-size 900", 900.0), ("b", imix), ("c", imix), ("e", imix)] {
        let [row] = &rows(&format!("--card model --load 0 --sizes imix --mode {mode}"))[..] else {
            panic!("one size, one row")
        };
        assert_eq!([&row["clock"], &row["size"]], ["wall", "imix"]);
        assert_eq!(row["cpus"].as_array().unwrap().len(), 2);
        let mean = number(row, "gbps") / number(row, "mpps") * 125.0;
        assert!((mean - octets).abs() < 0.01, "{mean} octets in {row}");
        // The timed run lasts half a second at least, and cannot have had more than all the SDUs.
        assert!(number(row, "mpps") * 0.5e6 <= number(row, "sdus"), "{row}");
    }
}

#[test]
fn the_host_alone_is_measured_as_the_slower_of_its_threads_and_named_as_no_card() {
    for arguments in ["--sizes imix", "--sizes 1500 --mode b --rqi-flows 100"] {
        let [row] = &rows(&format!("--host {arguments}"))[..] else { panic!("one size, one row") };
        assert_eq!([&row["card"], &row["clock"]], ["stand-in", "wall"]);
        let slower = number(row, "post_mpps").min(number(row, "read_mpps"));
        assert!((number(row, "mpps") / slower - 1.0).abs() < 1e-9, "{row}");
        let thread = if slower == number(row, "read_mpps") { "reading" } else { "posting" };
        let fills_the_link = number(row, "gbps") >= number(row, "limit_gbps");
        assert_eq!(row["limited_by"], if fills_the_link { "card" } else { thread }, "{row}");
        assert!(number(row, "bare_post_mpps") > 0.0 && number(row, "bare_read_mpps") > 0.0);
        assert!(row["link"].as_str().unwrap().contains("32-bit addresses"), "as on a real card");
    }
}

#[test]
fn the_table_and_the_plot_say_that_time_is_simulated() {
    let folder = tempfile::tempdir().unwrap();
    let plot = folder.path().join("rate.svg");
    let output = run(&format!("--sizes 1500 --load 0 --accuracy 5 --plot {}", plot.display()));
    let (table, svg) = (String::from_utf8(output.stdout), std::fs::read_to_string(plot));
    let (table, svg) = (table.unwrap(), svg.unwrap());
    for words in ["simulated time at 250 MHz", "Gen3 x16, MPS 256"] {
        assert!(table.contains(words) && svg.contains(words), "{words}: {table}");
    }
    // 113.700 Gb/s of packets / (1 + 20/256 + 20/512) × 1500/1512 is 100.966.
    assert!(table.contains(" 100.97 ") && table.contains("32-bit addresses"), "{table}");
    assert!(svg.contains("100G Ethernet") && svg.contains("Limit of the link"));
}

#[test]
fn options_that_cannot_be_met_are_refused_with_the_reason() {
    for (arguments, reason) in [
        ("--sizes 9217", "from 1 to 9216"),
        ("--mode b --sizes 27", "sizes from 28"),
        ("--mode c --ul-size 40", "only mode A"),
        ("--rqi-flows 30", "only mode B"),
        ("--mode b --rqi-flows 1001", "1 to 1000 flows"),
        ("--host --card model", "no card"),
        ("--host --mode c", "--host takes mode A"),
        ("--host --pin 100000", "CPU 100000"),
        ("--address-bits 48", "32 or 64 bits"),
        ("--read-budget 33", "1..=32"),
        ("--lanes 3", "1, 2, 4, 8 or 16"),
        ("--card model --mps 128", "no simulated link"),
        ("--plot no/such/folder.svg", "cannot write"),
        ("--plot /dev/null --vcd /dev/null", "two outputs"),
        ("--latency-ns 500,900 --vcd /dev/null", "one card's waveforms"),
    ] {
        let output = run(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(reason), "{message}");
    }
}

#[test]
#[ignore = "needs Verilator"]
fn modes_a_and_b_reach_97_percent_of_the_link() {
    for mode in ["a", "b"] {
        assert_share(0.97, &format!("--mode {mode} --sizes 64,128,256,512,1024,1500,9000,imix"));
    }
}

#[test]
#[ignore = "needs Verilator"]
fn sizes_just_past_a_whole_beat_stay_above_78_percent() {
    assert_share(0.78, "--sizes 65,72,73,129,193");
}

#[test]
#[ignore = "needs Verilator"]
fn scaling_reaches_90_percent_of_the_busier_direction() {
    for (downlink, uplink) in [(1, 1520), (40, 1500), (1500, 40)] {
        assert_share(0.90, &format!("--sizes {downlink} --ul-size {uplink}"));
    }
}

#[test]
#[ignore = "needs Verilator"]
fn counting_reaches_95_percent_of_the_read_limit() {
    for mode in ["c", "e"] {
        assert_share(0.95, &format!("--mode {mode} --sizes 64,1500"));
    }
}

#[test]
#[ignore = "needs Verilator"]
fn other_links_reach_93_percent_of_their_own_limit() {
    for link in ["--lanes 8", "--mps 128", "--mps 512", "--split 64", "--tags 32"] {
        assert_share(0.93, &format!("--sizes 64,1500 {link}"));
    }
}

#[test]
#[ignore = "needs Verilator"]
fn a_slow_host_reaches_93_percent_with_the_largest_read_budget() {
    for link in ["--relaxed-ordering", "--split 64"] {
        assert_share(0.93, &format!("--sizes 64,1500 --latency-ns 2000 --read-budget 32 {link}"));
    }
}

#[test]
#[ignore = "needs Verilator"]
fn rqi_on_every_sdu_keeps_97_percent_of_the_link() {
    for flows in [30, 100] {
        assert_share(0.97, &format!("--mode b --rqi-flows {flows} --sizes 64"));
    }
}

#[test]
fn a_rate_may_pass_the_limit_by_its_own_accuracy_and_no_further() {
    let mut settings = Settings::default();
    (settings.load, settings.accuracy) = (0, 5.0);
    let mut bench = Bench::open(CardKind::Sim, &Options::default(), &settings).unwrap();
    let mut row = bench.measure(Size::Fixed(1500)).unwrap();
    row.gbps = row.limit_gbps * 1.049;
    row.verdict().unwrap();
    row.gbps = row.limit_gbps * 1.051;
    let error = row.verdict().unwrap_err().to_string();
    assert!(error.contains("above the link's limit"), "{error}");
}

#[test]
#[ignore = "needs Verilator"]
fn a_thousand_ues_reach_the_rate_of_one_while_others_hold_and_step() {
    assert_share(0.97, "--ues 1024 --mode b --sizes 64,1500");
    assert_share(0.95, "--ues 920 --mode mixed --holding 100 --steps 10000 --sizes 64");
}

#[test]
fn the_host_and_the_model_check_the_ue_of_each_sdu() {
    for arguments in ["--host --mode b", "--card model --load 0 --mode mixed"] {
        assert_eq!(rows(&format!("{arguments} --ues 1024 --sizes imix"))[0]["ues"], 1024);
    }
    for arguments in ["--ues 1025", "--ues 1000 --holding 25", "--mode mixed", "--host --steps 1"] {
        assert_eq!(run(arguments).status.code(), Some(2), "{arguments}");
    }
}
