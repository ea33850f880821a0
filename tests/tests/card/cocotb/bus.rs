//! A [`Bus`] whose far side is `tests/cocotb/bench.py`, which describes the protocol.

#![allow(unsafe_code)]

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use tempfile::TempDir;
use ueloop_driver::bus::{Bus, BusError, DmaMemory, Pages};
use ueloop_sim::Options;

/// Each allocation has a slot of this size, from an address of 32 bits or from one of 64.
const SLOT_OCTETS: u64 = 1 << 24;
/// The root complex has its own memory below 2 GiB, takes MSIs there, and puts BARs from 3 GiB.
const LOW_BASE: u64 = 0x9000_0000;
const HIGH_BASE: u64 = 0x12_0000_0000;
const MEMORY_OCTETS: u64 = 16 * SLOT_OCTETS;

pub struct CocotbBus(Mutex<Bench>);

struct Bench {
    child: Child,
    stream: BufReader<UnixStream>,
    folder: TempDir,
    base: u64,
    slots: Vec<(Arc<Pages>, usize)>,
    now: Duration,
    interrupts: u64,
}

fn launcher(action: &str, build: &Path) -> Command {
    let mut command = Command::new("python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/cocotb/launch.py")).arg(action).arg(build);
    command.env("PYTHONDONTWRITEBYTECODE", "1").stdin(Stdio::null());
    command
}

/// The folder of the compiled bench.
fn built() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("cocotb");
        fs::create_dir_all(&folder).unwrap();
        let (path, verilog) = (folder.join("card.v"), ueloop_hdl::verilog::card());
        if fs::read_to_string(&path).ok().as_ref() != Some(&verilog) {
            fs::write(path, verilog).unwrap();
        }
        let output = launcher("build", &folder).output().expect("python3");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        folder
    })
}

impl CocotbBus {
    /// Starts a bench with the link and pauses of these options, and has it enumerate the card.
    pub fn start(options: &Options) -> Arc<Self> {
        let Options { link, pauses, seed, .. } = options;
        assert!(link.jitter_ns == 0 && !link.random_split && matches!(link.split, None | Some(64)));
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("socket");
        let base = if link.address_bits == 32 { LOW_BASE } else { HIGH_BASE };
        let settings = serde_json::json!({
            "socket": socket, "memory_base": base, "memory_octets": MEMORY_OCTETS,
            "vendor": ueloop_abi::PCI_VENDOR, "device": ueloop_abi::PCI_DEVICE,
            "bar_octets": ueloop_abi::BAR_OCTETS,
            "lanes": link.lanes, "mps": link.mps, "mrrs": link.mrrs, "split": link.split.is_some(),
            "extended_tags": link.extended_tags, "latency_ns": link.latency_ns,
            "pauses": [pauses.rq, pauses.rc, pauses.cq, pauses.cc], "seed": seed,
        });
        let listener = UnixListener::bind(&socket).unwrap();
        listener.set_nonblocking(true).unwrap();
        let log = File::create(folder.path().join("log")).unwrap();
        let mut command = launcher("run", built());
        command.current_dir(&folder).env("UELOOP_BENCH", settings.to_string());
        let mut child = command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        let stream = loop {
            match listener.accept() {
                Ok((stream, _)) => break BufReader::new(stream),
                Err(_) if child.try_wait().unwrap().is_some() => panic!("{}", log_of(&folder)),
                Err(_) => thread::sleep(Duration::from_millis(50)),
            }
        };
        let (slots, now) = (Vec::new(), Duration::ZERO);
        let mut bench = Bench { child, stream, folder, base, slots, now, interrupts: 0 };
        bench.call("run 0");
        Arc::new(Self(Mutex::new(bench)))
    }

    fn bench(&self) -> MutexGuard<'_, Bench> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads up to 8 octets of BAR 0 in one request.
    pub fn read_octets(&self, offset: u32, octets: usize) -> u64 {
        self.bench().call(&format!("read {offset} {octets}"))
    }

    /// The octets of link-layer packets so far: to the host, and to the card.
    pub fn link_layer_octets(&self) -> [u64; 2] {
        [0, 1].map(|direction| self.bench().call(&format!("link_layer_octets {direction}")))
    }

    /// The most completions that the hard IP's buffer has held at once.
    pub fn most_buffered_completions(&self) -> u64 {
        self.bench().call("most_buffered_completions")
    }

