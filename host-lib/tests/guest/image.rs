//! The guest's kernel and initial file system.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The directory of `vmlinuz` and the VFIO modules, which are fetched once.
pub fn kernel() -> PathBuf {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("guest-kernel");
    if !directory.exists() {
        output(Command::new(source("tests/guest/kernel.sh")).arg(&directory));
    }
    directory
}

/// Packs busybox, udev, setpci, the ordinary `ueloop`, this test, their libraries and some files.
pub fn initramfs(scratch: &Path) -> PathBuf {
    let root = scratch.join("root");
    let install = |from: &Path, to: &str| {
        let to = root.join(to.trim_start_matches('/'));
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::copy(from, to).unwrap_or_else(|error| panic!("{}: {error}", from.display()));
    };
    install(&source("tests/guest/init.sh"), "init");
    install(&source("../driver/udev/70-ueloop.rules"), "driver/udev/70-ueloop.rules");
    let programs = [
        ("/bin/udevadm".into(), "bin/udevadm"),
        ("/usr/bin/setpci".into(), "bin/setpci"),
        ("/bin/busybox".into(), "bin/busybox"),
        (env!("CARGO_BIN_EXE_ueloop").into(), "bin/ueloop"),
        (std::env::current_exe().unwrap(), "bin/guest-test"),
    ];
    for (program, name) in programs {
        install(&program, name);
        // This fails for a static program, which needs no library.
        let libraries = Command::new("ldd").arg(&program).output().unwrap().stdout;
        for word in String::from_utf8(libraries).unwrap().split_whitespace() {
            if word.starts_with('/') {
                install(Path::new(word), word);
            }
        }
    }
    for (from, to) in [(kernel(), "modules"), (source("../conformance"), "conformance")] {
        output(Command::new("cp").arg("-r").arg(from).arg(root.join(to)));
    }
    fs::remove_file(root.join("modules/vmlinuz")).unwrap();
    let pack = "find . | /bin/busybox cpio -o -H newc -R 0:0 >../initramfs.cpio";
    output(Command::new("sh").args(["-c", pack]).current_dir(&root));
    scratch.join("initramfs.cpio")
}
