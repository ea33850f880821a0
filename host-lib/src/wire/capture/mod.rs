//! Reads downlink SDUs from pcap and pcapng files, one packet in memory at a time.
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

mod error;
mod frames;
mod input;
mod ip;
mod link;
mod progress;
mod sdu;
mod tally;
mod tunnel;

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
pub use tally::{LeftOut, Tally};
use ueloop_tmc::Qfi;

/// The largest pcapng block or pcap record that is read.
pub const MAX_BLOCK_OCTETS: usize = 16 << 20;
const MAX_INTERFACES: usize = 1 << 16;

/// One downlink SDU of a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// The IP packet, without link-layer header, tunnel or padding.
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
    tally: Tally,
    progress: Option<Progress>,
    ended: bool,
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
                tally: Tally::default(),
                progress: None,
                ended: false,
            }),
        }
    }

    /// Whether GTP-U packets are given whole. If not, which is the default, they are unwrapped.
    pub fn keep_tunnel(mut self, keep: bool) -> Self {
        self.extractor.keep_tunnel = keep;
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
        &self.tally
    }

    /// The next SDU, or `None` at the end. A capture that ends without any is an error.
    pub fn next_packet(&mut self) -> Result<Option<Packet<'_>>, CaptureError> {
        while !self.ended {
            let frame = match self.frames.next() {
                Ok(frame) => frame,
                Err(stop) => return self.end(stop).map(|()| None),
            };
            self.tally.frames += 1;
            let input = &self.frames.input;
            if let Some(progress) = &mut self.progress {
                progress.update(&self.name, self.tally.frames, input.stored_octets_read());
            }
            let octets = &input.block()[frame.octets];
            match self.extractor.extract(frame.link_type, octets, frame.cut_short) {
                Err(reason) => self.tally.leave_out(reason, 1),
                Ok(None) => {}
                Ok(Some(sdu)) => {
                    let container = sdu.container;
                    sdu.octets.clone_into(&mut self.sdu);
                    self.tally.sdus += 1;
                    self.advance_time(frame.time_ns);
                    return Ok(Some(Packet {
                        sdu: &self.sdu,
                        qfi: container.map(|container| Qfi::from_low_bits(container.qfi)),
                        rqi: container.is_some_and(|container| container.rqi),
                        since_first: self.since_first,
                    }));
                }
            }
        }
        Ok(None)
    }

    fn advance_time(&mut self, time_ns: Option<i128>) {
        let Some(time_ns) = time_ns else { return };
        let elapsed = time_ns - *self.first_ns.get_or_insert(time_ns);
        let elapsed = Duration::from_nanos(elapsed.clamp(0, u64::MAX.into()) as u64);
        self.since_first = self.since_first.max(elapsed);
    }

    fn end(&mut self, stop: Stop) -> Result<(), CaptureError> {
        self.ended = true;
        self.progress = None;
        self.tally.ends_early = matches!(stop, Stop::Cut);
        self.tally.leave_out(LeftOut::IncompleteTunnelPacket, self.extractor.tunnels.abandon());
        let problem = match stop {
            Stop::Failed(problem) => problem,
            _ if self.tally.sdus == 0 => Problem::NothingToLoop(self.tally.contents()),
            _ => return Ok(()),
        };
        Err(CaptureError { name: self.name.clone(), problem })
    }
}

impl std::fmt::Debug for Capture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Capture");
        fields.field("name", &self.name).field("tally", &self.tally).finish_non_exhaustive()
    }
}
