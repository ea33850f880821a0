//! Programs of others, which are unpacked from Debian's packages and never installed.

use std::io::{BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use rustix::thread::{CpuSet, sched_getaffinity};

/// A process that ends when it is dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Tools(PathBuf);

impl Tools {
    /// Fetches the packages, unless an earlier run has. The error says why this machine cannot.
    pub fn unpack(name: &str, packages: &[&str]) -> Result<Self, String> {
        let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        if !root.exists() {
            if Command::new("apt-get").arg("--version").output().is_err() {
                return Err(format!("it has no apt-get to fetch {} with", packages[0]));
            }
            let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/traffic/unpack.sh");
            let output = Command::new(script).arg(&root).args(packages).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
        Ok(Self(root))
    }

    pub fn dpdk() -> Result<Self, String> {
        Self::unpack("dpdk", &["dpdk-dev", "^librte-net-(memif|pcap)[0-9]+$"])
    }

    fn libraries(&self) -> PathBuf {
        self.0.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH))
    }

    fn program(&self, name: &str) -> PathBuf {
        let places = ["usr/bin", "bin"].map(|folder| self.0.join(folder).join(name));
        places.into_iter().find(|path| path.exists()).expect("the package has the program")
    }

    pub fn command(&self, name: &str) -> Command {
        let mut command = Command::new(self.program(name));
        command.env("LD_LIBRARY_PATH", self.libraries()).stdin(Stdio::null());
        command
    }

    /// For a program that would keep its output from a pipe until it ends.
    pub fn line_by_line(&self, name: &str) -> Command {
        let mut command = Command::new("stdbuf");
        command.arg("-oL").arg(self.program(name)).env("LD_LIBRARY_PATH", self.libraries());
        command
    }
}

/// The CPUs that this thread may run on.
pub fn cpus() -> Vec<usize> {
    let allowed = sched_getaffinity(None).unwrap();
    (0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu)).collect()
}

/// DPDK's testpmd at its prompt.
pub struct Testpmd {
    pub process: Process,
    output: BufReader<ChildStdout>,
}

impl Testpmd {
    /// Its ports are numbered in the order of the `devices`. It keeps its files in `folder`.
    pub fn start(tools: &Tools, folder: &Path, cpu: usize, devices: &[String]) -> Self {
        let mut command = tools.line_by_line("dpdk-testpmd");
        command.env("RUNTIME_DIRECTORY", folder);
        command.args(["--no-huge", "-m", "256", "--no-pci", "--no-shconf", "--no-telemetry"]);
        command.args(["--log-level=error", &format!("--lcores=0@{cpu},1@{cpu}")]);
        for driver in ["librte_net_memif.so", "librte_net_pcap.so", "librte_mempool_ring.so"] {
            // By its name alone, since DPDK refuses a path that others can write to.
            let files = tools.libraries().read_dir().unwrap().map(|file| file.unwrap().file_name());
            let found = files.filter(|name| name.to_string_lossy().starts_with(driver)).min();
            command.args(found.into_iter().flat_map(|name| ["-d".into(), name]));
        }
        command.args(devices.iter().map(|device| format!("--vdev={device}")));
        command.args(["--", "-i", "--total-num-mbufs=16384", "--no-mlockall", "--no-flush-rx"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let mut testpmd = Self { process: Process(child), output };
        testpmd.read_to_prompt();
        testpmd
    }

    pub fn memif(role: &str, socket: &Path) -> String {
        format!("net_memif0,role={role},socket={},socket-abstract=no", socket.display())
    }

    /// Gives what the command printed.
    pub fn run(&mut self, command: &str) -> String {
        writeln!(self.process.0.stdin.as_mut().unwrap(), "{command}").unwrap();
        self.read_to_prompt()
    }

    pub fn await_link(&mut self, port: usize) {
        for _ in 0..3000 {
            if self.run(&format!("show port info {port}")).contains("Link status: up") {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        panic!("the link of port {port} stays down");
    }

    /// `name` is `RX-packets` or `TX-packets`.
    pub fn count(&mut self, port: usize, name: &str) -> u64 {
        let statistics = self.run(&format!("show port stats {port}"));
        let mut words = statistics.split_whitespace().skip_while(|word| !word.starts_with(name));
        words.nth(1).and_then(|count| count.parse().ok()).expect(&statistics)
    }

    fn read_to_prompt(&mut self) -> String {
        let mut text = Vec::new();
        while !text.ends_with(b"testpmd> ") {
            let octet = self.output.by_ref().bytes().next().and_then(Result::ok);
            text.push(
                octet.unwrap_or_else(|| panic!("testpmd has ended: {}", text.escape_ascii())),
            );
        }
        String::from_utf8_lossy(&text).into()
    }
}
