//! Serves the simulated logic to QEMU as an `x-pci-proxy-dev`.

use std::fs::File;
use std::io::{IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, recvmsg};
use ueloop_sim::{Machine, Options, Statistics};

use crate::iommu::{GuestMemory, Reads, Region};

const SYNC_MEMORY: u64 = 0;
const RETURN: u64 = 1;
const CONFIG_WRITE: u64 = 2;
const CONFIG_READ: u64 = 3;
const BAR_WRITE: u64 = 4;
const BAR_READ: u64 = 5;
const RESET: u64 = 7;

/// How often an idle card catches up with the wall clock.
const IDLE_STEP: Timespec = Timespec { tv_sec: 0, tv_nsec: 5_000_000 };

/// Where the simulated card has its Device Control, and what a real one has there after a reset.
const DEVICE_CONTROL: (u16, u16) = (0x78, 0x2810);

/// What the test sees of a card from outside the guest, and what it does to it.
#[derive(Default)]
pub struct Slot {
    pub statistics: Statistics,
    pub reads: Reads,
    /// Resets the link behind the kernel's back, and is then cleared.
    pub reset_link: bool,
}

struct Message {
    command: u64,
    payload: Vec<u8>,
    files: Vec<File>,
}

impl Message {
    /// `None` once QEMU has ended.
    fn receive(mut socket: &UnixStream) -> Option<Self> {
        let mut header = [0; 16];
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(8))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let flags = RecvFlags::CMSG_CLOEXEC;
        let got = recvmsg(socket, &mut [IoSliceMut::new(&mut header)], &mut control, flags).ok()?;
        socket.read_exact(&mut header[got.bytes..]).ok()?;
        let mut files = Vec::new();
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(descriptors) = message {
                files.extend(descriptors.map(File::from));
            }
        }
        let mut payload = vec![0; number(&header[8..]) as usize];
        socket.read_exact(&mut payload).ok()?;
        Some(Self { command: number(&header[..4]), payload, files })
    }
}

fn number(octets: &[u8]) -> u64 {
    octets.iter().rev().fold(0, |number, &octet| number << 8 | u64::from(octet))
}

/// Runs a card until QEMU ends, and panics if the logic breaks a rule.
///
/// The card's time keeps up with the wall clock while it is idle and falls behind while it works,
/// so to the guest a timer may be late but is never short.
pub fn serve(mut socket: &UnixStream, memory: GuestMemory, slot: Arc<Mutex<Slot>>) {
    let mut machine = Machine::new(&Options::default(), memory).unwrap();
    loop {
        let (idle, start) = (machine.is_idle(), Instant::now());
        let patience = if idle { IDLE_STEP } else { Timespec::default() };
        let asked = poll(&mut [PollFd::new(socket, PollFlags::IN)], Some(&patience)) == Ok(1);
        let (time, cycles) =
            if idle { (start.elapsed(), 1000) } else { (Duration::from_micros(1), 64) };
        machine.run_until(machine.now() + time, cycles).unwrap();
        let seen = Slot {
            statistics: machine.statistics(),
            reads: machine.memory().reads,
            reset_link: false,
        };
        if std::mem::replace(&mut *slot.lock().unwrap(), seen).reset_link {
            machine.reset();
            machine.config_write(DEVICE_CONTROL.0, &DEVICE_CONTROL.1.to_le_bytes());
        }
        if asked {
            let Some(message) = Message::receive(socket) else { return };
            if let Some(value) = answer(&mut machine, message)
                && socket.write_all(&[RETURN, 8, value].map(u64::to_le_bytes).concat()).is_err()
            {
                return;
            }
        }
    }
}

fn answer(machine: &mut Machine<GuestMemory>, message: Message) -> Option<u64> {
    let field = |at: usize, octets: usize| number(&message.payload[at..][..octets]);
    let register = || (field(0, 8) % u64::from(ueloop_abi::BAR_OCTETS)) as u32;
    let mut value = [0; 8];
    match message.command {
        SYNC_MEMORY => {
            let region = |(index, file)| {
                let [start, octets, offset] = [0, 8, 16].map(|list| field(8 * (list + index), 8));
                Region { start, octets, file, offset }
            };
            machine.memory().regions = message.files.into_iter().enumerate().map(region).collect();
            return None;
        }
        CONFIG_WRITE => {
            machine.config_write(field(0, 4) as u16, &message.payload[4..][..field(8, 4) as usize]);
        }
        CONFIG_READ => machine.config_read(field(0, 4) as u16, &mut value[..field(8, 4) as usize]),
        BAR_WRITE => machine.bar_write(register(), &message.payload[8..][..field(16, 4) as usize]),
        BAR_READ => machine.bar_read(register(), &mut value[..field(16, 4) as usize]),
        RESET => machine.reset(),
        // The descriptors for INTx, which the card does not have.
        _ => return None,
    }
    Some(u64::from_le_bytes(value))
}