    fn run(&self, deadline: Duration, done: impl Fn(&Bench) -> bool) -> Result<(), BusError> {
        let mut bench = self.bench();
        while !done(&bench) && bench.now < deadline {
            // A card that hangs must fail the test, not keep it for hours.
            assert!(bench.now < Duration::from_micros(600), "the bench has run for too long");
            let until = deadline.min(bench.now + Duration::from_micros(10));
            bench.call(&format!("run {}", until.as_nanos()));
        }
        Ok(())
    }
}

fn log_of(folder: &TempDir) -> String {
    fs::read_to_string(folder.path().join("log")).unwrap_or_default()
}

impl Bench {
    /// Sends a command, serves the card's DMA until it is done, and returns its value.
    fn call(&mut self, command: &str) -> u64 {
        self.say(command);
        loop {
            let mut line = String::new();
            self.stream.read_line(&mut line).ok();
            let number = |text: &str| text.parse::<u64>().unwrap();
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["done", value, now, interrupts] => {
                    self.now = Duration::from_nanos(number(now));
                    self.interrupts = number(interrupts);
                    return number(value);
                }
                ["load", offset, octets] => {
                    let mut data = vec![0; number(octets) as usize];
                    let (pages, offset) = self.locate(number(offset), data.len());
                    // SAFETY: the logic asks for this, and it keeps to the ring protocol.
                    unsafe { pages.device_read(offset, &mut data) };
                    self.say(&data.iter().map(|octet| format!("{octet:02x}")).collect::<String>());
                }
                ["store", offset, hex] => {
                    let octet = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
                    let data: Vec<_> = (0..hex.len()).step_by(2).map(octet).collect();
                    let (pages, offset) = self.locate(number(offset), data.len());
                    // SAFETY: the logic asks for this, and it keeps to the ring protocol.
                    unsafe { pages.device_write(offset, &data) };
                }
                // The driver stops the card when it is dropped, also after a failure.
                _ if thread::panicking() => return u32::MAX.into(),
                _ => {
                    self.child.wait().ok();
                    panic!("the bench ended:\n{}", log_of(&self.folder));
                }
            }
        }
    }

    fn say(&mut self, line: &str) {
        self.stream.get_mut().write_all(format!("{line}\n").as_bytes()).ok();
    }

    fn locate(&self, offset: u64, octets: usize) -> (&Pages, usize) {
        let (pages, size) = &self.slots[(offset / SLOT_OCTETS) as usize];
        let offset = (offset % SLOT_OCTETS) as usize;
        assert!(offset + octets <= *size, "DMA outside the buffers");
        (pages, offset)
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.stream.get_ref().shutdown(std::net::Shutdown::Both).ok();
        let passed = self.child.wait().is_ok_and(|status| status.success());
        assert!(passed || thread::panicking(), "{}", log_of(&self.folder));
    }
}

impl Bus for CocotbBus {
    fn config_read(&self, offset: u16) -> u32 {
        self.bench().call(&format!("config_read {offset}")) as u32
    }

    fn config_write(&self, offset: u16, value: u32) {
        self.bench().call(&format!("config_write {offset} {value}"));
    }

    fn read(&self, offset: u32) -> u32 {
        self.read_octets(offset, 4) as u32
    }

    fn write(&self, offset: u32, value: u32) {
        self.bench().call(&format!("write {offset} {value}"));
    }

    fn allocate(&self, octets: usize, slack: usize) -> Result<DmaMemory, BusError> {
        let Bench { base, slots, .. } = &mut *self.bench();
        let pages = Arc::new(Pages::new(octets + slack)?);
        let address = *base + slots.len() as u64 * SLOT_OCTETS;
        slots.push((pages.clone(), octets));
        Ok(DmaMemory::new(pages, address))
    }

    fn now(&self) -> Duration {
        self.bench().now
    }

    fn is_simulated(&self) -> bool {
        true
    }

    fn poll(&self, deadline: Duration, done: &dyn Fn() -> bool) -> Result<(), BusError> {
        self.run(deadline, |_| done())
    }

    fn interrupts(&self) -> Option<u64> {
        Some(self.bench().interrupts)
    }

    fn sleep(&self, deadline: Duration, seen: u64) -> Result<(), BusError> {
        self.run(deadline, |bench| bench.interrupts > seen)
    }
}
