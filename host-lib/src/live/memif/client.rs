//! One client: its handshake, its memory and its rings.

use std::os::fd::OwnedFd;
use std::sync::atomic::{Ordering, fence};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags};

use super::fault::Fault;
use super::interrupt;
use super::memory::Region;
use super::message::{MAX_REGIONS, MAX_RINGS, Reply, Request, RingPlace};
use super::ring::{Frame, Ring};
use super::uplink::Uplink;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);

pub struct Client {
    /// No other connection of this server has had it.
    pub number: u32,
    /// What it calls itself, once it has said so.
    pub name: Option<String>,
    socket: OwnedFd,
    /// Until it is connected.
    handshake: Option<Handshake>,
    pub regions: Vec<Region>,
    pub downlinks: Vec<(Ring, OwnedFd)>,
    pub uplinks: Vec<Uplink>,
    /// Once it has one, it is left alone until it is closed.
    pub fault: Option<Fault>,
}

struct Handshake {
    deadline: Instant,
    /// For the uplink and for the downlink.
    rings: [Vec<(RingPlace, OwnedFd)>; 2],
}

impl Client {
    pub fn greet(socket: OwnedFd, number: u32) -> Self {
        let deadline = Instant::now() + HANDSHAKE_TIME;
        let handshake = Some(Handshake { deadline, rings: Default::default() });
        let fault = Reply::Hello.send(&socket).err();
        let (regions, downlinks, uplinks) = Default::default();
        Self { number, name: None, socket, handshake, regions, downlinks, uplinks, fault }
    }

    pub fn is_connected(&self) -> bool {
        self.handshake.is_none()
    }

    pub fn is_overdue(&self) -> bool {
        self.handshake.as_ref().is_some_and(|handshake| handshake.deadline <= Instant::now())
    }

    /// Does something with a client that has no fault yet, and keeps the fault that it shows.
    #[inline(always)]
    pub fn attempt<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Option<T> {
        if self.fault.is_some() {
            return None;
        }
        action(self).map_err(|fault| self.fault = Some(fault)).ok()
    }

    pub fn has_shrunk(&self) -> bool {
        self.regions.iter().any(Region::is_lost)
    }

    pub fn interest(&self) -> PollFd<'_> {
        PollFd::new(&self.socket, PollFlags::IN)
    }

    /// Answers the next message, if one waits.
    pub fn converse(&mut self) -> Result<(), Fault> {
        let Some(request) = Request::receive(&self.socket)? else { return Ok(()) };
        let is_first = matches!(request, Request::Init { .. });
        let handshake = self.handshake.as_mut().filter(|_| is_first == self.name.is_none());
        let handshake = handshake.ok_or_else(|| request.out_of_turn())?;
        match request {
            Request::Init { name } => self.name = Some(name),
            Request::AddRegion { index, size, file } => {
                if index != self.regions.len() || index == MAX_REGIONS {
                    return Err(Fault::TooManyRegions);
                }
                self.regions.push(Region::map(&file, size)?);
            }
            Request::AddRing { is_downlink, index, place, interrupt } => {
                let rings = &mut handshake.rings[usize::from(is_downlink)];
                if index != rings.len() || index == MAX_RINGS {
                    return Err(Fault::TooManyRings);
                }
                interrupt::check(&interrupt)?;
                rings.push((place, interrupt));
            }
            Request::Connect => {
                let rings = std::mem::take(&mut handshake.rings);
                return self.connect(rings);
            }
        }
        Reply::Ack.send(&self.socket)
    }

    fn connect(&mut self, [up, down]: [Vec<(RingPlace, OwnedFd)>; 2]) -> Result<(), Fault> {
        if up.is_empty() || down.is_empty() {
            return Err(Fault::NoRing);
        }
        for (place, eventfd) in up {
            self.uplinks.push(Uplink::new(Ring::new(&place, &self.regions)?, eventfd));
        }
        for (place, eventfd) in down {
            self.downlinks.push((Ring::new(&place, &self.regions)?, eventfd));
        }
        Reply::Connected.send(&self.socket)?;
        self.handshake = None;
        Ok(())
    }

    /// The ring that answers a downlink ring.
    pub fn uplink_for(&self, downlink: usize) -> u8 {
        (downlink % self.uplinks.len()) as u8
    }

    #[inline(always)]
    pub fn send(&mut self, ring: u8, frame: Frame<'_>) -> Result<(), Fault> {
        self.uplinks[usize::from(ring)].send(&self.regions, frame)
    }

    pub fn pushes_back(&self) -> bool {
        self.uplinks.iter().any(Uplink::pushes_back)
    }

    /// Asks for an interrupt with the next frame, and says whether one has come already.
    pub fn prepare_to_sleep(&mut self) -> Result<bool, Fault> {
        let mut has_frames = false;
        for (ring, eventfd) in &mut self.downlinks {
            interrupt::clear(eventfd)?;
            ring.ask_for_interrupts(&self.regions, true)?;
            fence(Ordering::SeqCst);
            has_frames |= ring.refresh(&self.regions)?;
        }
        Ok(has_frames && !self.pushes_back())
    }

    pub fn stop_interrupts(&mut self) -> Result<(), Fault> {
        self.downlinks
            .iter()
            .try_for_each(|(ring, _)| ring.ask_for_interrupts(&self.regions, false))
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.uplinks.iter_mut().try_for_each(|uplink| uplink.flush(&self.regions))?;
        if self.has_shrunk() { Err(Fault::Shrank) } else { Ok(()) }
    }

    /// Tells the client why, if it still listens, and says how many frames it has missed.
    pub fn close(&self, reason: &str) -> u64 {
        let _ = Reply::Disconnect(reason).send(&self.socket);
        self.uplinks.iter().map(|uplink| uplink.lost() + uplink.waiting()).sum()
    }
}
