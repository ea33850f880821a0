//! Reads downlink SDUs from pcap and pcapng files, in memory that does not grow with the file.
//!
//! ```no_run
//! # fn main() -> Result<(), ueloop::capture::CaptureError> {
//! let mut capture = ueloop::capture::Capture::open("n3.pcapng.gz")?;
//! while let Some(packet) = capture.next_packet()? {
//!     println!("{} octets with QFI {:?}", packet.sdu.len(), packet.qfi);
//! }
//! capture.tally().warnings().iter().for_each(|line| eprintln!("{line}"));
//! # Ok(()) }
//! ```

mod copies;
mod doubts;
mod error;
mod ethernet;
mod fragments;
mod frames;
mod gtp;
mod input;
mod ip;
mod link;
mod mirror;
mod progress;
mod queue;
mod sdu;
mod selection;
mod tally;
mod tunnel;
mod unpack;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

pub use error::{CaptureError, Problem};
use frames::Frames;
use input::{Input, Stop};
pub(crate) use ip::is_ip_packet;
use progress::Progress;
use sdu::Extractor;
pub use selection::{Prefix, SelectionError, parse_teid};
pub use tally::{LeftOut, Tally};
use ueloop_tmc::Qfi;
use ueloop_tmc::plan::SessionType;

/// The largest pcapng block or pcap record that is read.
pub const MAX_BLOCK_OCTETS: usize = 16 << 20;
/// The most unpacked octets that a zstd file may refer back over, and so keep in memory.
pub const MAX_ZSTD_WINDOW_OCTETS: usize = 128 << 20;
/// Through how many mirrors and overlays, one inside the other, GTP-U is looked for.
pub const MAX_MIRROR_DEPTH: usize = 8;
const MAX_INTERFACES: usize = 1 << 16;

/// One downlink SDU of a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// The IP packet, without link-layer header, tunnel or padding. In another type of
    /// [session](Capture::session), all that its G-PDU carried.
    pub sdu: &'a [u8],
    /// The QFI in its tunnel's PDU session container.
    pub qfi: Option<Qfi>,
    /// The RQI in that container.
    pub rqi: bool,
    /// How long after the first SDU it was captured. This never decreases: a packet that is out
    /// of order or has no time stamp gets the time of the one before.
    pub since_first: Duration,
}

/// A capture being read.
pub struct Capture {
    name: String,
    stored_octets: Option<u64>,
    frames: Frames,
    extractor: Extractor,
    sdu: Vec<u8>,
    first_ns: Option<i128>,
    since_first: Duration,
    progress: Option<Progress>,
    ended: bool,
    /// Why reading stopped, until the SDUs before that have been given.
    stop: Option<Stop>,
}

