//! The header, and C programs that are built against the installed library.

use std::path::{Path, PathBuf};
use std::process::Command;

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

#[test]
#[ignore = "needs a C compiler, pkg-config and valgrind"]
fn the_examples_and_the_manual_run_clean_against_the_installed_library() {
    let (folder, test) = (tempfile::tempdir().unwrap(), std::env::current_exe().unwrap());
    let run = |line: &str| shell(folder.path(), line);
    run(&format!("\"$C/install\" . '{}'", test.parent().unwrap().display()));
    run(&format!("cc -std=c99 {STRICT} -fsyntax-only -x c include/ueloop.h"));
    run(&format!("c++ -std=c++11 {STRICT} -fsyntax-only -x c++ include/ueloop.h"));

    let checked = |source: &str, arguments: &str| {
        run(&format!(
            "cc -std=c99 -O2 {STRICT} {source} -pthread -o app $(pkg-config --cflags --libs ueloop)"
        ));
        let valgrind = "valgrind -q --fair-sched=yes --error-exitcode=9 --leak-check=full";
        run(&format!("{valgrind} --errors-for-leak-kinds=definite,indirect ./app {arguments}"))
    };
    let streamed = checked("\"$C/examples/stream.c\"", "model 3000 1000");
    assert!(streamed.contains("3000 downlink: 3000 returned, 3000 unchanged"), "{streamed}");
    assert!(run("./app sim 300 64").contains("300 unchanged"));
    let looped = "reply 0f85\nreply 0f81\nuplink 0102030102030102\n\
                  reply 0f83\nreply 0f81\nQFI 1 on DRB 1: uplink 010203\n";
    assert_eq!(checked("\"$C/examples/own_stack.c\"", ""), looped);
    assert_eq!(
        checked("\"$C/tests/calls.c\"", ""),
        format!("ueloop {}\n", env!("CARGO_PKG_VERSION"))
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
