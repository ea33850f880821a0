//! A running guest, and its shell.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::io::{FdFlags, fcntl_setfd};
use ueloop_sim::Statistics;

use crate::image;
use crate::iommu::{Chipset, GuestMemory};
use crate::proxy::{self, Slot};

pub const CARDS: [&str; 2] = ["0000:00:04.0", "0000:00:05.0"];
const SLOTS: [u64; 2] = [4, 5];
pub const PATIENCE: Duration = Duration::from_secs(180);

pub struct Guest {
    qemu: Child,
    console: Receiver<String>,
    cards: Vec<(JoinHandle<()>, Arc<Mutex<Slot>>)>,
}

impl Guest {
    /// Boots a guest with an IOMMU and two simulated cards.
    pub fn boot() -> Self {
        // QEMU itself crashes now and then as it starts, before any of ueloop has run.
        Self::try_boot().or_else(|_| Self::try_boot()).unwrap_or_else(|why| panic!("{why}"))
    }

    fn try_boot() -> Result<Self, String> {
        let scratch = tempfile::tempdir().unwrap();
        let mut command = Command::new("qemu-system-x86_64");
        command.arg("-kernel").arg(image::kernel().join("vmlinuz"));
        command.arg("-initrd").arg(image::initramfs(scratch.path()));
        command.args([
            "-append",
            "console=ttyS0 intel_iommu=on loglevel=1 panic=-1 mitigations=off no_timer_check",
        ]);
        // The CPUs take turns on one thread: QEMU's proxy loses accesses or deadlocks if two meet.
        command.args(["-smp", "2", "-accel", "tcg,thread=single"]);
        let fixed = "-machine q35,memory-backend=m -m 512M -nodefaults -no-reboot \
                     -object memory-backend-memfd,id=m,size=512M,share=on -display none \
                     -serial stdio -device intel-iommu,intremap=on -qtest-log none";
        command.args(fixed.split_whitespace());

        let mut inherited = Vec::new();
        let mut connect = || {
            let (ours, theirs) = UnixStream::pair().unwrap();
            fcntl_setfd(&theirs, FdFlags::empty()).unwrap();
            let number = theirs.as_raw_fd();
            inherited.push(theirs);
            (ours, number)
        };
        let (qtest, fd) = connect();
        command.args(["-chardev", &format!("socket,id=qtest,fd={fd}"), "-qtest", "chardev:qtest"]);
        let (chipset, attach_chipset) = Chipset::new(qtest);
        let cards = SLOTS.map(|slot| {
            let (socket, fd) = connect();
            command
                .arg("-device")
                .arg(format!("x-pci-proxy-dev,id=card{slot},addr={slot},fd={fd}"));
            let memory = GuestMemory {
                reads: Default::default(),
                chipset: chipset.clone(),
                slot,
                regions: Vec::new(),
            };
            let ours = Arc::<Mutex<Slot>>::default();
            let shared = ours.clone();
            (std::thread::spawn(move || proxy::serve(&socket, memory, shared)), ours)
        });

        let mut qemu = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        drop(inherited);
        let (sender, console) = channel();
        let lines = BufReader::new(qemu.stdout.take().unwrap()).split(b'\n').map_while(Result::ok);
        let mut lines = lines.map(|line| String::from_utf8_lossy(&line).trim_end().to_owned());
        std::thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
        let mut guest = Self { qemu, console, cards: cards.into() };
        guest.outcome("boot")?;
        attach_chipset();
        Ok(guest)
    }

    /// Runs a shell command, which must end with this status, and returns all that it printed.
    #[track_caller]
    pub fn run(&mut self, status: i32, command: &str) -> String {
        writeln!(self.qemu.stdin.as_ref().unwrap(), "{command}").unwrap();
        let (ended, output) = self.outcome(command).unwrap_or_else(|why| panic!("{why}"));
        assert_eq!(ended, status, "`{command}` printed:\n{output}");
        output
    }

    fn outcome(&mut self, command: &str) -> Result<(i32, String), String> {
        let (start, mut output) = (Instant::now(), String::new());
        loop {
            let line = self.console.recv_timeout(PATIENCE.saturating_sub(start.elapsed()));
            let line = line.map_err(|error| {
                format!("`{command}`: {error}, QEMU {:?}, after:\n{output}", self.qemu.try_wait())
            })?;
            if let Some((rest, status)) = line.split_once("@@ ") {
                println!("$ {command}  # {:.1?}\n{output}{rest}", start.elapsed());
                return Ok((status.parse().unwrap(), output + rest));
            }
            output += &(line + "\n");
        }
    }

    /// What a card has done, as seen from outside the guest.
    pub fn statistics(&self, card: usize) -> Statistics {
        self.slot(card).statistics
    }

    pub fn slot(&self, card: usize) -> MutexGuard<'_, Slot> {
        assert!(!self.cards[card].0.is_finished(), "the card broke a rule");
        self.cards[card].1.lock().unwrap()
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}