impl Capture {
    /// Opens a file, or standard input for `-`, and reads its header.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, CaptureError> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return Self::from_reader("standard input", io::stdin());
        }
        let name = path.display().to_string();
        let file = match File::open(path) {
            Ok(file) => file,
            Err(error) => return Err(CaptureError { name, problem: Problem::Io(error) }),
        };
        let stored_octets = file.metadata().ok().filter(|m| m.is_file()).map(|m| m.len());
        Ok(Self { stored_octets, ..Self::from_reader(name, file)? })
    }

    /// Reads from anywhere. Errors call the capture by `name`.
    pub fn from_reader(
        name: impl Into<String>,
        reader: impl Read + Send + 'static,
    ) -> Result<Self, CaptureError> {
        let name = name.into();
        match Input::new(Box::new(reader)).map_err(Problem::Io).and_then(Frames::new) {
            Err(problem) => Err(CaptureError { name, problem }),
            Ok(frames) => Ok(Self {
                name,
                stored_octets: None,
                frames,
                extractor: Extractor::default(),
                sdu: Vec::new(),
                first_ns: None,
                since_first: Duration::ZERO,
                progress: None,
                ended: false,
                stop: None,
            }),
        }
    }

    /// Whether GTP-U packets are given whole. If not, which is the default, they are unwrapped.
    pub fn keep_tunnel(mut self, keep: bool) -> Self {
        self.extractor.choices.keep_tunnel = keep;
        self
    }

    /// Whether packets that came in no GTP-U tunnel are left out. By default they are SDUs.
    pub fn tunnel_only(mut self, only: bool) -> Self {
        self.extractor.choices.tunnel_only = only;
        self
    }

    /// Takes these UDP ports for GTP-U, as well as 2152.
    pub fn gtpu_ports(mut self, ports: &[u16]) -> Self {
        self.extractor.choices.ports = ports.to_vec();
        self
    }

    /// Takes only the tunnels of these TEIDs, unless there are none.
    pub fn teids(mut self, teids: &[u32]) -> Self {
        self.extractor.choices.selection.teids = teids.to_vec();
        self.extractor.choices.selection.teids.sort_unstable();
        self.extractor.tally.doubts.unseen_teids = teids.iter().copied().collect();
        self
    }

    /// Takes only the SDUs that are IP packets to these addresses, unless there are none.
    pub fn destinations(mut self, prefixes: &[Prefix]) -> Self {
        self.extractor.choices.selection.destinations = prefixes.to_vec();
        self
    }

    /// Whether a packet's copies are left out: those from other interfaces, and those in the tunnel
    /// of another hop. By default they are SDUs.
    pub fn dedup(mut self, dedup: bool) -> Self {
        self.extractor.choices.dedup = dedup;
        self
    }

    /// What the tunnel carries, which by default is IP. Any other payload is given whole.
    pub fn session(mut self, session: SessionType) -> Self {
        self.extractor.choices.session = session;
        self
    }

    /// Whether a long read draws a progress bar, if standard error is a terminal.
    pub fn show_progress(mut self, show: bool) -> Self {
        self.progress = show.then(|| Progress::new(self.stored_octets));
        self
    }

    /// What errors call the capture.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What has been read so far, and what was left out.
    pub fn tally(&self) -> &Tally {
        &self.extractor.tally
    }

    /// The next SDU, or `None` at the end. A capture that ends without any is an error.
    pub fn next_packet(&mut self) -> Result<Option<Packet<'_>>, CaptureError> {
        self.extractor.queue.recycle(std::mem::take(&mut self.sdu));
        let entry = loop {
            match self.extractor.next() {
                Some(entry) => break entry,
                None if self.ended => return self.end().map(|()| None),
                None => self.read_frame(),
            }
        };
        self.advance_time(entry.time_ns);
        self.sdu = entry.octets;
        Ok(Some(Packet {
            sdu: &self.sdu,
            qfi: entry.container.map(|container| Qfi::from_low_bits(container.qfi)),
            rqi: entry.container.is_some_and(|container| container.rqi),
            since_first: self.since_first,
        }))
    }

    fn read_frame(&mut self) {
        match self.frames.next() {
            Ok(frame) => {
                let input = &self.frames.input;
                self.extractor.add(&frame, &input.block()[frame.octets.clone()]);
                if let Some(progress) = &mut self.progress {
                    let frames = self.extractor.tally.frames;
                    progress.update(&self.name, frames, input.stored_octets_read());
                }
            }
            Err(stop) => {
                self.extractor.tally.ends_early = matches!(stop, Stop::Cut);
                self.extractor.finish();
                (self.ended, self.stop, self.progress) = (true, Some(stop), None);
            }
        }
    }

    fn advance_time(&mut self, time_ns: Option<i128>) {
        let Some(time_ns) = time_ns else { return };
        let elapsed = time_ns - *self.first_ns.get_or_insert(time_ns);
        let elapsed = Duration::from_nanos(elapsed.clamp(0, u64::MAX.into()) as u64);
        self.since_first = self.since_first.max(elapsed);
    }

    fn end(&mut self) -> Result<(), CaptureError> {
        let problem = match self.stop.take() {
            Some(Stop::Failed(problem)) => problem,
            Some(_) if self.tally().sdus == 0 => Problem::NothingToLoop(self.tally().contents()),
            _ => return Ok(()),
        };
        Err(CaptureError { name: self.name.clone(), problem })
    }
}

impl std::fmt::Debug for Capture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Capture");
        fields.field("name", &self.name).field("tally", self.tally()).finish_non_exhaustive()
    }
}
