//! The header, and C programs that are built against the installed library.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;
use ueloop::Event;
use ueloop::scenario::Scenario;
use ueloop::scenario::dut::{Dut, Verdict};

const STRICT: &str = "-Wall -Wextra -Wpedantic -Wconversion -Werror";

fn own(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[test]
fn the_header_is_current() {
    let config = cbindgen::Config::from_file(own("cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new().with_config(config).with_src(own("src/lib.rs"));
    let mut header = Vec::new();
    bindings.generate().unwrap().write(&mut header);
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(own("include/ueloop.h"), &header).unwrap();
    }
    let is_current = std::fs::read(own("include/ueloop.h")).unwrap() == header;
    assert!(is_current, "run UPDATE_DOCS=1 cargo test -p ueloop-c");
}

/// Runs a line of shell in a folder that has the installed library, and gives what it printed.
fn shell(prefix: &Path, line: &str) -> String {
    let mut command = Command::new("bash");
    command.args(["-euc", line]).current_dir(prefix).env("C", own(""));
    command
        .env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig"))
        .env("LD_LIBRARY_PATH", prefix.join("lib"));
    let output = command.output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn installed() -> TempDir {
    let (prefix, test) = (tempfile::tempdir().unwrap(), std::env::current_exe().unwrap());
    shell(prefix.path(), &format!("\"$C/install\" . '{}'", test.parent().unwrap().display()));
    prefix
}

/// Builds the programs in the folder `source` with the header there, and runs them under `runner`.
fn assert_programs_run(prefix: &Path, source: &str, runner: &str) {
    let run = |program: &str, arguments: &str| {
        let build = format!("cc -std=c99 -O2 {STRICT} \"{source}/{program}\" -pthread -o app");
        let flags = format!("-I \"{source}/include\" $(pkg-config --cflags --libs ueloop)");
        shell(prefix, &format!("{build} {flags}; {runner} ./app {arguments}"))
    };
    let streamed = run("examples/stream.c", "model 3000 1000");
    assert!(streamed.contains("3000 downlink: 3000 returned, 3000 unchanged"), "{streamed}");
    assert!(shell(prefix, "./app sim 300 64").contains("300 unchanged"));
    let looped = "reply 0f85\nreply 0f81\nuplink 0102030102030102\n\
                  reply 0f83\nreply 0f81\nQFI 1 on DRB 1: uplink 010203\n";
    // The released example had no delay.
    let delayed =
        "reply 0f83\nreply 0f81\n1500 ms later\n500 ms later\nQFI 1 on DRB 1: uplink 010203\n";
    let delayed = if source == "$C" { delayed } else { "" };
    assert_eq!(run("examples/own_stack.c", ""), [looped, delayed].concat());
    assert_eq!(run("tests/calls.c", ""), format!("ueloop {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
#[ignore = "needs a C compiler and pkg-config"]
fn programs_built_with_the_released_header_run_on_todays_library() {
    let prefix = installed();
    std::fs::remove_file(prefix.path().join("include/ueloop.h")).unwrap();
    assert_programs_run(prefix.path(), "$C/../../tests/released/c6199fd/c", "");
    // Programs that were linked then ask for this name.
    assert!(shell(prefix.path(), "ldd app").contains("libueloop.so.1 => "));
}

#[test]
#[ignore = "needs a C compiler, pkg-config and valgrind"]
fn the_examples_and_the_manual_run_clean_against_the_installed_library() {
    let folder = installed();
    let run = |line: &str| shell(folder.path(), line);
    run(&format!("cc -std=c99 {STRICT} -fsyntax-only -x c include/ueloop.h"));
    run(&format!("c++ -std=c++11 {STRICT} -fsyntax-only -x c++ include/ueloop.h"));
    let valgrind = "valgrind -q --fair-sched=yes --error-exitcode=9 --leak-check=full \
                    --errors-for-leak-kinds=definite,indirect";
    assert_programs_run(folder.path(), "$C", valgrind);

    // Without the header's wrappers, it calls the symbols of the first release.
    run(
        "cc -std=c99 -DUELOOP_SIZED_CALLS \"$C/tests/calls.c\" -o first $(pkg-config --cflags --libs ueloop); ./first",
    );

    let statically = "$(pkg-config --cflags ueloop) lib/libueloop.a -lpthread -ldl -lm";
    for page in ["../../docs/c.md", "../../README.md"] {
        let text = std::fs::read_to_string(own(page)).unwrap();
        let code = text.split("```c\n").nth(1).unwrap().split("```").next().unwrap();
        let whole =
            format!("#include <stdio.h>\n#include <ueloop.h>\nint main(void) {{\n{code}}}\n");
        std::fs::write(
            folder.path().join("page.c"),
            if code.contains("main") { code } else { &whole },
        )
        .unwrap();
        let printed = run(&format!("cc -std=c99 {STRICT} page.c {statically} -o page; ./page"));
        assert!(printed.contains("abc") || printed.contains("616263"), "{page}: {printed}");
    }
}

#[test]
#[ignore = "needs a C compiler and pkg-config"]
fn the_adapter_in_c_passes_the_conformance_suite() {
    let prefix = installed();
    let flags =
        "-fsanitize=address,undefined -fno-sanitize-recover $(pkg-config --cflags --libs ueloop)";
    shell(prefix.path(), &format!("cc -std=c99 {STRICT} \"$C/../adapters/machine.c\" {flags}"));
    let command = format!("cd '{}' && LD_LIBRARY_PATH=lib ./a.out", prefix.path().display());
    let (dut, mut passed) = (Dut::new(command, Duration::from_secs(60)), 0);
    for entry in own("../conformance").read_dir().unwrap() {
        let scenario = Scenario::load(entry.unwrap().path()).unwrap();
        match dut.run(&scenario, &mut |_: &Event| {}).unwrap() {
            // No check may be left out for following an input with an unspecified effect.
            Verdict::Passed(None) => passed += 1,
            Verdict::Skipped(why) if scenario.is_own_choice() || why.contains("`rat cdma2000`") => {
            }
            other => panic!("{}: {other:?}", scenario.name()),
        }
    }
    assert!(passed >= 80, "{passed}");
}
